#include "elements/grid.hpp"

#include <cmath>

namespace ergomf::elements {
namespace {

/// I ⊗ matrix ⊗ I, where `inner` numbers run faster than the matrix's index and `outer` ones slower.
Sparse spread(const Sparse& matrix, Index inner, Index outer) {
  Sparse result(matrix.rows() * inner * outer, matrix.cols() * inner * outer);
  result.reserve(matrix.nonZeros() * inner * outer);
  for (Index column = 0; column < result.cols(); ++column) {
    result.startVec(column);
    const Index first = column / (inner * matrix.cols()) * inner * matrix.rows() + column % inner;
    for (Sparse::InnerIterator entry(matrix, column / inner % matrix.cols()); entry; ++entry)
      result.insertBack(first + entry.row() * inner, column) = entry.value();
  }
  result.finalize();
  return result;
}

}  // namespace

Mesh Grid::mesh() const {
  Mesh edges;
  for (const Line& line : lines) edges.push_back(line.edges());
  return edges;
}

Grid Grid::with(const Mesh& mesh, Index degree) const {
  Grid grid{{}, populations};
  for (Index j = 0; j < dimension(); ++j) grid.lines.emplace_back(mesh[j], lines[j].is_periodic(), degree);
  return grid;
}

Sparse Grid::along(Index axis, const Sparse& matrix) const {
  return spread(matrix, stride(axis), size() / stride(axis + 1));
}

Vector Grid::along(Index axis, const Vector& values) const {
  Vector field(size());
  const Index step = stride(axis);
  for (Index row = 0; row < field.size(); ++row) field[row] = values[row / step % values.size()];
  return field;
}

Vector Grid::product(Vector Line::*weights) const {
  Vector field = Vector::Ones(size());
  for (Index j = 0; j < dimension(); ++j) field.array() *= along(j, lines[j].*weights).array();
  return field;
}

Vector Grid::marginal(Index axis, const Vector& field) const {
  Vector sums = Vector::Zero(lines[axis].size());
  const Index step = stride(axis);
  for (Index row = 0; row < field.size(); ++row) sums[row / step % sums.size()] += field[row];
  return sums;
}

Vector Grid::resample(Vector field, const Grid& other, Line::Reading what) const {
  for (Index j = 0; j < dimension(); ++j) {
    const Vector& places = other.lines[j].nodes;
    field = spread(lines[j].reading({places.data(), places.data() + places.size()}, what), other.stride(j),
                   size() / stride(j + 1)) *
            field;
  }
  return field;
}

double Grid::read(const double* field, std::span<const double> place, Line::Reading what, Index slope_axis) const {
  std::vector<std::pair<Index, double>> terms{{0, 1}};
  for (Index j = 0; j < dimension(); ++j) {
    std::vector<std::pair<Index, double>> longer;
    for (const auto& [node, weight] : lines[j].stencil(place[j], j == slope_axis ? Line::Reading::slope : what)) {
      for (const auto& [row, factor] : terms) longer.emplace_back(row + node * stride(j), factor * weight);
    }
    terms = std::move(longer);
  }
  double sum = 0;
  for (const auto& [row, factor] : terms) sum += factor * field[row];
  return sum;
}

double trusted_logarithm(double polynomial, double linear) {
  constexpr double near = 0.5;
  return polynomial > 0 && std::abs(std::log(polynomial) - linear) < near ? std::log(polynomial) : linear;
}

}  // namespace ergomf::elements
