#include "study/summary.hpp"

#include <algorithm>

#include "io/json.hpp"
#include "study/runner.hpp"
#include "support/statistics.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

constexpr std::array figure_names{"lambda",
                                  "lambda_error",
                                  "cost",
                                  "steps",
                                  "seconds",
                                  "seconds_per_step",
                                  "compute_seconds_per_step",
                                  "communication_seconds_per_step",
                                  "bytes_per_step",
                                  "messages_per_step",
                                  "peak_memory_bytes",
                                  "parameters",
                                  "batch",
                                  "hjb_residual",
                                  "poisson_residual",
                                  "relative_residual",
                                  "p_error",
                                  "nu_error",
                                  "true_lambda_error"};

/// A leading quote mark keeps a spreadsheet from running a text as a formula.
std::string csv_text(const std::string& text) {
  if (parse_number(text)) return text;
  const bool formula = text.find_first_of("=+-@\t\r") == 0;
  return (formula ? "\"'" : "\"") + replaced(text, "\"", "\"\"") + "\"";
}

std::string csv_number(double value) { return std::isnan(value) ? "" : fmt::format("{}", value); }

std::string describe(const std::map<std::string, Index>& statuses) {
  std::vector<std::string> parts;
  parts.reserve(statuses.size());
  for (const auto& [status, count] : statuses) parts.push_back(fmt::format("{} {}", count, status));
  return joined(parts, ", ");
}

StudySummary::Spread figure_of(const StudySummary::Group& group, const char* name) {
  return group.figures.contains(name) ? group.figures.at(name) : StudySummary::Spread{NAN, NAN};
}

std::string to_csv(const StudySummary& summary) {
  std::string text;
  for (const std::string& key : summary.keys) text += csv_text(key) + ",";
  text += "runs,status,";
  for (const char* name : figure_names) text += fmt::format("{0}_mean,{0}_sd,", name);
  text += "format\n";
  for (const StudySummary::Group& group : summary.groups) {
    for (const std::string& value : group.values) text += csv_text(value) + ",";
    text += fmt::format("{},{},", group.runs, csv_text(describe(group.statuses)));
    for (const char* name : figure_names) {
      text += csv_number(figure_of(group, name).mean) + "," + csv_number(figure_of(group, name).deviation) + ",";
    }
    text += fmt::format("{}\n", stored_format);
  }
  return text;
}

std::string to_json(const StudySummary& summary) {
  Json groups = Json::array();
  for (const StudySummary::Group& group : summary.groups) {
    Json figures = Json::object();
    for (const auto& [name, spread] : group.figures) figures[name] = {{"mean", spread.mean}, {"sd", spread.deviation}};
    groups.push_back(
        {{"values", group.values}, {"runs", group.runs}, {"statuses", group.statuses}, {"figures", figures}});
  }
  return to_text(
      {{"format", stored_format}, {"keys", summary.keys}, {"weak_scaling", summary.weak_scaling}, {"groups", groups}});
}

std::map<std::string, double> figures_of(const RunResult& result) {
  std::map<std::string, double> all = result.figures;
  all.insert({{"lambda", result.lambda},
              {"lambda_error", result.lambda_error},
              {"cost", result.cost},
              {"steps", result.steps},
              {"seconds", result.seconds},
              {"seconds_per_step", result.seconds_per_step}});
  return all;
}

}  // namespace

std::vector<std::vector<std::string>> StudySummary::cells() const {
  std::vector<const char*> shown{"lambda", "lambda_error", "seconds", "seconds_per_step"};
  if (std::any_of(groups.begin(), groups.end(), [](const Group& group) { return group.figures.contains("p_error"); }))
    shown.push_back("p_error");
  std::vector<std::vector<std::string>> all{keys};
  all[0].insert(all[0].end(), shown.begin(), shown.end());
  all[0].emplace_back("status");
  for (const Group& group : groups) {
    std::vector<std::string>& row = all.emplace_back(group.values);
    for (const char* name : shown) {
      const double mean = figure_of(group, name).mean;
      row.push_back(std::isnan(mean) ? "" : fmt::format("{:.{}g}", mean, name == shown[0] ? 9 : 3));
    }
    row.push_back(describe(group.statuses));
  }
  return all;
}

std::string StudySummary::table() const { return aligned(cells()); }

Index StudySummary::unfinished_runs() const {
  Index count = 0;
  for (const Group& group : groups) {
    for (const char* status : {"failed", "interrupted", "missing"})
      count += group.statuses.contains(status) ? group.statuses.at(status) : 0;
  }
  return count;
}

StudySummary gather(const Study& study, const Path& folder) {
  StudySummary summary{study.keys(), study.is_weak_scaling(), {}};
  const Index seed = std::find(summary.keys.begin(), summary.keys.end(), "solver.seed") - summary.keys.begin();
  std::erase(summary.keys, "solver.seed");
  std::map<std::vector<std::string>, Index> places;
  std::map<Index, std::map<std::string, std::vector<double>>> samples;
  for (Index index = 0; index < study.size(); ++index) {
    const Study::Run run = study.run(index);
    std::vector<std::string> values;
    for (Index k = 0; k < length(run.values); ++k) {
      if (k != seed) values.push_back(run.values[k].to_plain());
    }
    const auto [entry, added] = places.try_emplace(values, length(places));
    if (added) summary.groups.push_back({values});
    StudySummary::Group& group = summary.groups[entry->second];
    const std::optional<RunResult> result = stored_result(folder / run.name);
    ++group.runs;
    ++group.statuses[result ? status_name(result->status) : "missing"];
    if (!result || result->status == Status::failed || result->status == Status::interrupted) continue;
    for (const auto& [name, value] : figures_of(*result)) samples[entry->second][name].push_back(value);
  }
  for (const auto& [place, figures] : samples) {
    for (const auto& [name, values] : figures) {
      const Estimate mean = mean_of(values);
      summary.groups[place].figures[name] = {mean.value,
                                             values.size() < 2 ? NAN : mean.error * std::sqrt(values.size())};
    }
  }
  write_atomically(folder / summary_table_file, to_csv(summary));
  write_atomically(folder / summary_file, to_json(summary));
  return summary;
}

StudySummary read_summary(const Path& folder) {
  return read_json(folder / summary_file, [&](const Json& json) {
    StudySummary summary{json.at("keys"), json.at("weak_scaling"), {}};
    for (const Json& stored : json.at("groups")) {
      StudySummary::Group& group = summary.groups.emplace_back(
          StudySummary::Group{stored.at("values"), stored.at("runs"), stored.at("statuses"), {}});
      if (group.values.size() != summary.keys.size()) fail("{}: the file is damaged", (folder / summary_file).string());
      for (const auto& [name, spread] : stored.at("figures").items())
        group.figures[name] = {number_in(spread.at("mean")), number_in(spread.at("sd"))};
    }
    return summary;
  });
}

}  // namespace ergomf
