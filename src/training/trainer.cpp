// The life of a solve: its start, its steps, and its saved state. trainer_review.cpp has its decisions.
#include "training/trainer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "estimation/forecast.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

/// A model that the first guess solves has no scale of its own. That of diffusion stands in, over the width of ν, and
/// that of what may draw the crowd together.
double least_reference_residual(const Plan& plan) {
  constexpr double share_when_flat = 1e-4;
  constexpr double squared_widths_per_interval = 30;
  const Model& model = plan.model();
  return model.dynamics.value_scale() * model.diffusion_gap() *
             (plan.gaussian() ? squared_widths_per_interval : share_when_flat) +
         std::min(plan.structure().interaction.feedback, plan.scales().energy);
}

/// Enough to rank solutions, and to list their λ to four digits where a grid resolves them.
double provisional_target(const Plan& plan) {
  return std::max(*plan.settings().residual_tolerance, plan.coverage() >= Coverage::fine ? 1e-4 : 1e-3);
}

}  // namespace

Trainer::Trainer(const Plan& plan, Device& device, Observer& observer, Journal& journal,
                 const std::optional<InitialGuess>& guess)
    : plan_(plan),
      settings_(plan.settings()),
      device_(device),
      observer_(observer),
      journal_(journal),
      discretisation_(plan, guess),
      progress_(ProgressMonitor::Pace::descent),
      stopping_(*settings_.residual_tolerance, least_reference_residual(plan)),
      sampler_{*settings_.switch_sampler && (plan.coverage() == Coverage::sparse || plan.stretch()),
               plan.structure().interaction.needs_population || settings_.method == Method::direct,
               plan.structure().interaction.mixes_coordinates && plan.structure().all_steps().empty()},
      flow_(plan.structure().interaction.feedback +
                (plan.may_have_several_solutions() ? plan.structure().interaction.response / 4 : 0),
            plan.model().dimension) {}

Trainer::Trainer(const Plan& plan, Device& device, Observer& observer, Journal& journal, const Start& start)
    : Trainer(plan, device, observer, journal, start.guess) {
  if (start.domain && *start.domain != plan.model().domain) discretisation_.set_domain(*start.domain, start.guess);
  constexpr double fineness_of_a_search = 0.5;  // Enough to tell where a flow leads, at an eighth of the cost.
  if (start.on_mesh) discretisation_.move_to_mesh(fineness_of_a_search);
  const bool follows_noise =
      !start.guess && !start.flows && *settings_.grow && !settings_.steps && !plan.is_first_order() && !plan.gaussian();
  if (follows_noise && plan.scales().has_small_noise())
    discretisation_.set_noise_factor(plan.scales().peclet / Scales::mild_peclet);
  stage_ = std::make_unique<TrainingStage>(plan, discretisation_, device, discretisation_.design());
  device.ranks().on_each([&] {
    if (stage_->memory_bytes() <= device.memory_bytes()) return;
    const Index parameters = stage_->ansatz().parameter_count();
    plan.problem().document.reject(
        stage_->batch() > parameters ? "solver.batch" : "network.layers",
        fmt::format("{} points and {} parameters need {:.1f} GB on each rank, but {:.1f} GB are there; use fewer, or "
                    "more nodes",
                    stage_->batch(), parameters, stage_->memory_bytes() / 1e9, device.memory_bytes() / 1e9));
  });
}

Trainer::Trainer(const Plan& plan, Device& device, Observer& observer, Journal& journal, const Archive& saved)
    : Trainer(plan, device, observer, journal, std::optional<InitialGuess>()) {
  const Exchange with = Exchange::restoring(saved);
  discretisation_.exchange(with);
  AnsatzDesign design;
  design.exchange(with, discretisation_.model());
  if (design.is_on_mesh() != discretisation_.is_on_mesh()) fail("the stored mesh is inconsistent");
  stage_ = std::make_unique<TrainingStage>(plan, discretisation_, device, std::move(design));
  stage_->start(saved.array("parameters", stage_->ansatz().parameter_count()));
  stage_->exchange(with);
  progress_.begin_stage(pace());
  exchange(with);
  fully_grown_ = fully_grown_ || !discretisation_.holds(stage_->ansatz().design());
}

HostRandom Trainer::random_for(Index purpose) const {
  constexpr std::uint64_t purposes = 1024;
  return HostRandom(static_cast<std::uint64_t>(*settings_.seed) * purposes + purpose);
}

ProgressMonitor::Pace Trainer::pace() const {
  using Pace = ProgressMonitor::Pace;
  return plan_.is_first_order()                        ? Pace::descent
         : stage_->source() == PointSource::quadrature ? Pace::newton
                                                       : Pace::gauss_newton;
}

void Trainer::begin_stage() {
  best_parameters_ = stage_->ansatz().parameters_on_host();
  progress_.begin_stage(pace());
  stage_steps_ = 0;
}

InitialGuess Trainer::solution() {
  stage_->draw(journal_.steps);
  stage_->measure();  // For Z.
  return stage_->solution();
}

bool Trainer::prefers_mesh() const {
  return plan_.may_use_mesh() && *settings_.grow &&
         (discretisation_.is_on_mesh() || discretisation_.dictionary().has_splines());
}

void Trainer::start_flat() {
  stage_->start(std::vector<double>(stage_->ansatz().parameter_count(), 0));
  if (plan_.gaussian() && sampler_.may_switch) stage_->adapt_points(journal_.steps);
  stage_->draw(0);
  stopping_.set_flat_residual(stage_->measure().residual());
}

void Trainer::repair_tails(bool is_trained) {
  const bool on_a_line = plan_.coverage() == Coverage::line && stage_->source() == PointSource::quadrature &&
                         discretisation_.dictionary().has_splines() && !plan_.is_first_order();
  if ((discretisation_.is_on_mesh() || (on_a_line && is_trained)) && stage_->repair_tails(is_trained))
    observer_.on_note("mending the solution where the density is thin");
}

void Trainer::begin(const Start& start) {
  start_flat();
  HostRandom random = random_for(start.seed);
  stage_->set_parameters(stage_->ansatz().initial_parameters(random, start.amplitude));
  if (start.guess) stage_->fit(*start.guess, discretisation_.dictionary().typical_points(2 * stage_->batch()));
  const bool was_widened = !start.flows && start.guess && start.domain;
  repair_tails(was_widened);
  if (settings_.sampler == SamplerKind::langevin) stage_->move_to_chains(journal_.steps);
  Start rest = start;
  if (!start.guess) rest.amplitude = 0;  // A fit has undone the waves.
  begin_again(rest);
}

void Trainer::begin_again(const Start& start) {
  if (start.amplitude > 0) {
    HostRandom random = random_for(start.seed);
    stage_->set_parameters(stage_->ansatz().perturbed_parameters(random, start.amplitude));
  }
  provisional_ = start.provisional;
  stopping_.set_target(provisional_ ? provisional_target(plan_) : *settings_.residual_tolerance);
  if (start.flows) flow_.begin();
  growth_ = {};
  reading_.reset();
  fully_grown_ = exhausted_ = false;
  state_ = State::training;
  begin_stage();
}

std::unique_ptr<TrainingStage> Trainer::next_stage(AnsatzDesign design) const {
  design.value_scale = stage_->ansatz().design().value_scale;
  return std::make_unique<TrainingStage>(plan_, discretisation_, device_, std::move(design));
}

void Trainer::replace_stage(std::unique_ptr<TrainingStage> next) {
  constexpr Index first_purpose_of_growth = 512;
  const std::unique_ptr<TrainingStage> before = std::exchange(stage_, std::move(next));
  HostRandom random = random_for(first_purpose_of_growth + discretisation_.level());
  const Ansatz& ansatz = stage_->ansatz();
  if (!ansatz.design().is_on_mesh()) {
    stage_->start(ansatz.extend(before->ansatz(), random));
  } else if (ansatz.design().networks[0].mesh.knots == before->ansatz().design().networks[0].mesh.knots) {
    stage_->start(before->ansatz().parameters_on_host());
  } else {
    stage_->start(std::vector<double>(ansatz.parameter_count(), 0));
    stage_->fit(before->solution(), {});
  }
  // A false minimum leaves more of the residual. On a line the layers are sharper than the repair's grid can follow.
  const double doubtful = plan_.coverage() == Coverage::line ? 0.1 : 3e-4;
  if (relative(progress_.best()) > doubtful) repair_tails(true);
  stage_->take_points_from(*before, journal_.steps);
  begin_stage();
}

void Trainer::return_to_best() {
  if (progress_.has_relapsed() && !flow_.is_running()) stage_->set_parameters(best_parameters_);
}

double Trainer::learning_rate() const {
  if (!plan_.is_first_order()) return 0;
  double rate = (*settings_.learning_rate)[0].second;
  for (const auto& [from, value] : *settings_.learning_rate) rate = from <= journal_.steps ? value : rate;
  return rate_factor_ * rate;
}

void Trainer::record(const BatchStatistics& statistics) {
  journal_.history.add(journal_.steps, statistics, stage_->ansatz().parameter_count(), stage_->batch());
  observer_.on_step({journal_.steps, statistics.lambda, statistics.cost, statistics.residual(),
                     forecast_error(plan_, statistics), plan_.allowed_error(statistics.lambda)});
}

void Trainer::advance(FunctionRef<void()> poll) {
  constexpr Index descent_steps_per_review = 100;
  const auto timed = [&](FunctionRef<void()> work) { journal_.timed(device_, work); };
  const Index step = journal_.steps;
  reading_.reset();
  if (settings_.steps && step >= *settings_.steps) {
    timed([&] { device_.synchronize(); });
    state_ = stage_->optimizer().health().failing ? State::diverged : State::concluded;
    return;
  }
  timed([&] { stage_->draw(step); });
  const bool logged = step % *settings_.log_every == 0;
  const bool reviewed = !plan_.is_first_order() || step % descent_steps_per_review == 0;
  if (logged || reviewed) {
    // Only first-order steps run ahead of the host.
    if (plan_.is_first_order()) timed([&] { device_.synchronize(); });
    const BatchStatistics statistics = stage_->measure();
    if (logged) record(statistics);
    if (reviewed && !review(statistics)) return;
  }
  timed([&] { stage_->step(learning_rate(), flow_.inverse_time_step(progress_.last()), flow_.strength(), poll); });
  ++journal_.steps;
  ++stage_steps_;
}

bool Trainer::train_further(const Estimates& estimates) {
  const double excess = estimates.lambda_error() / plan_.allowed_error(estimates.mean.lambda);
  if (state_ != State::concluded || exhausted_ || !stopping_.tighten(progress_.best(), excess)) return false;
  growth_.note_shortfall(estimates.network_error() / forecast_error(plan_, estimates.mean));
  state_ = State::training;
  return true;
}

void Trainer::exchange(const Exchange& with) {
  // With more steps to take, or after a divergence, a resumed run trains on.
  bool concluded = state_ == State::concluded && !settings_.steps;
  with("trainer/concluded", concluded);
  if (with.restores() && concluded && !settings_.steps) state_ = State::concluded;
  with("trainer/best_parameters", best_parameters_, stage_->ansatz().parameter_count());
  with("trainer/rate_factor", rate_factor_);
  with("trainer/exhausted", exhausted_);
  progress_.exchange(with);
  stopping_.exchange(with);
  growth_.exchange(with);
  flow_.exchange(with);
  with("trainer/provisional", provisional_);
  with("trainer/fully_grown", fully_grown_);
  with("trainer/out_of_memory", out_of_memory_);
  with("trainer/setbacks", setbacks_);
  with("trainer/widenings", widenings_);
  with("trainer/stage_steps", stage_steps_);
  with("trainer/least_cost_of_best", least_cost_of_best_);
}

void Trainer::save(Archive& archive) {
  const Exchange with = Exchange::saving(archive);
  discretisation_.exchange(with);
  AnsatzDesign(stage_->ansatz().design()).exchange(with, discretisation_.model());
  archive.put("parameters", stage_->ansatz().parameters_on_host());
  stage_->exchange(with);
  exchange(with);
}

}  // namespace ergomf
