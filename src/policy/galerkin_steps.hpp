#pragma once

#include <vector>

#include "policy/local_equation.hpp"
#include "support/function_ref.hpp"
#include "support/matrix.hpp"

namespace ergomf {

/// The deviation of what a step may add to log ν, if the walkers are to follow.
double most_change_of_log_density(Index dimension);

/// Least-squares policy iteration, known in quantum Monte Carlo as the linear method. With the tangents F = ∂u/∂θ,
/// their images J = ∂E/∂θ, and all centred,
///
///   ((F + ηJ)ᵀ(J + F/τ) + damping) δ = −(F + ηJ)ᵀE.
///
/// That is implicit Euler in a pseudo-time τ. η is one over the fastest rate of the process. Slower modes follow
/// Galerkin's method, which has no false minima. Quicker ones follow least squares, which keeps the spread of E small.
class GalerkinSteps {
 public:
  /// It adds rows to the equation's batch. A load is a function that might be added to E.
  explicit GalerkinSteps(LocalEquation& equation, const Exprs& loads = {});

  /// By rows: the δ for E, and for each load. `draw` gives the batch fresh points and evaluates them, and `rate` is
  /// that of the process. `most_slowness` bounds 1/τ, over that rate.
  RowMatrix linearise(FunctionRef<void()> draw, double rate, double most_slowness = INFINITY);

  struct Step {
    /// The mean of E and its spread before the step, on points that no step has seen.
    Estimate energy;
    /// What the step added to the network at those points.
    std::vector<double> change;
  };
  /// Goes along a way, on points that `linearise` has not seen. `share` shortens the step, which averages the noise of
  /// several. `follow` is told of each change, before E is judged.
  Step take(const Vector& way, double share, FunctionRef<void(const std::vector<double>& change)> follow);

  /// Whether the pseudo-time step has stopped growing, so that the steps gain all that they can.
  bool is_at_full_pace() const { return is_at_full_pace_; }
  /// Keeps the pseudo-time step below this over the rate, so that modes slower than that move little.
  void limit_pace(double most) { slowness_ = std::max(slowness_, least_slowness_ = 1 / most); }
  /// How many batches a step takes.
  Index draws() const;
  void exchange(const Exchange& with) {
    with("galerkin/slowness", slowness_);
    with("galerkin/least_slowness", least_slowness_);
    with("galerkin/at_full_pace", is_at_full_pace_);
  }

 private:
  void accumulate(bool is_first);
  RowMatrix directions(double inverse_time_step);

  LocalEquation& equation_;
  Index count_;
  std::vector<bool> is_hidden_;
  Expr inverse_time_step_, test_time_;
  Exprs borders_;
  std::optional<Program> tangent_seeds_, operator_seeds_;
  Buffer<double> rows_, sums_;
  /// In single precision, which a step can bear: it is only as good as its sample.
  Buffer<float> tangents_, images_, products_;
  /// On the first rank. They are kept, as fresh pages would take as long as the factors.
  RowMatrix host_sums_;
  SingleMatrix factors_;
  /// 1/τ, over the rate of the process.
  double slowness_ = 0.3;
  double least_slowness_ = 3e-4;
  bool is_at_full_pace_ = false;
};

}  // namespace ergomf
