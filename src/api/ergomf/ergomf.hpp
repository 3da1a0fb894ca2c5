#pragma once

#include <mpi.h>

#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "ergomf/input_error.hpp"

/// The installed interface. Bad input throws ergomf::InputError, on every rank.
namespace ergomf::api {

struct Values {
  std::vector<double> p;
  std::vector<double> nu;
  std::vector<double> log_nu;
  std::vector<double> alpha;  ///< One component for each control, at each point.
};

/// One solution of a run. It and its copies serve one thread at a time.
class Solution {
 public:
  /// The answer in the folder of a run.
  explicit Solution(const std::filesystem::path& folder);

  double lambda = 0;
  double lambda_error = 0;
  double cost = 0;

  std::size_t dimension() const;
  /// The points follow one another, with d coordinates each. Populations count from 1.
  Values evaluate(std::span<const double> points, std::size_t population = 1) const;

 private:
  friend class Problem;
  Solution() = default;

  struct Fields;
  std::shared_ptr<Fields> fields_;
};

struct Step {
  std::int64_t number = 0;
  double lambda = 0;
  double cost = 0;
  double residual = 0;
};

struct SolveOptions {
  /// Without one, nothing is written.
  std::filesystem::path folder;
  std::string device = "auto";
  std::optional<double> max_seconds;
  bool resume = false;
  bool overwrite = false;
  /// Whether the first rank prints progress to standard error.
  bool verbose = false;
  /// Where to start, in place of a search.
  std::optional<Solution> initial;
  /// Sees each logged step, and returns true to stop the run.
  std::function<bool(const Step&)> on_step;
};

struct Mean {
  double value = 0;
  double error = 0;
};

/// The derivatives by a parameter, and the larger of their errors.
struct Sensitivity {
  double lambda = 0;
  double cost = 0;
  double error = 0;
};

struct Result {
  /// "converged", "completed", "stalled", "interrupted" or "failed".
  std::string status;
  double lambda = 0;
  double lambda_error = 0;
  double cost = 0;
  std::vector<std::string> warnings;
  std::string reason;
  /// The cheapest first, which is the answer.
  std::vector<Solution> solutions;
  /// Of each population, if there are several that keep their shares.
  std::vector<double> lambdas;
  /// Of each moment, price and observable.
  std::map<std::string, Mean> means;
  std::map<std::string, Sensitivity> sensitivities;
};

/// A checked problem. Each setting is "TABLE.KEY=VALUE", as after --set.
class Problem {
 public:
  static Problem load(const std::filesystem::path& file, const std::vector<std::string>& settings = {});
  static Problem parse(const std::string& toml, const std::vector<std::string>& settings = {});

  /// As `ergomf solve` does. Every rank of the communicator calls it with the same problem.
  /// Without a communicator it runs in this process, and needs no MPI_Init.
  Result solve(const SolveOptions& options, MPI_Comm communicator = MPI_COMM_NULL) const;

 private:
  Problem(std::string name, std::string toml);

  std::string name_;
  std::string toml_;
};

}  // namespace ergomf::api
