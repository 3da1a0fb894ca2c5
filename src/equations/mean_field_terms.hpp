#pragma once

#include "equations/global_reductions.hpp"
#include "equations/separable_kernel.hpp"

namespace ergomf {

/// The factors u_a and v_a of a separable kernel at a batch's points.
class KernelRows {
 public:
  KernelRows(CollocationBatch& batch, const SeparableKernel& kernel);

  const Exprs& u() const { return u_; }
  const Exprs& v() const { return v_; }

  /// After the points have changed.
  void refresh() const;

 private:
  CollocationBatch& batch_;

  Exprs raw_, u_, v_;
  Buffer<double> left_, right_;
  std::optional<Program> of_x_, of_y_;
};

/// How the density enters the model's formulas: as ℓ = log ν, which cannot underflow, or as ν, which may be negative.
struct DensityVariable {
  bool is_logarithm = true;

  /// The formula, with the variable m standing for this one.
  Expr restate(const Model& model, Expr f) const { return is_logarithm ? model.in_log_density(f) : f; }
  /// ν ∂_ν of a restated formula.
  Expr elasticity(const Model& model, Expr f) const;
};

/// What an agent needs to know of the others.
struct MeanFieldTerms {
  DensityVariable variable;
  Expr log_z;
  Expr log_weight;  ///< Of a sample, in a mean over ν; only where the density is normalised.
  Expr weight;
  Exprs moments;        ///< s_j.
  Exprs moment_slopes;  ///< ∫ (∂H/∂s_j) ν.
  Exprs kernel_terms;   ///< Their sum is ∫ k(x, z) ν(z) dz, of the effective kernel.

  /// The weight of a sample whose log ν, up to the constant, is w.
  Expr weight_at(Expr w) const { return exp(w + log_weight); }
};

/// For equations that depend on the population only through a constant.
MeanFieldTerms indifferent_population(const CollocationBatch& batch);

/// ν = exp(w) / Z, where Z is taken from the samples of `for_z`, which may be the same evaluation.
MeanFieldTerms normalised_population(CollocationBatch& batch, GlobalReductions& means,
                                     const NetworkEvaluation& evaluation, const NetworkEvaluation& for_z,
                                     const KernelRows& kernel);

/// ν as the network gives it, in the penalty form.
MeanFieldTerms raw_population(CollocationBatch& batch, GlobalReductions& means, const NetworkEvaluation& evaluation,
                              const KernelRows& kernel);

}  // namespace ergomf
