#include "cli/commands.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <iostream>

#include "compute/cpu/cpu_device.hpp"
#include "compute/select_device.hpp"
#include "diagnostics/bench.hpp"
#include "diagnostics/selftest.hpp"
#include "io/formats.hpp"
#include "io/hdf5_archive.hpp"
#include "io/points_reader.hpp"
#include "io/problem_input.hpp"
#include "solution/solution.hpp"
#include "solver/solve.hpp"
#include "solver/stop.hpp"
// MORE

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
  return solve(read_problem(context), request, context.ranks, context.log);
}

int show(const Context& context, const RunResult& result) {
  print(context, result.summary());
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

// STUBS
int run_reference(const Context&) { return 1; }
int run_verify(const Context&) { return 1; }
int run_study(const Context&) { return 1; }
int run_report(const Context&) { return 1; }
// END

}  // namespace ergomf
