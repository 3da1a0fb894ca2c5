#pragma once

#include <optional>

#include "equations/residual_evaluator.hpp"
#include "sampling/quadrature.hpp"

namespace ergomf {

struct FieldValues {
  std::vector<double> p, log_nu;
};

/// Where ν is thin, least squares have false minima: a crowd that flows from a source, or a control that leads away.
/// A monotone scheme has none. This solves both equations by one there, on a grid along one or two axes, with the
/// networks' values where the crowd is. It gives the fields at the grid's nodes, unless the networks are on the same
/// branch. With `fills_wells`, it also leads the crowd to an empty well that is cheaper than λ. All ranks take part,
/// after the evaluator's `read`.
std::optional<FieldValues> repaired_tails(const Model& model, ResidualEvaluator& evaluator, const AxisRules& grid,
                                          bool fills_wells);

}  // namespace ergomf
