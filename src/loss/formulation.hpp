#pragma once

#include <functional>

#include "equations/faces.hpp"
#include "equations/residuals.hpp"
#include "model/interaction.hpp"

namespace ergomf {

/// The choices that shape a loss.
struct ObjectiveOptions {
  Method method = Method::dgm;
  Interaction interaction;
  Penalty penalty;
  /// Q of Algorithm 1; 0 takes Z from the batch itself.
  Index normalisation_batch = 0;
  /// Of the stochastic Laplacian; 0 for the exact one.
  Index directions = 0;
  /// Whether it serves Gauss-Newton, which needs a Jacobian, or a method that needs only the gradient.
  bool least_squares = false;
  Weighting weighting;
  /// Or else: the distance from given fields, or the part of λ that the adjoint problem is driven by.
  enum class Purpose { solving, fitting, adjoint_source } purpose = Purpose::solving;
};

/// A loss, as formulas: a function of the sums of pointwise terms, and of the sums of their squares.
struct Formulation {
  using Term = Residual;

  std::vector<NetworkEvaluation*> evaluations;
  std::vector<Term> terms;
  std::function<Expr(const Exprs& sums, const Exprs& squares)> loss;

  /// For Gauss-Newton: residuals whose mean square follows the loss to second order, and rows that they read
  /// which are set at the start of a step and then held.
  std::vector<Term> residuals;
  std::vector<Assignment> frozen;
};

/// What a formulation is built from. The objective draws the random rows at each step.
struct Ingredients {
  CollocationBatch& batch;
  GlobalReductions& means;
  /// Reductions that are not differentiated: those that the frozen rows read, and those of every evaluation.
  GlobalReductions& weights;
  GlobalReductions& shifts;
  const KernelRows& kernel;
  const ObjectiveOptions& options;
  Exprs directions;
  Exprs normalisation_points;
  Faces* faces = nullptr;
  Walls* walls = nullptr;
  /// The fields to fit: p and log ν.
  Exprs targets;
  /// μ, the inverse of a pseudo-time step; and λ, where it is trained.
  Expr inverse_time_step;
  Expr lambda;
  /// From 0 to 1: how much of a concave coupling a step takes explicitly, which keeps the flow going downhill.
  Expr splitting;
};

/// Algorithm 1: the cost of the Gibbs density, or the potential of a game.
Formulation direct_formulation(const Ingredients& in);

/// Algorithm 2, periodic and normalised by construction: the variance of the HJB residual, plus the mean square of
/// the Fokker-Planck residual.
Formulation galerkin_formulation(const Ingredients& in);

/// The mean square distance of p and log ν from the targets, up to constants.
Formulation fitting_formulation(const Ingredients& in);
/// A sum whose gradient is that of λ to first order in the residuals, without the sampling noise of the terms that
/// integrate to 0.
Formulation adjoint_source_formulation(const Ingredients& in);
/// Algorithm 2 as the paper states it.
Formulation penalty_formulation(const Ingredients& in);

}  // namespace ergomf
