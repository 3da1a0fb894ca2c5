// What the C++ interface and the Python package share.
#pragma once

#include <memory>
#include <span>

#include "ergomf/ergomf.hpp"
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

api::Values values_at(Solution& solution, std::span<const double> points);

}  // namespace ergomf
