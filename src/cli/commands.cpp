#include "cli/commands.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <iostream>

#include "device/cpu/cpu_device.hpp"
#include "device/select_device.hpp"
#include "io/formats.hpp"
#include "io/hdf5_archive.hpp"
#include "io/points_reader.hpp"
#include "io/problem_input.hpp"
#include "report/report.hpp"
#include "run/solve_to_folder.hpp"
#include "run/stop.hpp"
#include "selftest/bench.hpp"
#include "selftest/selftest.hpp"
#include "solution/solution.hpp"
#include "study/runner.hpp"
#include "study/summary.hpp"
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
  const SolveRequest request{folder_for(arguments), arguments.device, arguments.max_seconds, arguments.since_start};
  return solve_to_folder(read_problem(context), request, context.ranks, context.log);
}

int show(const Context& context, const RunResult& result) {
  print(context, summary(result));
  return exit_code(result.status);
}

void print_values(Solution& solution, PointsReader& reader) {
  const Index d = solution.model().dimension;
  fmt::memory_buffer text;
  const auto out = std::back_inserter(text);
  for (Index j = 1; j <= d; ++j) fmt::format_to(out, "x{},", j);
  fmt::format_to(out, "p,nu,log_nu");
  for (Index j = 1; j <= d; ++j) fmt::format_to(out, ",alpha{}", j);
  text.push_back('\n');
  const Index block = std::max<Index>(16, 16384 / d);
  for (std::vector<double> points; !(points = reader.read(block)).empty(); text.clear()) {
    const std::vector<double> values = solution.evaluate(points);
    for (Index i = 0; i < length(points) / d; ++i) {
      const double* row = &values[i * solution.columns()];
      const double log_nu = row[Solution::log_nu_column];
      fmt::format_to(out, "{},{},{},{},{}\n", fmt::join(std::span(points).subspan(i * d, d), ","),
                     row[Solution::p_column], std::exp(log_nu), log_nu,
                     fmt::join(row + Solution::control_column, row + solution.columns(), ","));
    }
    if (!std::cout.write(text.data(), length(text)).flush())
      fail<std::runtime_error>("cannot write to standard output");
  }
}

}  // namespace

int run_solve(const Context& context) { return show(context, solve_as_asked(context)); }

int run_eval(const Context& context) {
  const Arguments& arguments = context.arguments;
  const Index threads = threads_for_rank(context.ranks);
  context.ranks.on_root([&] {
    const std::unique_ptr<Solution> solution = load_solution(arguments.input, threads);
    const bool piped = arguments.points == "-";
    std::ifstream file = piped ? std::ifstream() : open_input(arguments.points);
    PointsReader reader(piped ? std::cin : file, piped ? "standard input" : arguments.points,
                        solution->model().dimension);
    print_values(*solution, reader);
  });
  return 0;
}

int run_bench(const Context& context) {
  const Arguments& arguments = context.arguments;
  const Problem problem(read_problem(context));
  const Plan plan(problem);
  const std::unique_ptr<Device> device = select_device(arguments.device, context.ranks, *plan.settings().tf32);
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
  const ReferenceRequest request{folder_for(arguments, "-reference"), arguments.grid, arguments.scheme == "upwind",
                                 arguments.petsc_options, arguments.since_start};
  return show(context, solve_reference(read_problem(context), request, context.ranks, context.log));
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
  const Verification verification = verify(folder, stored ? arguments.assignments : std::vector<std::string>(),
                                           arguments.tolerance, context.ranks, context.log);
  print(context, verification.table());
  return context.ranks.any(context.ranks.is_root() && !verification.passes()) ? 1 : 0;
}

int run_study(const Context& context) {
  const Arguments& arguments = context.arguments;
  if (context.ranks.size() > 1) fail("start a study as one process; it launches the ranks of each run itself");
  const Study study(arguments.input, arguments.assignments);
  const RunnerOptions options{folder_for(arguments).path, arguments.device, arguments.launcher};
  if (arguments.list) {
    for (Index index = 0; index < study.size(); ++index) {
      const Study::Run run = study.run(index);
      print(context, fmt::format("{} {} {}\n", index, run.ranks, run.name));
    }
    return 0;
  }
  catch_stop_signals();
  if (const std::optional<Index> index = arguments.index) {
    if (*index < 0 || *index >= study.size()) fail("--index {}: the runs are 0 to {}", *index, study.size() - 1);
    return exit_code(carry_out(study, *index, options, context.log));
  }
  if (arguments.gather && !is_directory(options.folder))
    fail("{}: no run of the study is there", options.folder.string());
  for (Index index = 0; !arguments.gather && index < study.size() && !stop_signal_came(); ++index) {
    carry_out(study, index, options, context.log);
  }
  const StudySummary summary = gather(study, options.folder);
  print(context, summary.table() + "table  " + (options.folder / summary_table_file).string() + "\n");
  return exit_code(summary.unfinished_runs() == 0 ? Status::completed
                   : stop_signal_came()           ? Status::interrupted
                                                  : Status::failed);
}

int run_report(const Context& context) {
  const Path folder = context.arguments.input;
  const Path out = context.arguments.out.empty() ? folder / report_folder : Path(context.arguments.out);
  const Index threads = threads_for_rank(context.ranks);
  Path page;
  context.ranks.on_root([&] {
    page = (exists(folder / summary_file) ? describe_study(folder) : describe_run(folder, threads)).write(out);
  });
  print(context, page.string() + "\n");
  return 0;
}

}  // namespace ergomf
