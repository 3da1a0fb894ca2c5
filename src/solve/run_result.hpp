#pragma once

#include <map>
#include <string>
#include <vector>

#include "model/diagram.hpp"
#include "support/files.hpp"
#include "support/index.hpp"
#include "support/statistics.hpp"

namespace ergomf {

enum class Status { converged, completed, stalled, interrupted, failed };

/// One of the distinct solutions that a search found.
struct ListedSolution {
  double lambda = 0;
  double lambda_error = 0;
  double cost = 0;
};

/// The derivatives by a parameter, and the larger of their errors.
struct Sensitivity {
  double lambda = 0;
  double cost = 0;
  double error = 0;
};

/// The outcome of either solver, as result.json holds it.
struct RunResult {
  Path folder;  ///< Where it is, if anywhere; not stored.
  std::string command;
  Status status = Status::failed;
  std::string reason;
  double lambda = 0;
  double lambda_error = 0;
  double cost = 0;
  Index steps = 0;
  double seconds = 0;
  double seconds_per_step = 0;
  Index ranks = 1;
  std::string device;
  std::vector<std::string> warnings;
  std::map<std::string, double> figures;
  std::map<std::string, std::string> choices;
  /// The cheapest first, which is the answer.
  std::vector<ListedSolution> solutions;
  /// Of each population that keeps its share.
  std::vector<double> lambdas;
  /// Of each moment, price and observable.
  std::map<std::string, Estimate> means;
  std::map<std::string, Sensitivity> sensitivities;
  /// Of `follow`.
  std::vector<CriticalPoint> critical;
};

}  // namespace ergomf
