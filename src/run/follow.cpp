#include "run/follow.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "elements/continuation.hpp"
#include "estimation/estimates.hpp"
#include "io/formats.hpp"
#include "problem/problem.hpp"
#include "problem/wider_reader.hpp"
#include "run/checkpoint.hpp"
#include "run/stop.hpp"

namespace ergomf {
namespace {

std::string branches_as_csv(const Diagram& diagram, const std::string& parameter) {
  std::string text = fmt::format("branch,{},lambda,cost,stable,", parameter);
  for (const std::string& name : diagram.mean_names) text += name + ",";
  text += "format\n";
  for (const std::vector<double>& row : diagram.rows)
    text += fmt::format("{},{}\n", fmt::join(row, ","), stored_format);
  return text;
}

elements::ModelAt checked_models(const Document& document, const FollowRequest& request) {
  constexpr Index most_axes = 3;
  value_of_parameter(document, request.parameter, "--parameter");
  if (!std::isfinite(request.to - request.from) || request.from == request.to)
    fail("--from and --to: give two different finite numbers");
  elements::ModelAt model_at = [&](double value) {
    return read_wider_model(document, request.parameter, generic(value));
  };
  const WiderModel first = model_at(request.from);
  if (const Index axes = widest_factor(find_factors(first)); axes > most_axes)
    document.reject(
        "problem.dimension",
        fmt::format("`follow` takes up to {} axes that are joined, but here there are {}", most_axes, axes));
  if (!first.is_like(model_at(request.to)))
    fail("--parameter {}: it changes the form of the model between --from and --to", request.parameter);
  return model_at;
}

void conclude(const Diagram& diagram, RunResult& result) {
  result.steps = length(diagram.rows);
  result.critical = diagram.critical;
  std::ranges::sort(result.critical, {}, &CriticalPoint::value);
  result.figures["branches"] = diagram.rows.empty() ? 0 : diagram.rows.back()[Diagram::branch];
  if (diagram.lost_at.empty() || result.status == Status::interrupted) return;
  result.status = diagram.rows.empty() ? Status::failed : Status::stalled;
  result.reason = fmt::format("no solution could be found or followed further at {} = {:.6g}",
                              result.choices.at("parameter"), fmt::join(diagram.lost_at, ", "));
}

}  // namespace

RunResult follow_to_folder(const Document& document, const FollowRequest& request, Log& log) {
  constexpr double checkpoint_seconds = 60;
  const Problem problem(document);
  elements::Continuation continuation(checked_models(problem.document, request), request.from, request.to);
  RunFolder folder(request.folder, Ranks());
  const std::string task = fmt::format("{} from {} to {}", request.parameter, request.from, request.to);
  if (const std::optional<Archive> checkpoint = request.folder.resume ? read_checkpoint(folder, log) : std::nullopt) {
    problem_to_resume(*checkpoint, document);
    if (!checkpoint->texts.contains("follows") || checkpoint->text("follows") != task)
      fail("--resume: the run in {} does not follow {}; choose another --out", folder.path().string(), task);
    continuation.exchange(Exchange::restoring(*checkpoint));
  }
  folder.open();
  Document resolved = problem.document;
  resolved.set("format", {static_cast<double>(problem_format)});
  folder.write(problem_file, resolved.to_toml());
  for (const std::string& warning : problem.warnings) log.line("warning: " + warning);

  const Diagram& diagram = continuation.diagram();
  const auto save = [&] {
    Archive checkpoint;
    checkpoint.texts = {{"kind", "checkpoint"}, {"problem", resolved.to_toml()}, {"follows", task}};
    continuation.exchange(Exchange::saving(checkpoint));
    write_checkpoint(folder, checkpoint, document);
    folder.write(branches_file, branches_as_csv(diagram, request.parameter));
  };
  TimeLimit limit(request.since_start, request.max_seconds);
  SignalWatcher signals;
  const auto poll = [&](double /*seconds*/) {
    Requests requests;
    limit.consult(0, requests);
    signals.consult(0, requests);
    if (requests.stop) throw Interruption{*requests.stop, 0};
  };
  RunResult result{.command = "follow",
                   .status = Status::completed,
                   .lambda = NAN,
                   .lambda_error = NAN,
                   .cost = NAN,
                   .device = "cpu",
                   .warnings = problem.warnings,
                   .choices = {{"parameter", request.parameter}}};
  try {
    for (Stopwatch since_checkpoint; continuation.advance(poll);) {
      if (!diagram.rows.empty()) {
        const std::vector<double>& row = diagram.rows.back();
        log.progress(fmt::format("branch {}   {} {:<10.6g} lambda {:.8g}", row[Diagram::branch], request.parameter,
                                 row[Diagram::parameter], row[Diagram::lambda]));
      }
      if (since_checkpoint.seconds() < checkpoint_seconds) continue;
      save();
      since_checkpoint = {};
    }
  } catch (const Interruption& stop) {
    result.status = Status::interrupted;
    result.reason = stop.reason + "; add --resume to go on";
  }
  save();
  conclude(diagram, result);
  result.seconds = request.since_start.seconds();
  result.seconds_per_step = result.seconds / static_cast<double>(std::max<Index>(1, result.steps));
  folder.finish(result);
  return result;
}

}  // namespace ergomf
