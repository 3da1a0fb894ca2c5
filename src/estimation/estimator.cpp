#include "estimation/estimator.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "estimation/dual_weighted_residual.hpp"
#include "estimation/empty_wells.hpp"
#include "estimation/extent.hpp"
#include "estimation/forecast.hpp"
#include "estimation/green_kubo.hpp"
#include "estimation/grid_correction.hpp"
#include "estimation/means.hpp"
#include "estimation/other_wells.hpp"
#include "estimation/unseen_places.hpp"
#include "model/smoothness.hpp"
#include "support/stopwatch.hpp"

namespace ergomf {
namespace {

/// The Gibbs form has its kinks by construction, and on a line the residual is the flux, not its divergence.
bool misses_kink(const Subject& subject) {
  const AnsatzDesign& design = subject.ansatz.design();
  if (design.networks.size() == 1 || (subject.model.dimension == 1 && !design.is_penalty_form())) return false;
  const Model model = subject.model.copy();
  return has_jumps_in_flux(model, subject.plan.scales(), design.networks[1].dictionary.fixed_part(model.x()));
}

/// Adds what the residuals do to λ to the means.
class ResidualEffects {
 public:
  ResidualEffects(const Subject& subject, MeanEstimator& means, Estimates& result, double most_seconds)
      : subject_(subject), plan_(subject.plan), means_(means), result_(result), most_seconds_(most_seconds) {}

  /// What needs no more points: the most that the residual can move λ, and what the crowd makes of it.
  void bound() {
    const BatchStatistics& mean = result_.mean;
    const double rounding = plan_.settings().precision == Precision::float32 ? 3e-7 : 1e-13;
    result_.other_error = mean.kernel_tail + mean.face_defect + rounding * plan_.size_of(mean.lambda);
    result_.misses_kink = misses_kink(subject_);
    // Nothing measures what that does, so the whole spread of the costs stands in.
    if (result_.misses_kink) result_.other_error += plan_.scales().energy;
    result_.second_order_error = most_excess();
    result_.first_order_error =
        crowd_responds() ? std::min(change_in_log_density(subject_.model, result_.mean), 1.0) * mean.response_spread
                         : 0;
  }

  void look_around(Poll poll) {
    if (looked_) return;
    result_.unseen_error = error_from_unseen_places(subject_, means_.evaluator(), result_.points, poll);
    result_.unseen_error += error_from_empty_wells(subject_, means_.evaluator(), means_.sample(1),
                                                   plan_.allowed_error(result_.mean.lambda) / worth_noting, poll);
    result_.other_error += result_.extent_error = error_from_extent(subject_, means_.evaluator());
    looked_ = true;
    if (subject_.model.kernel.is_zero() || subject_.kernel.projected_axis) return;
    // The kernel was expanded before anyone knew where the crowd would be.
    constexpr Index points = 128;
    constexpr double doubt = 3;  // Standard errors.
    const Estimate defect = mean_kernel_defect(subject_.model, subject_.kernel, means_.sample(points));
    result_.other_error += worst(std::abs(defect.value) - doubt * defect.error, 0);
  }

  void measure(Poll poll) {
    const double seconds = plan_.point_seconds(subject_.ansatz);
    const double aim = plan_.allowed_error(result_.mean.lambda) / worth_noting;
    constexpr Index crowd = 256;
    result_.other_wells =
        weigh_other_wells(subject_, means_.evaluator(), means_.sample(crowd), result_.mean, aim, most_seconds_, poll);
    if (result_.other_wells.doubt && is_eigenproblem()) {
      const double excess = std::exchange(result_.other_wells.saving, 0);
      correct(-excess, -excess);
      result_.second_order_error = *result_.other_wells.doubt;
      return;
    }
    result_.unseen_error += result_.other_wells.saving;
    result_.misses_well = result_.other_wells.moves_all && result_.other_wells.saving > worth_noting * aim;
    // No grid helps where most of the error lies beyond the points.
    const bool is_hopeless = result_.unseen_error > std::max(worth_noting * aim, result_.network_error() / 2);
    if (result_.network_error() > aim && !is_hopeless && measure_on_grid(poll)) return;
    const bool by_adjoint = crowd_responds() && can_solve_adjoint();
    if (by_adjoint) {
      const FirstOrderError first = dual_weighted_residual(subject_, aim, poll);
      result_.first_order_error = first.error;
      correct(first.correction, subject_.model.kind == Kind::game ? first.correction : 0);
    }

    // Chains are not worth running for a residual that is already lost among the other errors, or in the seventh digit.
    constexpr double last_digit = 1e-7;
    const double negligible = std::max(std::hypot(result_.sampling_error, result_.normaliser_error) / worth_noting,
                                       std::min(aim, last_digit * plan_.size_of(result_.mean.lambda)));
    const Index chains = std::llround(std::min(
        most_chains, most_seconds_ / (seconds * RelaxationEffort::least(subject_.model.dimension, 1).points())));
    if ((residual() <= negligible && (by_adjoint || result_.first_order_error <= negligible)) || chains < least_chains)
      return;
    const RelaxationEffort effort = RelaxationEffort::least(subject_.model.dimension, chains);
    const Relaxation relaxation = relax({subject_.chains(chains), effort.moves}, poll);
    result_.chains = relaxation.diagnostics;
    // The chains give the time of relaxation. The means know the variance better, if it lies where few chains go.
    constexpr double scatter = 2;
    const double missed = std::max(1.0, residual() * residual() / (scatter * relaxation.variance));
    const double norm = std::sqrt(missed) *
                        (std::sqrt(relaxation.hjb.value + relaxation.hjb.error) + std::sqrt(relaxation.fokker_planck));
    if (crowd_responds() && !by_adjoint)
      result_.first_order_error = 2 * norm * std::sqrt(relaxation.response) + relaxation.stuck;
    result_.second_order_error = std::min(norm * norm + relaxation.stuck, most_excess());
    // The weights give the excess itself. Short runs know it to a half.
    if (!is_eigenproblem() || missed > 1 || !(relaxation.excess.value + relaxation.stuck < residual())) return;
    correct(-relaxation.excess.value, -relaxation.excess.value);
    result_.second_order_error = std::abs(relaxation.excess.value) / 2 + relaxation.excess.error + relaxation.stuck;
    sharpen(relaxation, effort, poll);
  }

 private:
  bool measure_on_grid(Poll poll) {
    const std::optional<GridCorrection> found =
        correct_on_grid(subject_, means_.evaluator(), plan_.allowed_error(result_.mean.lambda), most_seconds_, poll);
    if (!found) return false;
    correct(found->lambda, found->cost);
    result_.first_order_error = found->grid_error;
    result_.second_order_error = found->iteration_error;
    return true;
  }

  Relaxation relax(const RelaxationEffort& effort, Poll poll) {
    return measure_relaxation(subject_, means_.evaluator(), means_.sample(effort.chains), effort,
                              random_key(*plan_.settings().seed, Stream::relaxation, runs_++ << 32U), poll);
  }

  /// Longer runs measure the excess to all orders, where that may bring the error within the tolerance. The first run's
  /// error is too rough to say how long they must be, so each round is sized by those before it.
  void sharpen(const Relaxation& first, const RelaxationEffort& usual, Poll poll) {
    constexpr double out_of_reach = 8;  // Times the moves that can be afforded.
    constexpr double share_of_allowed = 0.5;
    constexpr double share_of_budget = 0.03;
    constexpr double least_lengthening = 2.5;
    const double aim = share_of_allowed * plan_.allowed_error(result_.mean.lambda);
    if (result_.second_order_error < aim || first.stuck > aim / 2) return;
    // Larger networks would take a few steps, each several times as dear.
    constexpr double steps_of_a_growth = 12;
    const double seconds = std::clamp(steps_of_a_growth * plan_.step_seconds(subject_.ansatz),
                                      share_of_budget * most_seconds_, most_seconds_ / 2);
    const Index chains = 2 * usual.chains;
    // In moves of the coarse run, each of which evaluates twice.
    const double affordable = seconds / (2 * static_cast<double>(chains) * plan_.point_seconds(subject_.ansatz));
    const double least = least_lengthening * static_cast<double>(usual.moves);
    if (affordable < least) return;

    RelaxationEffort effort{.chains = subject_.chains(chains), .moves = 0, .best_step = first.best_step};
    const double most = affordable * static_cast<double>(chains) / static_cast<double>(effort.chains);
    Relaxation coarse;
    Relaxation fine;
    Estimate excess;
    double spent = 0;
    for (double moves = least; moves >= least;) {
      effort.moves = std::llround(moves);
      spent += moves;
      coarse.pool(relax(effort, poll), moves / spent);
      fine.pool(relax(effort.finer(), poll), moves / spent);
      excess = excess_of_cost(coarse, fine);
      if (!(excess.error > aim)) break;
      // The weights have heavy tails, so one chain may inflate the error. A round at most doubles the work.
      const double wanted = spent * (std::pow(excess.error / aim, 2) - 1);
      if (wanted > out_of_reach * most) break;
      moves = std::min(std::clamp(wanted, least, spent), most - spent);
    }

    if (!std::isfinite(excess.value) || !(excess.error < result_.second_order_error)) return;
    const double change = first.excess.value - excess.value;
    correct(change, change);
    result_.second_order_error = excess.error;
    result_.chains = coarse.diagnostics;
  }

  static constexpr double worth_noting = 10;  // A part of the error counts once it is this near to the whole.
  static constexpr double most_chains = 64;
  static constexpr Index least_chains = 8;

  double residual() const { return result_.mean.residual_under_density(); }
  /// The residual's own size. But those of many sites add in squares, while their effects add in full.
  double most_excess() const {
    if (plan_.coverage() != Coverage::sparse) return residual();
    return residual() *
           std::clamp(change_in_log_density(subject_.model, result_.mean), 1.0, std::sqrt(subject_.model.dimension));
  }
  /// With no crowd and a Gibbs density, λ is the least eigenvalue of a symmetric operator.
  bool is_eigenproblem() const {
    return !plan_.structure().interaction.present && subject_.ansatz.network_count() == 1;
  }
  bool crowd_responds() const { return plan_.structure().interaction.needs_population; }
  bool can_solve_adjoint() const {
    constexpr double seconds_per_cubed_parameter = 1e-10;
    constexpr Index most_parameters = 8192;  // Its matrix then takes half a gigabyte.
    constexpr double share_of_memory = 0.2;  // For the Jacobian of a batch. A finer rule has half as many points again.
    const Ansatz& ansatz = subject_.ansatz;
    const Device& device = ansatz.device();
    const Index parameters = ansatz.parameter_count();
    const Index rows = ansatz.network_count() * (subject_.batch / device.ranks().size() + 1);
    return !plan_.is_first_order() && !ansatz.design().is_on_mesh() && parameters <= most_parameters &&
           ansatz.network(0).hidden_parameters() < ansatz.network(0).parameter_count() &&
           std::pow(static_cast<double>(parameters), 3) * seconds_per_cubed_parameter < most_seconds_ &&
           static_cast<double>(8 * rows * parameters) < share_of_memory * device.memory_bytes();
  }

  void correct(double lambda, double cost) {
    result_.correction += lambda;
    result_.mean.lambda += lambda;
    result_.cost_correction += cost;
    result_.mean.cost += cost;
  }

  const Subject& subject_;
  const Plan& plan_;
  MeanEstimator& means_;
  Estimates& result_;
  double most_seconds_;
  bool looked_ = false;
  Index runs_ = 0;
};

}  // namespace

Estimates estimate(const Subject& subject, double most_seconds, Poll poll, std::optional<Interruption>& interruption) {
  // A machine may be several times slower than the nominal core.
  constexpr double share_of_time_left = 0.25;

  const auto never = [] {};
  const double point_seconds = subject.plan.point_seconds(subject.ansatz);
  const Stopwatch watch;
  const auto until_time_is_up = [&] {
    constexpr double last_share = 0.6;
    const Ranks& ranks = subject.ansatz.device().ranks();
    if (ranks.reduced(watch.seconds(), Reduction::max) > last_share * interruption->seconds_left)
      throw Interruption(*interruption);
  };
  MeanEstimator means(subject);
  const auto seconds_left = [&] { return std::min(most_seconds, share_of_time_left * interruption->seconds_left); };
  try {
    if (!interruption) means.run(most_seconds / point_seconds, poll);
  } catch (const Interruption& stop) {
    interruption = stop;
  }
  if (interruption && !means.has_result()) means.run(seconds_left() / point_seconds, never);

  Estimates result = means.result();
  ResidualEffects effects(subject, means, result, interruption ? seconds_left() : most_seconds);
  effects.bound();
  if (!std::isfinite(result.lambda_error())) return result;
  try {
    effects.look_around(interruption ? Poll(never) : poll);
    const Estimates bounded = result;
    effects.measure(interruption ? Poll(until_time_is_up) : poll);
    // The chains of a poor solution may wander to where its formulas overflow.
    if (!std::isfinite(result.mean.lambda + result.lambda_error())) result = bounded;
  } catch (const Interruption& stop) {
    interruption = stop;
    effects.look_around(never);
  }

  constexpr Index sample_size = 512;
  result.sample = means.sample(sample_size);
  // The means were taken only as well as the forecast of the networks' error deserved.
  if (interruption || !means.is_worth_refining(result.network_error())) return result;
  try {
    means.refine(result.network_error(), most_seconds / point_seconds, poll);
  } catch (const Interruption& stop) {
    interruption = stop;
  }
  if (means.has_result() && means.result().lambda_error() < std::hypot(result.sampling_error, result.normaliser_error))
    result.take_means(means.result());
  return result;
}

}  // namespace ergomf
