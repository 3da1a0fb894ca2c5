#include "device/cpu/stencil_matrix.hpp"

#include <algorithm>
#include <utility>

namespace ergomf {
namespace {

/// A row of the block times the chosen values.
double row_times(const DenseMatrix& block, Index row, const std::vector<double>& values) {
  const double* entries = block.entries.data() + row * block.columns;
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (Index k = 0; k < block.columns; ++k) sum += entries[k] * values[k];
  return sum;
}

void gather(std::span<const double> values, const std::vector<Index>& chosen, std::vector<double>& into) {
  into.resize(chosen.size());
  std::transform(chosen.begin(), chosen.end(), into.begin(), [&](Index k) { return values[k]; });
}

}  // namespace

Index GridShape::neighbour(Index node, Index axis, Index step) const {
  if (node < 0) return node;
  const Index from = place(node, axis);
  Index to = from + step;
  if (to < 0 || to >= nodes[axis]) {
    if (!periodic[axis]) return -1;
    to = wrap(to, nodes[axis]);
  }
  return node + (to - from) * (axis == 0 ? 1 : nodes[0]);
}

StencilFactors::StencilFactors(const StencilMatrix& matrix) {
  const GridShape& shape = matrix.shape();
  std::vector<Index> places(shape.size(), -1);
  eliminate(matrix, {Range{0, shape.nodes[0]}, Range{0, shape.nodes[1]}}, places);
}

StencilFactors::Remainder StencilFactors::eliminate(const StencilMatrix& matrix, const Box& box,
                                                    std::vector<Index>& places) {
  constexpr Index largest_leaf = 16;  // Below it, calls to LAPACK cost more than their arithmetic.
  const GridShape& shape = matrix.shape();
  const Index fields = matrix.fields();
  Box separator = box;
  std::vector<Remainder> parts;
  if (box[0].size() * box[1].size() > largest_leaf) {
    const Index axis = box[0].size() > box[1].size() ? 0 : 1;
    const bool is_ring = shape.periodic[axis] && box[axis].size() == shape.nodes[axis];
    const Index cut = is_ring ? 0 : (box[axis].begin + box[axis].end) / 2;
    separator[axis] = {cut, cut + 1};
    for (const Range side : {Range{box[axis].begin, cut}, Range{cut + 1, box[axis].end}}) {
      Box part = box;
      part[axis] = side;
      if (side.size() > 0) parts.push_back(eliminate(matrix, part, places));
    }
  }

  std::vector<Index> nodes;
  const auto enter = [&](Index node) {
    places[node] = length(nodes);
    nodes.push_back(node);
  };
  for (Index line = separator[1].begin; line < separator[1].end; ++line) {
    for (Index i = separator[0].begin; i < separator[0].end; ++i) enter(i + line * shape.nodes[0]);
  }
  const Index own = length(nodes);
  const auto enter_if_outside = [&](Index node) {
    const auto within = [&](Index j) {
      return box[j].begin <= shape.place(node, j) && shape.place(node, j) < box[j].end;
    };
    if (node >= 0 && places[node] < 0 && !(within(0) && within(1))) enter(node);
  };
  for (Index k = 0; k < own * StencilMatrix::points; ++k)
    enter_if_outside(matrix.neighbour(nodes[k / StencilMatrix::points], k % StencilMatrix::points));
  for (const Remainder& part : parts) std::for_each(part.nodes.begin(), part.nodes.end(), enter_if_outside);

  const Index inner = own * fields;
  const Index outer = length(nodes) * fields - inner;
  std::array blocks{DenseMatrix(inner, inner), DenseMatrix(inner, outer), DenseMatrix(outer, inner),
                    DenseMatrix(outer, outer)};
  const auto add = [&](Index row_node, Index column_node, const auto& entry) {
    const Index below = places[row_node] < own ? 0 : 1;
    const Index beside = places[column_node] < own ? 0 : 1;
    DenseMatrix& block = blocks[2 * below + beside];
    for (Index e = 0; e < fields; ++e) {
      for (Index u = 0; u < fields; ++u)
        block(places[row_node] * fields - below * inner + e, places[column_node] * fields - beside * inner + u) +=
            entry(e, u);
    }
  };
  for (Index k = 0; k < own * StencilMatrix::points; ++k) {
    const Index node = nodes[k / StencilMatrix::points];
    const Index point = k % StencilMatrix::points;
    const Index other = matrix.neighbour(node, point);
    if (other < 0 || places[other] < 0) continue;
    add(node, other, [&](Index e, Index u) { return matrix(node, point, e, u); });
    if (places[other] >= own)
      add(other, node, [&](Index e, Index u) { return matrix(other, 2 * StencilMatrix::centre - point, e, u); });
  }
  for (const Remainder& part : parts) {
    for (Index a = 0; a < length(part.nodes); ++a) {
      for (Index b = 0; b < length(part.nodes); ++b)
        add(part.nodes[a], part.nodes[b],
            [&](Index e, Index u) { return part.matrix(a * fields + e, b * fields + u); });
    }
  }

  Front front{{}, {}, blocks[0].solve(DenseMatrix::identity(inner)), std::move(blocks[1]), std::move(blocks[2])};
  for (Index k = 0; k < inner + outer; ++k)
    (k < inner ? front.own : front.outer).push_back(nodes[k / fields] * fields + k % fields);
  if (outer > 0) {
    front.upper = front.inverse * front.upper;
    blocks[3] = -1 * (front.lower * front.upper) + blocks[3];
  }
  fronts_.push_back(std::move(front));
  for (const Index node : nodes) places[node] = -1;
  return {{nodes.begin() + own, nodes.end()}, std::move(blocks[3])};
}

void StencilFactors::solve(std::span<double> values) const {
  std::vector<double> some;
  for (const Front& front : fronts_) {
    gather(values, front.own, some);
    for (Index k = 0; k < length(front.own); ++k) values[front.own[k]] = row_times(front.inverse, k, some);
    gather(values, front.own, some);
    for (Index k = 0; k < length(front.outer); ++k) values[front.outer[k]] -= row_times(front.lower, k, some);
  }
  for (auto front = fronts_.rbegin(); front != fronts_.rend(); ++front) {
    gather(values, front->outer, some);
    for (Index k = 0; k < length(front->own); ++k) values[front->own[k]] -= row_times(front->upper, k, some);
  }
}

}  // namespace ergomf
