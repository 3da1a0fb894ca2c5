#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "ergomf/input_error.hpp"

/// Solving with no folder, and with no MPI in sight. Bad input throws ergomf::InputError, on every rank.
namespace ergomf::in_memory {

struct Values {
  std::vector<double> p;
  std::vector<double> nu;
  std::vector<double> log_nu;
  std::vector<double> alpha;  ///< d components for each point.
};

/// One solution that a search found. It and its copies serve one thread at a time.
struct Solution {
  double lambda = 0;
  double lambda_error = 0;
  double cost = 0;

  std::size_t dimension() const;
  /// The points follow one another, with d coordinates each.
  Values evaluate(std::span<const double> points) const;

  struct Fields;
  std::shared_ptr<Fields> fields;
};

struct Step {
  std::int64_t number = 0;
  double lambda = 0;
  double cost = 0;
  double residual = 0;
};

struct Options {
  /// Each is "TABLE.KEY=VALUE", as after --set.
  std::vector<std::string> settings;
  std::string device = "auto";
  std::optional<double> max_seconds;
  /// Where to start, in place of a search.
  std::optional<Solution> initial;
  /// Sees each logged step, and returns true to stop the run.
  std::function<bool(const Step&)> on_step;
  /// MPI_Comm_c2f of the ranks that solve together. Without it, this process works alone and needs no MPI_Init.
  std::optional<int> communicator;
};

struct Result {
  /// "converged", "completed", "stalled", "interrupted" or "failed".
  std::string status;
  std::string reason;
  std::vector<std::string> warnings;
  /// The cheapest first, which is the answer.
  std::vector<Solution> solutions;
};

/// Takes the text of a problem file.
Result solve(const std::string& toml, const Options& options = {});

}  // namespace ergomf::in_memory
