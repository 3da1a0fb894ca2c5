#pragma once

#include <array>

#include "equations/equations.hpp"
#include "problem/document.hpp"
#include "sampling/streams.hpp"

namespace ergomf {

/// What one batch says of a solution.
struct BatchStatistics {
  double lambda = 0;
  double cost = 0;
  double log_z = 0;
  /// The effective sample size of the weights, as a share of the batch.
  double effective_share = 0;
  /// The mean of p over the points.
  double p_mean = 0;
  /// Root mean squares over the points, both in the units of λ.
  double hjb_residual = 0;
  double fokker_planck_residual = 0;
  /// Root mean squares under ν: of both residuals, and of the externality less its mean.
  double weighted_hjb = 0;
  double weighted_fokker_planck = 0;
  double externality_spread = 0;
  /// What the last quarter of a kernel's terms adds, if its expansion is not complete.
  double kernel_tail = 0;
  /// For networks that are not periodic, what their jumps at the faces may do to λ.
  double face_defect = 0;
  /// Relative L² errors over the points, with [exact]. Otherwise 0.
  double p_error = 0;
  double nu_error = 0;

  double residual() const { return std::hypot(hjb_residual, fokker_planck_residual); }
  static const std::array<double BatchStatistics::*, 14> fields;
};

/// Takes readings at the points of its batch. It is the only part of a run that sees [exact].
class ResidualEvaluator {
 public:
  ResidualEvaluator(const Model& model, const Document& document, Ansatz& ansatz, const SeparableKernel& kernel);

  CollocationBatch& batch() { return batch_; }
  bool knows_p() const { return knows_p_; }
  bool knows_nu() const { return knows_nu_; }
  BatchStatistics read();

 private:
  Expr sum(Expr summand) { return means_.add_sums({summand}, *evaluations_.value)[0]; }
  Expr face_defect(const Equations& equations, const MeanFieldTerms& population);
  std::pair<Expr, Expr> exact_errors(const Document& document, const MeanFieldTerms& population);

  CollocationBatch batch_;
  KernelRows kernel_;
  GlobalReductions means_;
  EquationJets evaluations_;
  std::optional<Faces> faces_;
  Exprs results_;
  std::optional<Program> finish_;
  bool knows_p_ = false;
  bool knows_nu_ = false;
};

}  // namespace ergomf
