#include "study/summary.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "io/csv.hpp"
#include "io/digits.hpp"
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
                                  "true_lambda_error",
                                  "excess_cost",
                                  "price_of_anarchy"};

std::string describe(const std::map<std::string, Index>& statuses) {
  std::vector<std::string> parts;
  parts.reserve(statuses.size());
  for (const auto& [status, count] : statuses) parts.push_back(fmt::format("{} {}", count, status));
  return joined(parts, ", ");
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
      text += csv_number(group.figure(name).mean) + "," + csv_number(group.figure(name).deviation) + ",";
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
    groups.push_back({{"values", group.values},
                      {"runs", group.runs},
                      {"statuses", group.statuses},
                      {"figures", figures},
                      {"folders", group.folders}});
  }
  return to_text({{"format", stored_format},
                  {"keys", summary.keys},
                  {"weak_scaling", summary.weak_scaling},
                  {"warnings", summary.warnings},
                  {"groups", groups}});
}

std::map<std::string, double> figures_of(const RunResult& result) {
  std::map<std::string, double> all = result.figures;
  all.insert({{"lambda", result.lambda},
              {"lambda_error", result.lambda_error},
              {"cost", result.cost},
              {"steps", result.steps},
              {"seconds", result.seconds},
              {"seconds_per_step", result.seconds_per_step}});
  for (const ListedSolution& listed : result.solutions) all["dearest_cost"] = listed.cost;
  for (const auto& [name, mean] : result.means) all["mean " + name] = mean.value;
  return all;
}

/// To each game whose planner is in the study: how much more its dearest equilibrium costs, and the ratio if both are
/// positive.
void add_anarchy(StudySummary& summary) {
  const Index kind = std::find(summary.keys.begin(), summary.keys.end(), "problem.kind") - summary.keys.begin();
  for (StudySummary::Group& game : summary.groups) {
    if (kind == length(summary.keys) || lowercase(game.values[kind]) != "game") continue;
    std::vector<std::string> values = game.values;
    for (const StudySummary::Group& planner : summary.groups) {
      values[kind] = planner.values[kind];
      const double least = planner.figure("cost").mean;
      const double excess = game.figure("dearest_cost").mean - least;
      if (lowercase(values[kind]) != "control" || planner.values != values || std::isnan(excess)) continue;
      game.figures["excess_cost"] = {excess, NAN};
      if (least > 0) game.figures["price_of_anarchy"] = {1 + excess / least, NAN};
    }
  }
}

/// Without the name of the run's own copy of the problem, so that the same warning from many runs is one.
std::string without_place(const std::string& warning) {
  const std::size_t file = warning.find(given_file);
  const std::size_t rest = file == std::string::npos ? file : warning.find(": ", file);
  return rest == std::string::npos ? warning : warning.substr(rest + 2);
}

/// Each with the number of runs that gave it.
std::vector<std::string> commonest(const std::map<std::string, Index>& warnings, Index runs) {
  constexpr Index most_shown = 12;
  std::vector<std::pair<std::string, Index>> sorted(warnings.begin(), warnings.end());
  std::stable_sort(sorted.begin(), sorted.end(), [](const auto& a, const auto& b) { return a.second > b.second; });
  std::vector<std::string> lines;
  for (Index k = 0; k < std::min(most_shown, length(sorted)); ++k)
    lines.push_back(fmt::format("in {} of {} runs: {}", sorted[k].second, runs, sorted[k].first));
  if (length(sorted) > most_shown)
    lines.push_back(fmt::format("the runs' folders have {} more", length(sorted) - most_shown));
  return lines;
}

}  // namespace

StudySummary::Spread StudySummary::Group::figure(const std::string& name) const {
  return figures.contains(name) ? figures.at(name) : Spread{NAN, NAN};
}

std::vector<std::vector<std::string>> StudySummary::cells() const {
  std::vector<std::string> shown{"lambda", "lambda_error", "cost"};
  for (const char* name : {"excess_cost", "price_of_anarchy", "p_error"}) {
    if (std::ranges::any_of(groups, [&](const Group& group) { return group.figures.contains(name); }))
      shown.emplace_back(name);
  }
  shown.insert(shown.end(), {"seconds", "seconds_per_step"});
  std::vector<std::vector<std::string>> all{keys};
  all[0].insert(all[0].end(), shown.begin(), shown.end());
  all[0].emplace_back("status");
  for (const Group& group : groups) {
    std::vector<std::string>& row = all.emplace_back(group.values);
    for (const std::string& name : shown) {
      const double mean = group.figure(name).mean;
      if (std::isnan(mean)) {
        row.emplace_back();
      } else if (name == "lambda" || name == "cost") {
        row.push_back(to_precision_of(group.figure("lambda_error").mean, mean));
      } else if (name == "excess_cost" || name == "price_of_anarchy") {
        row.push_back(to_precision_of(std::max(1e-5, group.figure("lambda_error").mean), mean));
      } else {
        row.push_back(name.ends_with("error") ? fmt::format("{:.1e}", mean) : fmt::format("{:.3g}", mean));
      }
    }
    row.push_back(describe(group.statuses));
  }
  return all;
}

std::string StudySummary::table() const {
  std::string text = aligned(cells());
  for (const std::string& warning : warnings) text += "warning " + warning + "\n";
  return text;
}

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
  std::map<std::string, Index> warnings;
  for (Index index = 0; index < study.size(); ++index) {
    const Study::Run run = study.run(index);
    std::vector<std::string> values;
    for (Index k = 0; k < length(run.values); ++k) {
      if (k != seed) values.push_back(run.values[k].to_plain());
    }
    const auto [entry, added] = places.try_emplace(values, length(places));
    if (added) summary.groups.push_back({values});
    StudySummary::Group& group = summary.groups[entry->second];
    const auto [status, result, failure] = stored_state(folder / run.name, run.ranks);
    ++group.runs;
    ++group.statuses[status ? status_name(*status) : "missing"];
    group.folders.push_back(run.name);
    if (status == Status::failed) ++warnings["failed: " + failure];
    if (!result || status == Status::failed || status == Status::interrupted) continue;
    for (const std::string& warning : result->warnings) ++warnings[without_place(warning)];
    for (const auto& [name, value] : figures_of(*result)) samples[entry->second][name].push_back(value);
  }
  summary.warnings = commonest(warnings, study.size());
  for (const auto& [place, figures] : samples) {
    for (const auto& [name, values] : figures) {
      const Estimate mean = mean_of(values);
      summary.groups[place].figures[name] = {mean.value,
                                             values.size() < 2 ? NAN : mean.error * std::sqrt(values.size())};
    }
  }
  add_anarchy(summary);
  write_atomically(folder / summary_table_file, to_csv(summary));
  write_atomically(folder / summary_file, to_json(summary));
  return summary;
}

StudySummary read_summary(const Path& folder) {
  return read_json(folder / summary_file, [&](const Json& json) {
    StudySummary summary{json.at("keys"), json.at("weak_scaling"), {}};
    // Format 1 has neither warnings nor folders.
    summary.warnings = json.value("warnings", std::vector<std::string>());
    for (const Json& stored : json.at("groups")) {
      StudySummary::Group& group = summary.groups.emplace_back(
          StudySummary::Group{stored.at("values"), stored.at("runs"), stored.at("statuses"), {}});
      group.folders = stored.value("folders", std::vector<std::string>());
      if (group.values.size() != summary.keys.size()) fail("{}: the file is damaged", (folder / summary_file).string());
      for (const auto& [name, spread] : stored.at("figures").items())
        group.figures[name] = {number_in(spread.at("mean")), number_in(spread.at("sd"))};
    }
    return summary;
  });
}

}  // namespace ergomf
