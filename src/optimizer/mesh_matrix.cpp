#include "optimizer/mesh_matrix.hpp"

#include "device/cpu/linear_algebra.hpp"

namespace ergomf {

MeshMatrix::MeshMatrix(const NetworkDesign& design, Index networks)
    : networks_(networks),
      functions_{design.mesh.functions(design.domain, 0), design.mesh.functions(design.domain, 1)},
      band_(design.mesh.band(design.domain, networks)) {}

double MeshMatrix::memory_bytes() const {
  return 8 * static_cast<double>(nodes()) * static_cast<double>(stencil_size() + networks_ * (band_.reach + 1));
}

Index MeshMatrix::place(Index i, Index j) const {
  const Index slow = band_.slow_axis == 0 ? i : j;
  const Index lines = functions_[band_.slow_axis];
  const Index line = !band_.folded ? slow : 2 * slow < lines ? 2 * slow : 2 * (lines - slow) - 1;
  return (line * functions_[1 - band_.slow_axis] + i + j - slow) * networks_;
}

void MeshMatrix::assemble(const MeshRows& rows, const MeshBasis& basis, const Ranks& ranks) {
  constexpr Index local = order * order;
  half_.assign(nodes() * stencil_size(), 0);
  std::vector<double> gram(local * networks_ * local * networks_);
  rows.on_cells([&](const MeshRows::Block& block) {
    cpu::gram({0, block.width}, block.width, length(block.rows), {block.entries, block.width, true}, gram.data(),
              false);
    for (Index k = 0; k < block.width; ++k) {
      const Index a = k % order;
      const Index b = k % local / order;
      const Index node =
          basis[0].table().function(block.cell[0], a) + functions_[0] * basis[1].table().function(block.cell[1], b);
      double* from = &gram[k * block.width];
      from[k] /= 2;
      std::fill(from + k - a, from + k, 0);
      for (Index line = k / order; line < order * networks_; ++line) {
        double* to = &half_[entry(node, k / local, line / order, line % order - b, -a)];
#pragma omp simd
        for (Index c = 0; c < order; ++c) to[c] += from[line * order + c];
      }
    }
  });
  ranks.all_reduce(half_);
}

std::vector<double> MeshMatrix::diagonal() const {
  std::vector<double> entries(nodes() * networks_);
  for (Index k = 0; k < length(entries); ++k) {
    entries[k] = 2 * half_[entry(k % nodes(), k / nodes(), k / nodes(), 0, 0)];
  }
  return entries;
}

bool MeshMatrix::factorise(const std::vector<double>& shifts) {
  const auto brought_in = [&](Index k, Index axis) {
    return k < 0 ? k + functions_[axis] : k < functions_[axis] ? k : k - functions_[axis];
  };
  factor_.reset(nodes() * networks_, band_.reach);
  for (Index node = 0; node < nodes(); ++node) {
    const Index i = node % functions_[0];
    const Index j = node / functions_[0];
    const Index own = place(i, j);
    for (Index up = 1 - order; up < order; ++up) {
      for (Index along = 1 - order; along < order; ++along) {
        // Beyond an end the entries are 0.
        const Index other = place(brought_in(i + along, 0), brought_in(j + up, 1));
        for (Index e = 0; e < networks_; ++e) {
          for (Index u = e; u < networks_; ++u) {
            const double value = half_[entry(node, e, u, up, along)];
            if (value != 0) factor_(own + e, other + u) += own + e == other + u ? 2 * value : value;
          }
        }
      }
    }
  }
  for (Index k = 0; k < length(shifts); ++k) factor_(place(k), place(k)) += shifts[k];
  return factor_.factorise();
}

std::vector<double> MeshMatrix::solve(const std::vector<double>& right_side) const {
  std::vector<double> ordered(right_side.size());
  for (Index k = 0; k < length(ordered); ++k) ordered[place(k)] = right_side[k];
  factor_.solve(ordered);
  std::vector<double> solution(ordered.size());
  for (Index k = 0; k < length(ordered); ++k) solution[k] = ordered[place(k)];
  return solution;
}

}  // namespace ergomf
