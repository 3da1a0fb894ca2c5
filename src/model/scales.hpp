#pragma once

#include "model/model.hpp"

namespace ergomf {

/// The sizes that a model's own data set, in its own units. Nothing else in the solvers is absolute.
struct Scales {
  /// Of the differences in cost between one place or density and another. At least that of plain diffusion.
  double energy = 1;
  /// How far transport outweighs diffusion over the longest wave, along a typical axis.
  double peclet = 0;

  /// Up to this, Newton's method finds its way from a flat density, and a few harmonics follow p.
  static constexpr double mild_peclet = 4;
  bool has_small_noise() const { return peclet > 2 * mild_peclet; }
};

Scales measure_scales(const Model& original);

/// The b0² for which the default K would match the model's, at the costate that the costs call for.
double typical_mobility(const Model& original);

}  // namespace ergomf
