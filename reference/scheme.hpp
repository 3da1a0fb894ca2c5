#pragma once

#include <optional>
#include <vector>

#include "expression/tape.hpp"
#include "model/model.hpp"

namespace ergomf::reference {

/// The local part of the discrete system in one cell, as formulas in p and ℓ = log ν on the cell's star:
///
///   A = −Σ κ_i (ρ⁺ D⁺p − ρ⁻ D⁻p)/h + K(x, ν, s, Dp) − b·Dp + V + f
///   HJB in the cell                 A + [control] ν ∂_ν A
///   Fokker-Planck at the star's k   ν ∂A/∂p_k, summed over cells: the adjoint, so mass is conserved
///
/// central   K and b·Dp are means over the one-sided slopes, and ρ = (t/2) coth(t/2), where t is the change of log κν
///           across the face. That is 1 + O(h²), and the fit of Scharfetter and Gummel where ν falls steeply.
/// upwind    q = Σ max(D⁺p, 0)² + min(D⁻p, 0)²,  b·Dp = Σ max(b, 0) D⁺p + min(b, 0) D⁻p,  and ρ = 1.
///           A K that is no function of q gets the viscosity of Lax and Friedrichs instead.
class Scheme {
 public:
  Scheme(const Model& original, bool upwind);

  /// The star is the cell, and then its neighbours before and after it along each axis.
  Index star_size() const { return 2 * model_.dimension + 1; }
  Index moment_count() const { return length(model_.moments); }

  /// The fields in x whose cell averages are the data: first the κ_i, and then the φ_j.
  const Exprs& data() const { return data_; }

  /// A cell's inputs are its unknowns, which are p and ℓ on its star and the moments; the scalars; for each neighbour,
  /// 1/distance and the change of log κ; for each axis, 1/h; and its data.
  Index unknown_count() const { return 2 * star_size() + moment_count(); }
  struct Scalars {
    double noise;     ///< A factor on κ.
    double softness;  ///< See soften().
    double slope;
  };
  Index geometry_count() const { return 5 * model_.dimension; }
  Index input_count() const { return unknown_count() + 3 + geometry_count() + length(data_); }

  /// The outputs are the ∂A/∂p_k, and then these.
  Index hjb() const { return star_size(); }
  /// ν ∂_ν A for a planner.
  Index externality() const { return hjb() + 1; }
  /// The size of the terms in p.
  Index effort() const { return hjb() + 2; }
  /// The terms of HJB that may have kinks in m or in the costate.
  Index response() const { return hjb() + 3; }
  /// ∂A/∂s_j for a planner.
  Index by_moment(Index j) const { return hjb() + 4 + j; }
  Index output_count() const { return by_moment(moment_count()); }
  const HostFunction& residual() const { return *residual_; }

  /// The derivative of an output by an unknown.
  struct Entry {
    Index output;
    Index unknown;
  };
  const std::vector<Entry>& entries() const { return entries_; }
  /// The outputs, and then the entries.
  const HostFunction& jacobian() const { return *jacobian_; }

  /// With p = 0: V + f, ν ∂_ν f and |b|².
  const HostFunction& sizes() const { return *sizes_; }

 private:
  void differentiate(Exprs outputs, const Exprs& inputs);

  Model model_;
  Exprs data_;
  std::vector<Entry> entries_;
  std::optional<HostFunction> residual_, jacobian_, sizes_;
};

}  // namespace ergomf::reference
