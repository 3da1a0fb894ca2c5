#pragma once

#include "device/cpu/band_matrix.hpp"
#include "network/mesh_rows.hpp"
#include "parallel/ranks.hpp"

namespace ergomf {

/// JᵀJ for rows that each touch one cell of a mesh. It is summed as a stencil, and factorised as a band.
/// Vectors hold the coefficients of each network in turn.
class MeshMatrix {
 public:
  MeshMatrix(const NetworkDesign& design, Index networks);

  /// Every rank brings its own rows.
  void assemble(const MeshRows& rows, const MeshBasis& basis, const Ranks& ranks);
  std::vector<double> diagonal() const;
  /// With this added to the diagonal. False if that is not positive definite.
  bool factorise(const std::vector<double>& shifts);
  std::vector<double> solve(const std::vector<double>& right_side) const;

  double memory_bytes() const;

 private:
  static constexpr Index order = BSplines::order;
  static constexpr Index across = 2 * order - 1;

  Index nodes() const { return functions_[0] * functions_[1]; }
  Index stencil_size() const { return (2 * networks_ - 1) * across * across; }
  /// In `half_`: from a node's network e to the network u ≥ e, some steps up the second axis and along the first.
  Index entry(Index node, Index e, Index u, Index up, Index along) const {
    return node * stencil_size() + ((e + u) * across + up + order - 1) * across + along + order - 1;
  }
  /// In the band, of the first network at a node.
  Index place(Index i, Index j) const;
  Index place(Index coefficient) const {
    return place(coefficient % functions_[0], coefficient % nodes() / functions_[0]) + coefficient / nodes();
  }

  Index networks_;
  std::array<Index, 2> functions_;
  MeshDesign::Band band_;
  std::vector<double> half_;  ///< H, with JᵀJ = H + Hᵀ.
  BandMatrix factor_;
};

}  // namespace ergomf
