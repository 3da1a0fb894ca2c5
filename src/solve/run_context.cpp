#include "solve/run_context.hpp"

#include <fmt/format.h>

#include "support/process.hpp"

namespace ergomf {
namespace {

void stop_if_asked(const Requests& requests) {
  constexpr double seconds_after_a_stop = 30;
  if (requests.stop)
    throw Interruption{*requests.stop, std::min(requests.seconds_left, seconds_after_a_stop), requests.out_of_time};
}

}  // namespace

RunContext::RunContext(const Plan& own_plan, Device& own_device, const SolveOptions& own_options)
    : plan(own_plan), device(own_device), options(own_options), observers(options.observers, device.ranks()) {
  if (!options.checkpoint) return;
  earlier_seconds_ = options.checkpoint->number("seconds");
  journal.exchange(Exchange::restoring(*options.checkpoint));
}

RunContext::RunContext(const RunContext& earlier, const Plan& own_plan)
    : plan(own_plan),
      device(earlier.device),
      options(earlier.options),
      observers(earlier.observers),
      journal(earlier.journal),
      earlier_seconds_(earlier.earlier_seconds_),
      has_begun_(true) {}

void RunContext::announce() {
  observers.on_start(plan);
  if (std::exchange(has_begun_, true)) return observers.on_note("plan       " + plan.describe());
  for (const std::string& warning : plan.problem().warnings) observers.on_note("warning: " + warning);
  for (const std::string& note : device.take_notes()) observers.on_note(note);
  if (options.checkpoint) observers.on_note(fmt::format("resuming from step {}", journal.steps));
  if (plan.model().dimension > 1 && !plan.is_wider()) observers.on_note("structure  " + plan.structure().describe());
  observers.on_note("plan       " + plan.describe());
}

bool RunContext::consult(double reserve) {
  Requests requests;
  observers.consult(reserve, requests);
  stop_if_asked(requests);
  return requests.checkpoint;
}

void RunContext::poll(double reserve) {
  Requests requests;
  observers.consult_now_and_then(reserve, requests);
  stop_if_asked(requests);
}

Archive RunContext::checkpoint() {
  Archive archive;
  archive.texts = {{"kind", "checkpoint"}, {"problem", plan.resolved().to_toml()}};
  archive.put("seconds", seconds());
  journal.exchange(Exchange::saving(archive));
  return archive;
}

RunResult RunContext::result() const {
  const auto steps = static_cast<double>(std::max<Index>(1, journal.steps));
  RunResult result;
  result.command = "solve";
  result.warnings = plan.problem().warnings;
  result.steps = journal.steps;
  result.seconds_per_step = journal.seconds / steps;
  result.ranks = device.ranks().size();
  result.device = device.kind();
  result.choices = {{"plan", plan.describe()}, {"processor", device.description()}};
  result.figures = {{"compute_seconds_per_step", (journal.seconds - journal.traffic.seconds) / steps},
                    {"communication_seconds_per_step", journal.traffic.seconds / steps},
                    {"bytes_per_step", journal.traffic.bytes / steps},
                    {"messages_per_step", journal.traffic.messages / steps},
                    {"peak_memory_bytes", device.ranks().reduced(peak_memory(), Reduction::max)}};
  return result;
}

std::string warning_of_several(Index solutions) {
  return fmt::format("the search found {} solutions; the answer is the cheapest", solutions);
}

void mark_interrupted(const Interruption& stop, RunResult& result) {
  result.status = Status::interrupted;
  result.reason = stop.reason + "; add --resume to go on";
}

}  // namespace ergomf
