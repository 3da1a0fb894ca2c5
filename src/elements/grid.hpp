#pragma once

#include "elements/line.hpp"

namespace ergomf::elements {

/// The edges of the elements along each axis of a factor.
using Mesh = std::vector<std::vector<double>>;

/// The product of a factor's lines. A field has a value at each node for each population. The first axis runs fastest,
/// and the population slowest.
struct Grid {
  std::vector<Line> lines;
  Index populations = 1;

  Index dimension() const { return length(lines); }
  Index stride(Index axis) const { return axis == 0 ? 1 : stride(axis - 1) * lines[axis - 1].size(); }
  Index nodes() const { return stride(dimension()); }
  Index size() const { return nodes() * populations; }
  Index index_along(Index axis, Index row) const { return row / stride(axis) % lines[axis].size(); }
  Mesh mesh() const;
  /// For the same axes and populations.
  Grid with(const Mesh& mesh, Index degree) const;

  /// A line's matrix, or its values, as those of a field.
  Sparse along(Index axis, const Sparse& matrix) const;
  Vector along(Index axis, const Vector& values) const;
  /// The product of the lines' weights.
  Vector product(Vector Line::*weights) const;
  /// For each node of a line, the sum over the other axes and the populations.
  Vector marginal(Index axis, const Vector& field) const;

  Vector resample(Vector field, const Grid& other, Line::Reading what) const;
  /// Of a field of the first population, or of a later one by its offset. `slope_axis` asks for that derivative.
  double read(const double* field, std::span<const double> place, Line::Reading what, Index slope_axis = -1) const;
};

/// log ν, from its polynomial where that is near the straight lines between the logarithms. In the tails it is not.
double trusted_logarithm(double polynomial, double linear);

}  // namespace ergomf::elements
