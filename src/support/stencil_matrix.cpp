#include "support/stencil_matrix.hpp"

#include <cmath>

namespace ergomf {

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
  const Index fields = matrix.fields();
  Entries entries;
  for (Index k = 0; k < matrix.shape().size() * StencilMatrix::points; ++k) {
    const Index node = k / StencilMatrix::points;
    const Index other = matrix.neighbour(node, k % StencilMatrix::points);
    for (Index pair = 0; other >= 0 && pair < fields * fields; ++pair) {
      if (const double entry = matrix(node, k % StencilMatrix::points, pair / fields, pair % fields); entry != 0)
        entries.emplace_back(node * fields + pair / fields, other * fields + pair % fields, entry);
    }
  }
  const Index size = matrix.shape().size() * fields;
  is_regular_ = factors_.compute(sparse_of(size, size, entries));
}

void StencilFactors::solve(std::span<double> values) const {
  Vector::Map(values.data(), length(values)) =
      is_regular_ ? factors_.solve(vector_of(values)) : Vector::Constant(length(values), NAN);
}

}  // namespace ergomf
