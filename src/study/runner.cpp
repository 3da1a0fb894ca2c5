#include "study/runner.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <csignal>
#include <thread>
#include <utility>

#include "io/digits.hpp"
#include "io/formats.hpp"
#include "run/stop.hpp"
#include "support/process.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

constexpr const char* failure_file = "failure.txt";

/// With less time left, no run is begun.
constexpr double least_seconds = 1;

double seconds_left(const RunnerOptions& options) {
  return options.max_seconds.value_or(INFINITY) - options.since_start.seconds();
}

bool is_finished(const RunState& state) {
  return state.result && state.status != Status::interrupted && state.status != Status::failed;
}

/// What ergomf last complained of in a log, from the given byte on.
std::string last_complaint(const Path& log, std::size_t start) {
  constexpr std::string_view prefix = "ergomf: ";
  std::string complaint;
  for (const std::string& line : split(read_bytes(log).substr(start), '\n')) {
    if (line.starts_with(prefix)) complaint = ": " + line.substr(prefix.size());
  }
  return complaint;
}

Command command_for(const Study& study, const Study::Run& run, const RunnerOptions& options, bool afresh) {
  const Path folder = absolute(options.folder / run.name);
  Command command{{}, folder / log_file};
  for (const std::string& word : split(options.launcher, ' ')) {
    if (run.ranks > 1 && !word.empty()) command.words.push_back(replaced(word, "{ranks}", std::to_string(run.ranks)));
  }
  command.words.insert(command.words.end(), {executable_folder() / "ergomf", "solve", folder / given_file, "--out",
                                             folder, afresh ? "--overwrite" : "--resume", "--device", options.device});
  if (options.max_seconds)
    command.words.insert(command.words.end(),
                         {"--max-time", fmt::format("{}", std::max(least_seconds, seconds_left(options)))});
  if (study.threads()) command.environment["OMP_NUM_THREADS"] = std::to_string(*study.threads());
  return command;
}

int supervise(const Command& command) {
  Process process(command);
  for (bool told = false; process.is_running(); std::this_thread::sleep_for(std::chrono::milliseconds(5))) {
    // Launchers pass USR1 on, but follow TERM with KILL.
    if (stop_signal_came() && !std::exchange(told, true)) process.signal(SIGUSR1);
  }
  return process.wait();
}

}  // namespace

RunState stored_state(const Path& folder, Index ranks) {
  std::error_code ignored;
  if (exists(folder / failure_file, ignored)) return {Status::failed, {}, read_bytes(folder / failure_file)};
  try {
    const RunResult result = read_result(folder);
    if (result.ranks == ranks) return {result.status, result, result.status == Status::failed ? result.reason : ""};
    return {
        Status::failed,
        {},
        fmt::format("it ran on {} rank{}, not on {}; the launcher must be that of the MPI that ergomf was built with",
                    result.ranks, result.ranks == 1 ? "" : "s", ranks)};
  } catch (const InputError&) {
    return {};
  }
}

Status carry_out(const Study& study, Index index, const RunnerOptions& options, Log& log) {
  const Study::Run run = study.run(index);
  const Path folder = options.folder / run.name;
  const std::string label = fmt::format("{}/{} {}", index + 1, study.size(), run.name);
  RunState state = stored_state(folder, run.ranks);
  if (is_finished(state)) {
    log.line(label + ": finished before");
    return state.result->status;
  }
  std::error_code error;
  create_directories(folder, error);
  if (error) fail("--out {}: cannot create the folder: {}", folder.string(), error.message());
  if (seconds_left(options) < least_seconds) return Status::interrupted;
  remove(folder / failure_file);
  // Timings from another number of ranks must not be carried on.
  const RunState earlier = stored_state(folder, run.ranks);
  const bool afresh = earlier.status && !earlier.result;
  write_atomically(folder / given_file, run.problem.to_toml());
  const Command command = command_for(study, run, options, afresh);
  const std::size_t logged = exists(command.log) ? file_size(command.log) : 0;
  const int code = supervise(command);
  state = stored_state(folder, run.ranks);
  if (is_finished(state)) {
    const RunResult& result = *state.result;
    log.line(fmt::format("{}: {}, lambda {} +- {:.1e}, {:.3g} s", label, status_name(result.status),
                         to_precision_of(result.lambda_error, result.lambda), result.lambda_error, result.seconds));
    return result.status;
  }
  // A launcher that kills the other ranks once the first has left may report their signal in place of 75.
  const bool newly_interrupted =
      state.status == Status::interrupted && (!earlier.result || earlier.result->seconds != state.result->seconds);
  if (stop_signal_came() || code == exit_code(Status::interrupted) || newly_interrupted) {
    log.line(label + ": interrupted");
    return Status::interrupted;
  }
  if (state.status != Status::failed) {
    state.failure = fmt::format("exit status {}{}", code, last_complaint(command.log, logged));
    write_atomically(folder / failure_file, state.failure);
  }
  log.line(fmt::format("{}: failed: {}; see {}", label, state.failure, command.log.string()));
  return Status::failed;
}

}  // namespace ergomf
