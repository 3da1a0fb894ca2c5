#include "training/coach.hpp"

#include <algorithm>
#include <cmath>

#include "estimation/error_model.hpp"

namespace ergomf {
namespace {

constexpr Index search_steps = 20;
constexpr double concentrated_share = 0.1;

}  // namespace

double Coach::relative(double residual) const {
  // A model that the flat guess solves has no scale of its own.
  const Model& model = plan_.model();
  return residual / std::max(flat_residual_, 1e-4 * model.diffusion_gap() * model.dynamics.value_scale());
}

void Coach::begin_start() {
  begin_stage();
  search_age_ = 0;
}

void Coach::begin_stage() {
  best_ = mark_ = none;
  idle_ = age_ = 0;
}

double Coach::search_inertia() const {
  // Slow steps let unstable modes grow, so that the flow leaves a saddle before Newton's steps would return to it.
  if (search_age_ < 0) return 0;
  const auto late = static_cast<double>(std::max<Index>(0, search_age_ - search_steps));
  return plan_.structure().interaction.feedback * std::pow(0.6, late);
}

double Coach::inverse_time_step() const {
  // A step then changes log ν by a few units a coordinate at most.
  return std::max(search_inertia(), 0.3 * last_ / std::sqrt(static_cast<double>(plan_.model().dimension)));
}

double Coach::learning_rate(Index step) const {
  if (!plan_.is_first_order()) return 0;
  const Schedule& schedule = *plan_.settings().learning_rate;
  double rate = schedule[0].second;
  for (const auto& [from, value] : schedule) rate = from <= step ? value : rate;
  return rate_factor_ * rate;
}

bool Coach::is_within_tolerance(const Situation& now) const {
  return !must_grow_ && network_error(plan_, now.reading) <= 0.6 * allowed_error(plan_, now.reading.lambda);
}

bool Coach::has_plateaued(const Situation& now) const {
  if (plan_.is_first_order()) return idle_ >= std::max<Index>(8, age_ / 3);
  // While a step still cuts the loss on its own batch, it is the inverse_time_step that holds training back, not the
  // networks.
  const bool at_capacity = now.health.loss_ratio > 0.25;
  if (idle_ < (at_capacity ? 3 : 40)) return false;
  return now.searching || now.growth().possible || is_within_tolerance(now) || idle_ >= 40;
}

bool Coach::growth_pays(const Situation& now) const {
  const Growth growth = now.growth();
  if (!growth.possible) return false;
  if (!is_within_tolerance(now)) return true;
  // λ is good enough. The fields gain from a smaller residual, which is worth a moderate price.
  const double gain = before_growth_ / best_;
  const double affordable = relative(best_) > 2e-4 ? 1 : 0.25;
  return gain > 1.5 && growth.step_seconds < affordable * (plan_.model().dimension <= 4 ? 2 : 1);
}

Coach::Advice Coach::after_plateau(const Situation& now) {
  if (now.searching) return Advice::end_start;
  if (plan_.settings().lower_rate.value_or(false) && rate_factor_ > 2e-3) {
    rate_factor_ *= 0.3;
    idle_ = age_ = 0;
    return Advice::step;
  }
  if (!growth_pays(now)) {
    exhausted_ = !now.growth().possible;
    return Advice::conclude;
  }
  before_growth_ = best_;
  must_grow_ = false;
  return Advice::grow;
}

Coach::Advice Coach::review(const Situation& now) {
  const Settings& settings = plan_.settings();
  last_ = now.reading.residual();
  best_ = std::min(best_, last_);
  ++age_;
  ++idle_;
  const bool patient = plan_.is_first_order() || idle_ > 8;
  if (last_ < (patient ? 0.9 : 0.6) * mark_) {
    mark_ = last_;
    idle_ = 0;
  }
  if (search_age_ >= 0 && ++search_age_ < search_steps + 10) {
    begin_stage();
    return Advice::step;
  }
  if (!plan_.is_first_order() && age_ > 1 && !(last_ <= 5 * best_)) {
    best_ = none;
    return Advice::go_back;
  }
  const bool flat_gradient = age_ > 1 && now.health.gradient_norm <= settings.gradient_tolerance.value_or(-1);
  const bool settled = relative(last_) <= target_ || flat_gradient;
  const bool plateau = !settled && has_plateaued(now);

  // Residuals can be fitted on uniform points. Means over ν cannot, and networks that fall short must spend what
  // they have where ν is.
  const bool needs_means = plan_.structure().interaction.needs_population || settings.method == Method::direct;
  const bool concentrated = plan_.model().dimension > 4 && now.reading.effective_share < concentrated_share;
  if (*settings.switch_sampler && !now.on_chains && concentrated && (needs_means || plateau))
    return Advice::move_to_chains;

  if (plateau) return after_plateau(now);
  if (!settled) return Advice::step;
  exhausted_ = flat_gradient;
  return now.searching ? Advice::end_start : Advice::conclude;
}

bool Coach::demand_more(double excess) {
  if (exhausted_ || !std::isfinite(excess)) return false;
  must_grow_ = true;
  target_ = std::min(target_, relative(best_)) / std::clamp(2 * excess, 3.0, 100.0);
  return target_ > 1e-15;
}

void Coach::exchange(const Exchange& with) {
  with("coach/target", target_);
  with("coach/flat_residual", flat_residual_);
  with("coach/last", last_);
  with("coach/best", best_);
  with("coach/before_growth", before_growth_);
  with("coach/mark", mark_);
  with("coach/idle", idle_);
  with("coach/age", age_);
  with("coach/search_age", search_age_);
  with("coach/rate_factor", rate_factor_);
  with("coach/must_grow", must_grow_);
  with("coach/exhausted", exhausted_);
}

}  // namespace ergomf
