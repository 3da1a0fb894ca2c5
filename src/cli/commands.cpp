#include "cli/commands.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <iostream>
#include <memory>

#include "device/cpu/cpu_device.hpp"
#include "device/select_device.hpp"
#include "io/formats.hpp"
#include "io/hdf5_archive.hpp"
#include "io/problem_input.hpp"
#include "report/model_statement.hpp"
#include "report/report.hpp"
#include "run/device_choice.hpp"
#include "run/follow.hpp"
#include "run/input_check.hpp"
#include "run/solve_to_folder.hpp"
#include "run/stop.hpp"
#include "run/watchdog.hpp"
#include "selftest/bench.hpp"
#include "selftest/selftest.hpp"
#include "solve/memory.hpp"
#include "study/runner.hpp"
#include "study/summary.hpp"
#include "support/text.hpp"
#include "verify/reference_module.hpp"
#include "verify/verify.hpp"

namespace ergomf {
namespace {

void print(const Context& context, const std::string& text) {
  context.ranks.on_root([&] {
    if (!(std::cout << text << std::flush)) fail<std::runtime_error>("cannot write to standard output");
  });
}

Document read_problem(const Context& context) {
  return load_document(context.arguments.input, context.arguments.assignments, context.ranks);
}

/// By default, runs/NAME for the problem file NAME.toml.
FolderRequest folder_for(const Arguments& arguments, const std::string& suffix = "") {
  const bool unnamed = arguments.out.empty();
  const Path path = unnamed ? Path("runs") / (Path(arguments.input).stem().string() + suffix) : Path(arguments.out);
  return {path, arguments.resume, arguments.overwrite, unnamed};
}

RunResult solve_as_asked(const Context& context) {
  const Arguments& arguments = context.arguments;
  catch_stop_signals();
  const SolveRequest request{.folder = folder_for(arguments),
                             .device = arguments.device,
                             .max_seconds = arguments.max_seconds,
                             .since_start = arguments.since_start,
                             .owns_process = true};
  return solve_to_folder(read_problem(context), request, context.ranks, context.log).result;
}

int show(const Context& context, const RunResult& result) {
  print(context, summary(result));
  return exit_code(result.status);
}

/// Prints each run's index and ranks, and then its name or its threads.
void list_runs(const Context& context, const Study& study) {
  std::string text;
  for (Index index = 0; index < study.size(); ++index) {
    const Study::Run run = study.run(index);
    text += fmt::format("{} {} {}\n", index, run.ranks,
                        context.arguments.resources ? std::to_string(study.threads().value_or(1)) : run.name);
  }
  print(context, text);
}

}  // namespace

int run_solve(const Context& context) { return show(context, solve_as_asked(context)); }

int run_check(const Context& context) {
  const Problem problem(read_problem(context));
  std::string text;
  context.ranks.on_root([&] {
    const Plan plan(problem);
    check_solvable(plan);
    std::vector<std::vector<std::string>> rows;
    for (const auto& [label, formula] : state_model(problem)) rows.push_back({label, formula.text});
    rows.emplace_back();
    if (problem.model.dimension > 1 && !plan.is_wider()) rows.push_back({"structure", plan.structure().describe()});
    rows.push_back({"plan", plan.describe()});
    CpuDevice device(Ranks(), threads_for_rank(Ranks()));
    const MemoryEstimate memory = estimate_memory(plan, device);
    rows.push_back(
        {"memory", fmt::format("about {:.0f} MB for each rank at first, and up to {:.1f} GB as the solve grows",
                               memory.first / 1e6, memory.most / 1e9)});
    for (const std::string& warning : problem.warnings) rows.push_back({"warning", warning});
    text = aligned(rows);
  });
  print(context, text);
  return 0;
}

int run_bench(const Context& context) {
  const Arguments& arguments = context.arguments;
  const Problem problem(read_problem(context));
  if (problem.key_beyond_model)
    problem.document.reject(*problem.key_beyond_model, "`bench` times the paper's algorithms, which do not take it");
  const Plan plan(problem, context.ranks, Plan::Methods::collocation);
  const std::unique_ptr<Device> device = select_device_for(plan, arguments.device, context.ranks);
  const StepTiming timing = time_steps(plan, *device, arguments.seconds);
  print(context, arguments.json ? timing.to_json() : timing.table());
  if (arguments.dump.empty()) return 0;
  const Archive step = first_step(plan, *device);
  context.ranks.on_root([&] { write_atomically(arguments.dump, encode_archive(step)); });
  return 0;
}

int run_selftest(const Context& context) {
  const std::unique_ptr<Device> device = select_device(context.arguments.device, context.ranks);
  std::vector<Comparison> all = compare_kernels(*device);
  for (const auto& more : {compare_linear_algebra(*device), compare_steps(*device, false)})
    all.insert(all.end(), more.begin(), more.end());
  for (const std::string& note : device->take_notes()) context.log.line(note);
  print(context, comparison_table(*device, all));
  return std::all_of(all.begin(), all.end(), [](const Comparison& row) { return row.passes(); }) ? 0 : 1;
}

int run_reference(const Context& context) {
  const Arguments& arguments = context.arguments;
  const ReferenceRequest request{folder_for(arguments, "-reference"),
                                 arguments.grid,
                                 arguments.scheme == "upwind",
                                 arguments.petsc_options,
                                 arguments.since_start,
                                 arguments.max_seconds};
  const Watchdog watchdog(context.ranks, arguments.since_start, arguments.max_seconds);
  return show(context, solve_reference(read_problem(context), request, context.ranks, context.log));
}

int run_follow(const Context& context) {
  const Arguments& arguments = context.arguments;
  catch_stop_signals();
  const FollowRequest request{folder_for(arguments, "-follow"),
                              arguments.parameter,
                              arguments.from,
                              arguments.to,
                              arguments.max_seconds,
                              arguments.since_start};
  return show(context, follow_to_folder(read_problem(context), request, context.log));
}

int run_verify(const Context& context) {
  const Arguments& arguments = context.arguments;
  std::error_code ignored;
  Path folder = arguments.input;
  const bool stored = context.ranks.any(context.ranks.is_root() && is_directory(folder, ignored));
  if (stored && !arguments.out.empty()) fail("--out: a folder's verification is stored in that folder");
  if (!stored) {
    const RunResult result = solve_as_asked(context);
    release_stop_signals();
    if (result.status == Status::failed || result.status == Status::interrupted) return show(context, result);
    context.log.line(summary(result));
    folder = result.folder;
  }
  const Watchdog watchdog(context.ranks, arguments.since_start, arguments.max_seconds);
  const Verification verification = verify(folder, stored ? arguments.assignments : std::vector<std::string>(),
                                           arguments.tolerance, context.ranks, context.log);
  print(context, verification.table());
  return context.ranks.any(context.ranks.is_root() && !verification.passes()) ? 1 : 0;
}

int run_study(const Context& context) {
  const Arguments& arguments = context.arguments;
  const Study study(arguments.input, arguments.assignments);
  const RunnerOptions options{folder_for(arguments).path, arguments.device, arguments.launcher, arguments.since_start,
                              arguments.max_seconds};
  const std::optional<Index> only = arguments.index;
  if (only && (*only < 0 || *only >= study.size())) fail("--index {}: the runs are 0 to {}", *only, study.size() - 1);
  if (!arguments.gather) {
    for (const std::string& warning : study.check(only ? Range{*only, *only + 1} : Range{0, study.size()}, context.log))
      context.log.line("warning: " + warning);
  }
  if (arguments.list) {
    list_runs(context, study);
    return 0;
  }
  catch_stop_signals();
  if (only) return exit_code(carry_out(study, *only, options, context.log));
  if (arguments.gather && !is_directory(options.folder))
    fail("{}: no run of the study is there", options.folder.string());
  bool is_stopped = false;
  for (Index index = 0; !arguments.gather && index < study.size() && !is_stopped; ++index)
    is_stopped = (carry_out(study, index, options, context.log) == Status::interrupted && options.max_seconds) ||
                 stop_signal_came();
  const StudySummary summary = gather(study, options.folder);
  print(context, summary.table() + "table  " + (options.folder / summary_table_file).string() + "\n");
  return exit_code(summary.unfinished_runs() == 0 ? Status::completed
                   : is_stopped                   ? Status::interrupted
                                                  : Status::failed);
}

int run_report(const Context& context) {
  const Path folder = context.arguments.input;
  const Path out = context.arguments.out.empty() ? folder / report_folder : Path(context.arguments.out);
  const Index threads = threads_for_rank(context.ranks);
  Path page;
  context.ranks.on_root([&] {
    page = exists(folder / summary_file)    ? report_study(folder, out, context.log)
           : exists(folder / branches_file) ? report_diagram(folder, out)
                                            : report_run(folder, out, threads, context.log);
  });
  print(context, page.string() + "\n");
  return 0;
}

}  // namespace ergomf
