// What a solve does after each reading of the residual.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "estimation/forecast.hpp"
#include "support/limits.hpp"
#include "training/intervals.hpp"
#include "training/trainer.hpp"

namespace ergomf {

namespace {

constexpr Index most_setbacks = 12;

}  // namespace

bool Trainer::fields_suffice(double residual) const {
  // The error in λ is of second order in that of the fields.
  constexpr double short_waves = 30;  // What a mesh leaves varies from cell to cell, and moves them that much less.
  return relative(residual) <= (discretisation_.is_on_mesh() ? short_waves : 1) * std::sqrt(*settings_.tolerance);
}

bool Trainer::review(const BatchStatistics& statistics) {
  // Newton's method needs a few dozen steps. A stage that takes this many is going round in circles.
  constexpr Index most_stage_steps = 300;
  // On the way down to the model's noise, a solution only has to be a good start for the next.
  constexpr double good_start = 1e-2;
  constexpr double fair_start = 5e-2;
  constexpr double rate_cut = 0.3;
  constexpr double least_rate_factor = 2e-3;

  const Optimizer::Health health = stage_->optimizer().health();
  if (health.failing) {
    if (!plan_.is_first_order()) stage_->set_parameters(best_parameters_);
    state_ = State::diverged;
    return false;
  }
  reading_ = {statistics, stage_->ansatz().parameter_count()};
  const double residual = statistics.residual();
  if (has_run_away(statistics)) {
    start_again();
    return false;
  }
  // Weighted by ν, the residual rises while the crowd moves to a cheaper well.
  const double doubt = forecast_error(plan_, statistics);
  if (plan_.coverage() >= Coverage::fine && !progress_.is_first() && statistics.cost + doubt < least_cost_of_best_)
    progress_.begin_stage(pace());
  const bool overshot = has_overshot(statistics);
  progress_.observe(residual);
  if (progress_.has_jumped() || overshot || (!plan_.is_first_order() && !std::isfinite(residual))) {
    go_back();
    return false;
  }
  if (progress_.is_at_best()) {
    best_parameters_ = stage_->ansatz().parameters_on_host();
    least_cost_of_best_ = statistics.cost - doubt;
  }
  if (sampler_.should_adapt(stage_->source(), statistics.effective_share, false) &&
      !(progress_.is_first() && stage_->source() == PointSource::product)) {
    adapt_points(statistics.effective_share);
    return true;
  }
  flow_.advance();
  if (flow_.is_running()) {
    progress_.begin_stage(pace());
    return true;
  }

  if (!progress_.is_first() && health.gradient_norm <= settings_.gradient_tolerance.value_or(-1))
    return conclude(State::flat_gradient);
  const double excess = doubt / plan_.allowed_error(statistics.lambda);
  const bool settled = solves_the_model() ? stopping_.is_met(residual) : relative(residual) <= good_start;
  // A series alone has nothing to gain from further steps.
  const bool patient = fully_grown_ && !provisional_ && !growth_.is_within_tolerance(excess) &&
                       stage_->ansatz().network(0).hidden_parameters() > 0;
  const bool goes_on = health.has_more_to_gain && pace() == ProgressMonitor::Pace::newton &&
                       stage_->ansatz().network(0).hidden_parameters() == 0;
  // Outposts and tails make each batch unlike the last, so steps go on fitting theirs. Mere digits are not worth that.
  const bool scatters = plan_.stretch() && growth_.is_within_tolerance(excess) && progress_.has_idled();
  const bool plateau = scatters || progress_.has_plateaued(goes_on ? 0 : health.loss_ratio, patient) ||
                       (!plan_.is_first_order() && stage_steps_ > most_stage_steps);
  if (!settled && !plateau) return true;
  reading_->is_at_rest = true;

  if (!settled && stage_->source() == PointSource::uniform &&
      sampler_.should_adapt(stage_->source(), statistics.effective_share, true)) {
    adapt_points(statistics.effective_share);
    return true;
  }
  if (widen_if_crowded(statistics, false) ||
      refine_kernel(statistics, plan_.coverage() == Coverage::line && !provisional_))
    return false;
  if (!settled && settings_.lower_rate.value_or(false) && rate_factor_ > least_rate_factor) {
    rate_factor_ *= rate_cut;
    progress_.forgive();
    return true;
  }
  if (!settled && (solves_the_model() || relative(progress_.best()) > fair_start)) {
    const bool had_hope = !fully_grown_;
    if (try_growth(statistics)) return false;
    if (had_hope && fully_grown_ && solves_the_model() && !provisional_ && !growth_.is_within_tolerance(excess))
      return true;
  }
  if (solves_the_model()) {
    if (!provisional_ && (widen_if_crowded(statistics, true) || refine_kernel(statistics, true))) return false;
    exhausted_ = !settled && fully_grown_;
    return conclude(State::concluded);
  }
  lower_noise();
  return false;
}

bool Trainer::conclude(State state) {
  if (settings_.steps) return true;
  return_to_best();
  state_ = state;
  return false;
}

void Trainer::go_back() {
  stage_->set_parameters(best_parameters_);
  stage_->optimizer().shorten_steps();
  if (!std::isfinite(progress_.last()) && ++setbacks_ > most_setbacks) state_ = State::diverged;
  progress_.forget_best();
}

bool Trainer::has_run_away(const BatchStatistics& statistics) const {
  constexpr double far_worse = 10;  // Than the Gaussian start.
  return plan_.gaussian() && sampler_.may_switch && !settings_.steps && progress_.is_first() &&
         relative(statistics.face_defect) > far_worse;
}

bool Trainer::has_overshot(const BatchStatistics& statistics) const {
  constexpr double far_dearer = 3;  // In residuals of the best step, which bound what its cost was off by.
  // There is no best reading at the start, or just after going back.
  return plan_.gaussian() && std::isfinite(progress_.best()) &&
         sampler_.should_adapt(stage_->source(), statistics.effective_share, false) &&
         (statistics.face_defect > 0 || statistics.cost > least_cost_of_best_ + far_dearer * progress_.best());
}

void Trainer::start_again() {
  if (++setbacks_ > most_setbacks) state_ = State::diverged;
  observer_.on_note("the density has run away from the points; starting again");
  stage_ = std::make_unique<TrainingStage>(plan_, discretisation_, device_, stage_->ansatz().design());
  begin({.provisional = provisional_});
}

void Trainer::adapt_points(double share) {
  const PointSource before = stage_->source();
  stage_->adapt_points(journal_.steps);
  stage_->draw(journal_.steps);
  if (stage_->source() == before) return;
  observer_.on_note(
      fmt::format("switching to {}: the effective share of the points was {:.1g}",
                  stage_->source() == PointSource::chains ? "Langevin chains" : "points from the marginals", share));
  progress_.begin_stage(pace());
}

AnsatzDesign Trainer::next_design(const BatchStatistics& statistics) {
  // Series and polynomials solve a smooth model while they are small. Beyond this a mesh gains more for its cost.
  constexpr double dear_step_seconds = 0.15;
  std::pair<std::vector<double>, ResidualEvaluator::Pointwise> errors;
  if (discretisation_.dictionary().has_splines() || discretisation_.is_on_mesh()) errors = stage_->inspect();
  discretisation_.grow(stage_->evaluator().batch(), errors.first, errors.second,
                       relative(statistics.residual_under_density()));
  AnsatzDesign design = discretisation_.design();
  if (plan_.may_use_mesh() && !design.is_on_mesh() &&
      plan_.step_seconds(Ansatz(device_, design, *settings_.precision)) > dear_step_seconds) {
    discretisation_.move_to_mesh();
    return discretisation_.design();
  }
  return design;
}

bool Trainer::try_growth(const BatchStatistics& statistics) {
  // A start of a search is not worth more.
  constexpr double provisional_step_seconds = 0.3;
  // The estimate needs room beside the stage.
  constexpr double share_of_memory = 0.4;

  const bool is_lost = provisional_ && discretisation_.is_on_mesh() && relative(progress_.best()) > 1;
  fully_grown_ = fully_grown_ || !*settings_.grow || is_lost;
  if (fully_grown_) return false;
  return_to_best();
  Archive before;
  discretisation_.exchange(Exchange::saving(before));
  // What the series has gained says nothing of what messages will.
  const bool adds_messages = discretisation_.dictionary().will_learn();
  const bool was_on_mesh = discretisation_.is_on_mesh();
  AnsatzDesign design = next_design(statistics);
  const bool moves_to_mesh = design.is_on_mesh() && !was_on_mesh;

  const Ansatz larger(device_, design, *settings_.precision);
  const Index parameters = larger.parameter_count();
  const std::optional<Quadrature> rule = discretisation_.quadrature(larger);
  const double step_seconds = plan_.step_seconds(larger, rule ? rule->size(discretisation_.model().domain) : 0);
  const bool on_a_grid = plan_.coverage() >= Coverage::coarse && !sampler_.may_switch;
  fully_grown_ = (parameters <= stage_->ansatz().parameter_count() && !moves_to_mesh) ||
                 !(adds_messages || growth_.still_pays(progress_.best(), step_seconds));
  const GrowthRule::Situation now{progress_.best(),
                                  relative(progress_.best()),
                                  forecast_error(plan_, statistics) / plan_.allowed_error(statistics.lambda),
                                  solves_the_model() && fields_suffice(progress_.best()),
                                  !fully_grown_ && !(provisional_ && step_seconds > provisional_step_seconds),
                                  step_seconds,
                                  on_a_grid,
                                  plan_.coverage() == Coverage::fine && !moves_to_mesh,
                                  was_on_mesh};
  std::unique_ptr<TrainingStage> next;
  if (solves_the_model() ? growth_.should_grow(now) : now.possible) {
    next = next_stage(std::move(design));
    const double share = device_.ranks().reduced(next->memory_bytes() / device_.memory_bytes(), Reduction::max);
    fully_grown_ = out_of_memory_ = !(share < share_of_memory) || parameters > limits::parameters;
  }
  if (!next || fully_grown_) {
    discretisation_.exchange(Exchange::restoring(before));
    return false;
  }
  growth_.note_growth(progress_.best());
  replace_stage(std::move(next));
  observer_.on_note(fmt::format("growing to {}: {} parameters, {} points", stage_->ansatz().design().describe(),
                                parameters, stage_->batch()));
  return true;
}

bool Trainer::refine_kernel(const BatchStatistics& statistics, bool is_final) {
  constexpr double share_of_tolerance = 0.1;
  constexpr double share_of_residual = 1e-2;  // Below it, the networks are the greater fault.
  const double bearable = std::max(share_of_tolerance * plan_.allowed_error(statistics.lambda),
                                   is_final ? 0 : share_of_residual * statistics.residual());
  if (!(statistics.kernel_tail > bearable) || !discretisation_.refine_kernel()) return false;
  return_to_best();
  observer_.on_note(fmt::format("expanding the kernel in {} terms", discretisation_.kernel().of_y.size()));
  replace_stage(next_stage(stage_->ansatz().design()));
  return true;
}

void Trainer::lower_noise() {
  // In κ. Layers then sharpen by no more than a few steps and one refinement can follow. On a line steps are cheap, and
  // shorter cuts keep more often to the right branch.
  const double cut = plan_.coverage() == Coverage::line ? 1.6 : 2.5;
  return_to_best();
  const double factor = discretisation_.noise_factor() / cut;
  discretisation_.set_noise_factor(factor > 1.2 ? factor : 1);
  observer_.on_note(
      fmt::format("lowering sigma to {:.3g} times the model's", std::sqrt(discretisation_.noise_factor())));
  growth_ = {};
  replace_stage(next_stage(stage_->ansatz().design()));
}

bool Trainer::widen_if_crowded(const BatchStatistics& statistics, bool is_final) {
  constexpr double least_useful_depth = 6;
  constexpr Index most_widenings = 8;
  constexpr double rough = 5e-2;  // Of the residual. The tails of such networks are noise, until they have grown.
  constexpr Index levels_to_wait = 4;
  if (!plan_.gaussian() || stage_->source() != PointSource::quadrature || settings_.steps) return false;
  const double residual = relative(statistics.residual_under_density());
  const bool is_local = plan_.coverage() == Coverage::line || discretisation_.is_on_mesh();
  if (residual > rough && !is_local && *settings_.grow && !fully_grown_ && discretisation_.level() < levels_to_wait)
    return false;
  // Networks have no need of more of the tails than their own error shows.
  const double least_depth =
      is_final || is_local ? depth_at_ends : std::clamp(-2 * std::log(residual), least_useful_depth, depth_at_ends);
  auto [points, values] = stage_->inspect();
  const Domain domain = discretisation_.model().domain;
  const Dynamics& dynamics = discretisation_.model().dynamics;
  const double top = *std::max_element(values.log_nu.begin(), values.log_nu.end());
  for (Index i = 0; i < length(values.log_nu); ++i) {
    // Where the residual outweighs the cost of the networks' own slope, ν should fall faster: they have lost their
    // grip.
    const double steering = dynamics.value_scale() * dynamics.typical_diffusion * values.steepness[i];
    if (values.hjb[i] > steering + statistics.residual_under_density()) values.log_nu[i] = -INFINITY;
  }
  Domain wider = widened(domain, points, values.log_nu, top, least_depth);
  if (wider == domain) return false;
  // A false source of the crowd looks like a long tail, and intervals that follow it spend their cells far from ν.
  if (!is_final && discretisation_.is_on_mesh()) {
    if (const std::optional<FieldValues> mended = stage_->monotone_tails(true)) {
      const std::vector<double>& log_nu = mended->log_nu;
      wider = widened(domain, points_of(stage_->monotone_grid()).points, log_nu,
                      *std::max_element(log_nu.begin(), log_nu.end()), least_depth);
    }
    if (wider == domain) return false;
  }
  if (++widenings_ > most_widenings) {
    state_ = State::escaping;
    return true;
  }
  move_to(wider, residual <= rough || discretisation_.is_on_mesh());
  return true;
}

void Trainer::move_to(const Domain& wider, bool keeps_solution) {
  constexpr Index highest_level = 3;  // The first steps mend the tails, which larger networks make dear.
  observer_.on_note("the density reaches the ends of the interval; widening it");
  Start start{.provisional = provisional_, .domain = wider};
  if (keeps_solution) {
    start.guess = stage_->continued_solution();
    discretisation_.set_domain(wider, start.guess, std::min(discretisation_.level(), highest_level));
  } else {
    if (plan_.may_have_several_solutions()) start.guess = InitialGuess{{}, stage_->continued_solution().log_nu};
    discretisation_.set_domain(wider);
  }
  const std::unique_ptr<TrainingStage> before =
      std::exchange(stage_, std::make_unique<TrainingStage>(plan_, discretisation_, device_, discretisation_.design()));
  begin(start);
}

}  // namespace ergomf
