#include "study/runner.hpp"

#include <csignal>
#include <thread>

#include "io/formats.hpp"
#include "run/stop.hpp"
#include "support/process.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

bool is_finished(const std::optional<RunResult>& result) {
  return result && result->status != Status::interrupted && result->status != Status::failed;
}

Command command_for(const Study& study, const Study::Run& run, const RunnerOptions& options) {
  const Path folder = absolute(options.folder / run.name);
  Command command{{}, folder / "log.txt"};
  for (const std::string& word : split(options.launcher, ' ')) {
    if (run.ranks > 1 && !word.empty()) command.words.push_back(replaced(word, "{ranks}", std::to_string(run.ranks)));
  }
  command.words.insert(command.words.end(), {executable_folder() / "ergomf", "solve", folder / "given.toml", "--out",
                                             folder, "--resume", "--device", options.device});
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

std::optional<RunResult> stored_result(const Path& folder) {
  try {
    return read_result(folder);
  } catch (const InputError&) {
    return std::nullopt;
  }
}

Status carry_out(const Study& study, Index index, const RunnerOptions& options, Log& log) {
  const Study::Run run = study.run(index);
  const Path folder = options.folder / run.name;
  const std::string label = fmt::format("{}/{} {}", index + 1, study.size(), run.name);
  std::optional<RunResult> result = stored_result(folder);
  if (is_finished(result)) {
    log.line(label + ": finished before");
    return result->status;
  }
  std::error_code error;
  create_directories(folder, error);
  if (error) fail("--out {}: cannot create the folder: {}", folder.string(), error.message());
  write_atomically(folder / "given.toml", run.problem.to_toml());
  const Command command = command_for(study, run, options);
  const int code = supervise(command);
  result = stored_result(folder);
  if (is_finished(result)) {
    log.line(fmt::format("{}: {}, lambda {:.9g} +- {:.1e}, {:.3g} s", label, status_name(result->status),
                         result->lambda, result->lambda_error, result->seconds));
    return result->status;
  }
  const bool interrupted = stop_signal_came() || code == exit_code(Status::interrupted);
  log.line(fmt::format("{}: {} with exit status {}; see {}", label, interrupted ? "interrupted" : "failed", code,
                       command.log.string()));
  return interrupted ? Status::interrupted : Status::failed;
}

}  // namespace ergomf
