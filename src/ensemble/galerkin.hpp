#pragma once

#include <memory>

#include "ensemble/walkers.hpp"

namespace ergomf::ensemble {

/// How the means answer to changes, with p following them. The changes are the step of p alone, a unit of each mean
/// field, and a unit of each varied parameter.
struct Responses {
  /// A column for each change.
  Matrix coefficients, means;
  /// The standard errors of the latter.
  Matrix noise;
  /// The means before any change, from the sample of the step.
  Vector base;
};

/// Newton's step for p and the control variates, by Galerkin's method on the walkers' own law:
///
///   Ψᵀ(ρ + 1/τ − L)Φ δc = −Ψᵀ(E − λ),     Ψᵀ(1/τ − L)Φ χ = Ψᵀ(integrand − its mean),     Ψ = Φ − η LΦ.
///
/// τ is a pseudo-time. Modes quicker than η follow least squares, which the noise of the walls' pushes cannot upset.
/// If the model reads m, the step is for p and log ν together, and the Fokker–Planck equation is tested likewise.
class Galerkin {
 public:
  /// The walkers of a model with one parameter larger by a step. They never move, but take the others' places.
  struct Varied {
    std::unique_ptr<Walkers> walkers;
    double step;
  };
  Galerkin(const WiderModel& model, Walkers& walkers, std::vector<Varied>& varied, Device& device)
      : model_(model), walkers_(walkers), varied_(varied), device_(device) {}

  /// `draw` moves the walkers to fresh places. `sizes` are those of the mean fields. It sets the policy's control
  /// variates. The first `draws` give the matrices, and more the responses of the means, which get control variates of
  /// their own if they are to be precise.
  Responses step(Policy& policy, const Vector& sizes, double inverse_time, double rate, Index draws, bool is_precise,
                 FunctionRef<void()> draw);

 private:
  Index change_count() const { return 1 + length(model_.fields) + length(varied_); }
  /// The walkers and the policy after a small part of a change, and that part.
  double nudge(Index change, const Vector& sizes, Policy& policy, Walkers*& walkers);
  /// The means of Walkers::Projections.
  struct Sums {
    RowMatrix matrix, loads, means;
  };
  /// For each equation.
  std::vector<Sums> accumulate(const Policy& policy, const Vector& sizes, double test_time, double inverse_time,
                               Index draws, FunctionRef<void()> draw);
  Sums mean_of(Walkers::Projections sums, Index draws) const;
  /// On the first rank, for all.
  RowMatrix solve(SingleMatrix matrix, const RowMatrix& loads) const;
  void match_scores(std::vector<Sums>& sums, double inverse_time, double rate, Index draws) const;
  /// The coefficients' answer to each change.
  Matrix respond(const std::vector<Sums>& sums) const;
  /// Of each reading by each change, with a row for each walker.
  Matrix slopes(const Policy& policy, const Vector& sizes, const Matrix& coefficients);
  /// Adds the responses of the means.
  void measure(Responses& found, const Policy& policy, const Vector& sizes, double test_time, Index draws,
               bool is_precise, FunctionRef<void()> draw);

  const WiderModel& model_;
  Walkers& walkers_;
  std::vector<Varied>& varied_;
  Device& device_;
};

}  // namespace ergomf::ensemble
