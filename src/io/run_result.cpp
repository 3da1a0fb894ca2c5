#include "io/run_result.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "io/digits.hpp"
#include "io/json.hpp"
#include "support/text.hpp"
#include "support/version.hpp"

namespace ergomf {
namespace {

constexpr std::array<std::string_view, 5> status_names{"converged", "completed", "stalled", "interrupted", "failed"};

}  // namespace

const char* status_name(Status status) { return status_names[static_cast<std::size_t>(status)].data(); }

int exit_code(Status status) { return std::array{0, 0, 3, 75, 1}[static_cast<std::size_t>(status)]; }

std::string to_json(const RunResult& result) {
  Json solutions = Json::array();
  for (const ListedSolution& listed : result.solutions) {
    solutions.push_back({{"lambda", listed.lambda},
                         {"lambda_error", listed.lambda_error},
                         {"cost", listed.cost},
                         {"file", numbered_solution_file(length(solutions) + 1)}});
  }
  Json means = Json::object();
  for (const auto& [name, mean] : result.means) means[name] = {{"value", mean.value}, {"error", mean.error}};
  Json sensitivities = Json::object();
  for (const auto& [name, own] : result.sensitivities)
    sensitivities[name] = {{"lambda", own.lambda}, {"cost", own.cost}, {"error", own.error}};
  Json all{{"format", stored_format},
           {"version", version()},
           {"command", result.command},
           {"status", status_name(result.status)},
           {"reason", result.reason},
           {"lambda", result.lambda},
           {"lambda_error", result.lambda_error},
           {"cost", result.cost},
           {"lambdas", result.lambdas.empty() ? std::vector{result.lambda} : result.lambdas},
           {"means", means},
           {"sensitivities", sensitivities},
           {"steps", result.steps},
           {"seconds", result.seconds},
           {"seconds_per_step", result.seconds_per_step},
           {"ranks", result.ranks},
           {"device", result.device},
           {"warnings", result.warnings},
           {"solutions", solutions},
           {"choices", result.choices},
           {"figures", result.figures}};
  if (result.command == "follow") all["critical"] = Json::array();
  for (const CriticalPoint& point : result.critical)
    all["critical"].push_back(
        {{"kind", point.is_fold ? "fold" : "bifurcation"}, {"value", point.value}, {"lambda", point.lambda}});
  return to_text(all);
}

std::vector<std::vector<std::string>> solution_cells(const RunResult& result) {
  std::vector<std::vector<std::string>> rows{{"solution", "lambda", "lambda_error", "cost"}};
  for (const ListedSolution& listed : result.solutions) {
    rows.push_back({std::to_string(rows.size()), to_precision_of(listed.lambda_error, listed.lambda),
                    fmt::format("{:.1e}", listed.lambda_error), to_precision_of(listed.lambda_error, listed.cost)});
  }
  return rows;
}

std::string summary(const RunResult& result) {
  std::string text =
      fmt::format("lambda  {} +- {:.1e}\ncost    {}\n", to_precision_of(result.lambda_error, result.lambda),
                  result.lambda_error, to_precision_of(result.lambda_error, result.cost));
  if (result.command == "follow") text = fmt::format("branches {}\n", result.figures.at("branches"));
  for (const CriticalPoint& point : result.critical)
    text += fmt::format("{} at {} = {:.6g}\n", point.is_fold ? "fold" : "bifurcation", result.choices.at("parameter"),
                        point.value);
  for (Index k = 0; k < length(result.lambdas); ++k)
    text += fmt::format("lambda[{}]  {}\n", k + 1, to_precision_of(result.lambda_error, result.lambdas[k]));
  for (const auto& [name, mean] : result.means)
    text += fmt::format("mean    {} = {} +- {:.1e}\n", name, to_precision_of(mean.error, mean.value), mean.error);
  for (const auto& [name, own] : result.sensitivities) {
    text += fmt::format("slope   by {}: lambda {}, cost {} +- {:.1e}\n", name, to_precision_of(own.error, own.lambda),
                        to_precision_of(own.error, own.cost), own.error);
  }
  text += fmt::format("status  {} after {} steps and {:.3g} s{}\n", status_name(result.status), result.steps,
                      result.seconds, result.reason.empty() ? "" : ": " + result.reason);
  for (const std::string& warning : result.warnings) text += "warning " + warning + "\n";
  text += "folder  " + result.folder.string() + "\n";
  if (result.solutions.size() < 2) return text;
  return text +
         fmt::format("\n{} solutions were found. The cheapest is the answer; `ergomf eval --solution K` takes any.\n{}",
                     result.solutions.size(), aligned(solution_cells(result)));
}

RunResult read_result(const Path& folder) {
  const Path path = folder / result_file;
  if (!exists(path)) fail("{}: this is no finished run: it has no {}", folder.string(), result_file);
  return read_json(path, [&](const Json& json) {
    const auto* status = std::find(status_names.begin(), status_names.end(), json.at("status").get<std::string>());
    if (status == status_names.end()) fail("{}: status: it is unknown to this release", path.string());
    RunResult result{folder,
                     json.at("command"),
                     static_cast<Status>(status - status_names.begin()),
                     json.at("reason"),
                     number_in(json.at("lambda")),
                     number_in(json.at("lambda_error")),
                     number_in(json.at("cost")),
                     json.at("steps"),
                     number_in(json.at("seconds")),
                     number_in(json.at("seconds_per_step")),
                     json.at("ranks"),
                     json.at("device"),
                     json.at("warnings"),
                     {},
                     json.at("choices")};
    for (const auto& [name, value] : json.at("figures").items()) result.figures[name] = number_in(value);
    for (const Json& listed : json.value("solutions", Json::array())) {
      result.solutions.push_back(
          {number_in(listed.at("lambda")), number_in(listed.at("lambda_error")), number_in(listed.at("cost"))});
    }
    const Json lambdas = json.value("lambdas", Json::array());
    for (Index k = 0; k < length(lambdas) && lambdas.size() > 1; ++k) result.lambdas.push_back(number_in(lambdas[k]));
    const Json means = json.value("means", Json::object());
    for (const auto& [name, mean] : means.items())
      result.means[name] = {number_in(mean.at("value")), number_in(mean.at("error"))};
    const Json sensitivities = json.value("sensitivities", Json::object());
    for (const auto& [name, own] : sensitivities.items())
      result.sensitivities[name] = {number_in(own.at("lambda")), number_in(own.at("cost")), number_in(own.at("error"))};
    for (const Json& point : json.value("critical", Json::array()))
      result.critical.push_back(
          {point.at("kind") == "fold", number_in(point.at("value")), number_in(point.at("lambda"))});
    // Format 1 has no list.
    if (!json.contains("solutions") && std::isfinite(result.lambda))
      result.solutions = {{result.lambda, result.lambda_error, result.cost}};
    return result;
  });
}

}  // namespace ergomf
