#pragma once

#include "policy/local_equation.hpp"
#include "support/matrix.hpp"

namespace ergomf {

/// The numbers z through which the population enters E = H + G − Σ κ_i ∂_i² p. They are the moments s_j; for a planner
/// the prices μ_j = ∫ (∂H/∂s_j) ν, and the congestion ∫ (ν ∂f/∂m) ν; the observables, which E does not read; and last
/// log Z, if anything reads m. All but log Z are means of an integrand. The model has no kernel, and reads m only where
/// ν is a Gibbs density.
class MeanFields {
 public:
  /// It defines the equation.
  explicit MeanFields(LocalEquation& equation);

  Index size() const { return seen_.size(); }
  Index moment_count() const { return length(equation_.batch().model.moments); }
  bool reads_density() const { return size() > length(integrands_); }
  /// The fields that are observables.
  Range observed() const {
    return {length(integrands_) - length(equation_.batch().model.observables), length(integrands_)};
  }
  /// Whether log Z moves more than a constant.
  bool needs_normaliser() const { return observes_density_ || !equation_.crowding().constant(); }

  // Formulas in the batch's rows.
  const Exprs& integrands() const { return integrands_; }
  /// ∂E/∂z for each field, and then the integrands.
  Exprs loads() const;
  /// The functions whose covariance with a change of log ν is that of each integrand's mean, and last that of λ.
  const Exprs& covariates() const { return covariates_; }

  /// The slope of each integrand in ∇p, or nothing. A price has one where its moment moves the drift or K.
  const std::vector<Exprs>& drifts() const { return drifts_; }

  /// What the agents take as given. Evaluate the equation after a change.
  const Vector& seen() const { return seen_; }
  void see(const Vector& fields);
  /// Sees these fields, with the log Z that follows once the network has changed by so much at each walker. The
  /// network's jets must be up to date, and the equation then is too.
  void see_normalised(Vector fields, std::span<const double> change);

  /// λ less the cost: the mean of G.
  double externality(const Vector& fields) const;
  std::vector<double> prices() const;

 private:
  LocalEquation& equation_;
  Exprs scalars_, integrands_, slopes_, covariates_;
  std::vector<Exprs> drifts_;
  Vector seen_;
  bool observes_density_ = false;
};

/// log of the mean of exp.
double log_mean_exp(std::span<const double> values);

}  // namespace ergomf
