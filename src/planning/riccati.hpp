#pragma once

#include <optional>

#include "support/matrix.hpp"

namespace ergomf {

/// The P with Q + AᵀP + PA − PDP = 0 for which A − DP is stable, from the sign function of the Hamiltonian matrix,
/// after Roberts. Nothing if there is none. With D = 0 it solves Lyapunov's equation.
std::optional<RowMatrix> solve_riccati(const RowMatrix& a, const RowMatrix& d, const RowMatrix& q);

}  // namespace ergomf
