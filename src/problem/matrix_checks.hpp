#pragma once

#include <span>

#include "model/wider_model.hpp"
#include "problem/document.hpp"

namespace ergomf {

// A table has d × d entries, row by row. Each check throws InputError.

/// It must be symmetric and positive semidefinite.
void check_covariance(const Document& document, const WiderModel& model, const Exprs& table);

/// An axis without noise must have a velocity that reads, by some chain, an axis with noise.
void check_noise_reaches_all(const Document& document, const std::string& key,
                             const std::vector<MatrixEntry>& covariance, const Exprs& velocity);

/// The pushes of the walls that meet in a corner must together bring every state back in.
void check_reflection(const Document& document, const Domain& domain, std::span<const double> table);

/// Whether no probe finds it above its chords in these variables.
bool is_convex(const WiderModel& model, Expr f, const Exprs& variables, std::span<const Bounds> controls);

}  // namespace ergomf
