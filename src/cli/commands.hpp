#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/run_folder.hpp"
#include "support/log.hpp"

namespace ergomf {

/// The arguments of all commands. Each command reads its own.
struct Arguments {
  Stopwatch since_start;
  std::string input;
  std::string out;
  std::vector<std::string> assignments;
  std::string device = "auto";
  std::optional<double> max_seconds;
  bool resume = false;
  bool overwrite = false;
  std::optional<Index> grid;
  std::string scheme = "central";
  std::vector<std::string> petsc_options;
  std::string points;
  std::optional<Index> samples;
  Index seed = 0;
  Index solution = 1;
  Index population = 1;
  std::string parameter;
  double from = 0;
  double to = 0;
  double tolerance = 1e-3;
  std::optional<Index> index;
  bool list = false;
  bool resources = false;
  bool gather = false;
  std::string launcher = "mpirun -n {ranks}";
  double seconds = 2;
  bool json = false;
  std::string dump;
};

struct Context {
  const Arguments& arguments;
  const Ranks& ranks;
  Log& log;
};

// Each returns the exit status.
int run_check(const Context& context);
int run_solve(const Context& context);
int run_reference(const Context& context);
int run_follow(const Context& context);
int run_eval(const Context& context);
int run_verify(const Context& context);
int run_study(const Context& context);
int run_report(const Context& context);
int run_bench(const Context& context);
int run_selftest(const Context& context);

}  // namespace ergomf
