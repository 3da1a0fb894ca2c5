#pragma once

#include <array>

#include "objective/equations.hpp"
#include "problem/document.hpp"
#include "sampling/streams.hpp"

namespace ergomf {

/// What one batch says of a solution.
struct Reading {
  double lambda = 0;
  double cost = 0;
  double log_z = 0;
  /// The effective sample size of the weights, as a share of the batch.
  double effective_share = 0;
  /// The mean of p over the points.
  double p_mean = 0;
  /// Root mean squares over the points, both in the units of λ.
  double hjb_residual = 0;
  double poisson_residual = 0;
  /// Root mean squares under ν: of both residuals, and of the externality less its mean.
  double weighted_hjb = 0;
  double weighted_poisson = 0;
  double externality_spread = 0;
  /// What the last quarter of a kernel's terms adds, if its expansion is not complete.
  double kernel_tail = 0;
  /// For networks that are not periodic, what their jumps at the faces may do to λ.
  double face_defect = 0;
  /// Relative L² errors over the points, with [exact]. Otherwise 0.
  double p_error = 0;
  double nu_error = 0;

  double residual() const { return std::hypot(hjb_residual, poisson_residual); }
  static const std::array<double Reading::*, 14> fields;
};

/// Takes readings at the points of its frame. It is the only part of a run that sees [exact].
class Meter {
 public:
  Meter(const Model& model, const Document& document, Ansatz& ansatz, const SeparableKernel& kernel);

  Frame& frame() { return frame_; }
  bool knows_p() const { return knows_p_; }
  bool knows_nu() const { return knows_nu_; }
  Reading read();

 private:
  Expr sum(Expr summand) { return means_.add_sums({summand}, *taps_.value)[0]; }
  Expr face_defect(const Equations& equations, const Population& population);
  std::pair<Expr, Expr> exact_errors(const Document& document, const Population& population);

  Frame frame_;
  KernelRows kernel_;
  MeanFields means_;
  EquationTaps taps_;
  std::optional<Faces> faces_;
  Exprs results_;
  std::optional<Program> finish_;
  bool knows_p_ = false;
  bool knows_nu_ = false;
};

}  // namespace ergomf
