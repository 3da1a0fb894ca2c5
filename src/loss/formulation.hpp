#pragma once

#include <functional>

#include "equations/equations.hpp"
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
};

/// A loss, as formulas: a function of the sums of pointwise terms, and of the sums of their squares.
struct Formulation {
  struct Term {
    Expr value;
    /// Its mean over the batch is subtracted before it is squared.
    bool centred = false;
  };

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
  const KernelRows& kernel;
  const ObjectiveOptions& options;
  Exprs directions;
  Exprs normalisation_points;
  Faces* faces = nullptr;
  /// μ, the inverse of a pseudo-time step; and λ, where it is trained.
  Expr inverse_time_step;
  Expr lambda;
};

/// Algorithm 1: the cost of the Gibbs density, or the potential of a game.
Formulation direct_formulation(const Ingredients& in);

/// Algorithm 2, periodic and normalised by construction: the variance of the HJB residual, plus the mean square of
/// the Fokker-Planck residual.
Formulation galerkin_formulation(const Ingredients& in);

/// Algorithm 2 as the paper states it.
Formulation penalty_formulation(const Ingredients& in);

}  // namespace ergomf
