#pragma once

#include <optional>
#include <vector>

#include "expression/tape.hpp"
#include "model/model.hpp"

namespace ergomf::reference {

/// The local part of the discrete system at one node, as formulas in n = ν·volume and in p on the node's star:
///
///   A = −κ Δ_h p + K(x, ν, q_h) − b·∇_h p
///   HJB at the node           A + V + f + [control] ν ∂_ν(K + f)
///   Fokker-Planck at the star's k   n ∂A/∂p_k, summed over nodes: the exact adjoint, so mass is conserved
///
/// central   q_h = Σ ((D⁺p)² + (D⁻p)²)/2,            ∇_h = (D⁺ + D⁻)/2
/// upwind    q_h = Σ max(D⁺p, 0)² + min(D⁻p, 0)²,    b·∇_h = Σ max(b, 0) D⁺ + min(b, 0) D⁻
class Scheme {
 public:
  Scheme(const Model& model, bool upwind);

  /// The star is the node, and then its neighbours before and after it along each axis.
  Index star_size() const { return 2 * dimension_ + 1; }
  Index moment_count() const { return moments_; }

  /// A node's inputs are p on its star, n, κ, 1/h, the moments, and its data.
  Index input_count() const { return star_size() + 3 + moments_ + data_count(); }
  /// From x to the data: x, b, V and last the φ_j.
  const HostFunction& data() const { return *data_; }
  Index data_count() const { return 2 * dimension_ + 1 + moments_; }

  /// Fokker-Planck on the star, HJB, the local externality ν ∂_ν(K + f) and the ∂f/∂s_j.
  const HostFunction& residual() const { return *residual_; }
  Index residual_count() const { return star_size() + 2 + moments_; }

  /// A row or a column below star_size() is Fokker-Planck, or p, on the star. The next is HJB, or n, at the node.
  struct Entry {
    Index row;
    Index column;
  };
  const std::vector<Entry>& entries() const { return entries_; }
  /// The entries, then the ∂HJB/∂s_j, then the n ∂²f/∂s_j∂s_k.
  const HostFunction& jacobian() const { return *jacobian_; }
  Index jacobian_count() const { return length(entries_) + moments_ * (1 + moments_); }

 private:
  Index dimension_;
  Index moments_;
  std::vector<Entry> entries_;
  std::optional<HostFunction> data_, residual_, jacobian_;
};

}  // namespace ergomf::reference
