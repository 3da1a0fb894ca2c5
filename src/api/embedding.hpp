// What the C++ interface and the Python package share.
#pragma once

#include <cmath>
#include <memory>
#include <span>

#include "run/solve_to_folder.hpp"
#include "solution/solution.hpp"
#include "solve/solve.hpp"

namespace ergomf {

/// As solve_to_folder, but it ignores the request's folder and the process's signals.
Outcome solve_in_memory(const Document& document, const SolveRequest& request, const Ranks& ranks, Log& log);

/// Throws InputError unless the solution has the dimension of the problem that it is to start.
InitialGuess checked_guess(const std::shared_ptr<Solution>& solution, const Document& problem);

/// Throws InputError unless these are whole, finite points of the domain.
void check_points(const Domain& domain, std::span<const double> points);

/// For any type with the vectors p, nu, log_nu and alpha.
template <class Values>
Values values_at(Solution& solution, std::span<const double> points) {
  check_points(solution.model().domain, points);
  const std::vector<double> table = solution.evaluate(points);
  Values values;
  for (auto row = table.begin(); row != table.end(); row += solution.columns()) {
    values.p.push_back(row[Solution::p_column]);
    values.log_nu.push_back(row[Solution::log_nu_column]);
    values.nu.push_back(std::exp(values.log_nu.back()));
    values.alpha.insert(values.alpha.end(), row + Solution::control_column, row + solution.columns());
  }
  return values;
}

}  // namespace ergomf
