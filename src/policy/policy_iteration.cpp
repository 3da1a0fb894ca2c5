#include "policy/policy_iteration.hpp"

#include <algorithm>
#include <cmath>

#include "basis/sources.hpp"
#include "estimation/estimates.hpp"
#include "network/family.hpp"
#include "policy/normaliser.hpp"
#include "sampling/streams.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

/// In units of one over the fastest rate. Training can bear a few per cent of error in the walkers' law.
constexpr double training_step = 0.35;
/// They take the quickest modes from one batch to a fresh one.
constexpr Index moves_between_batches = 3;
constexpr Index averaged_steps = 4;
/// Of the deviation of E, by which a growth pays.
constexpr double least_gain = 1.1;
constexpr Index levels_on_trust = 2;
/// A step's matrix then takes a second to form.
constexpr Index most_parameters = 2600;

AnsatzDesign for_value(const Model& model, NetworkDesign network) {
  return {{std::move(network)}, Form::constrained, DensityOutput::exp, model.dynamics.value_scale()};
}

/// Of the hidden layers, which only correct the other terms. The response to mean fields is found by small differences.
Precision precision_for(const Plan& plan) {
  return plan.structure().interaction.present || !plan.model().moments.empty() ? Precision::float64
                                                                               : Precision::float32;
}

/// A stop leaves the walkers where they were, so that a resumed run does the same work again.
void whole_or_not_at_all(Walkers& walkers, FunctionRef<void()> work) {
  Archive before;
  walkers.exchange(Exchange::saving(before));
  try {
    work();
  } catch (const Interruption&) {
    walkers.exchange(Exchange::restoring(before));
    throw;
  }
}

}  // namespace

PolicyIteration::Stage::Stage(const Plan& plan, Device& device, NetworkDesign design)
    : ansatz(device, for_value(plan.model(), std::move(design)), precision_for(plan)),
      walkers(plan.model(), ansatz, random_key(*plan.settings().seed, Stream::walkers, 0)),
      steps(walkers.equation(), walkers.fields().loads()),
      response(walkers),
      simulation(walkers, response) {}

PolicyIteration::PolicyIteration(const Plan& plan, Device& device, Observer& observer, ProductState start,
                                 const FrozenPopulation& seen)
    : plan_(plan), device_(device), observer_(observer), start_(std::move(start)) {
  const Model& model = plan.model();
  HostRandom random(*plan.settings().seed);
  std::vector<double> points = random.uniforms(plan.walker_count() * model.dimension, 0, 1);
  start_.log_density.from_unit(points);
  model.domain.project(points);
  const Sample first(points, model.dimension);
  NetworkDesign design{.domain = model.domain, .family = network_families()[0], .lines = start_.value};
  grow_basis({model, plan.structure(), start_.value, first}, 0, design);
  (guard_ = Guard(model.domain, first)).put_into(design.dictionary);
  stage_ = std::make_unique<Stage>(plan, device, std::move(design));
  ansatz().assign(std::vector<double>(ansatz().parameter_count(), 0));
  MeanFields& fields = walkers().fields();
  std::vector<double> values = seen.moments;
  values.insert(values.end(), seen.prices.begin(), seen.prices.end());
  values.resize(fields.size(), 0);
  if (fields.reads_density()) values.back() = log_z_defect(INFINITY, 0, [] {}).value;
  fields.see(vector_of(values));
  walkers().place(points);
  walkers().find_time_step(training_step);
  energy_ = walkers().equation().measure();
  mark_ = {INFINITY, INFINITY};
  walkers().set_hot(true);
  save_stage(level_start_);
}

double PolicyIteration::move_seconds() const {
  return static_cast<double>(stage_->walkers.count()) * plan_.point_seconds(stage_->ansatz);
}

double PolicyIteration::step_seconds() const {
  constexpr double moves_per_batch = moves_between_batches + 5;  // With its two matrices.
  constexpr double products_per_second = 2e10;
  constexpr double moves_per_field = 3;
  const auto parameters = static_cast<double>(stage_->ansatz.parameter_count());
  return moves_per_field * static_cast<double>(stage_->walkers.fields().size()) * move_seconds() +
         static_cast<double>(stage_->steps.draws() + 1) *
             (moves_per_batch * move_seconds() +
              static_cast<double>(stage_->walkers.count()) * parameters * parameters / products_per_second);
}

void PolicyIteration::replace_stage(NetworkDesign design) {
  (guard_ = Guard(plan_.model().domain, sample())).put_into(design.dictionary);
  Archive state;
  walkers().exchange(Exchange::saving(state));
  const std::unique_ptr<Stage> before =
      std::exchange(stage_, std::make_unique<Stage>(plan_, device_, std::move(design)));
  HostRandom random(*plan_.settings().seed * 1024 + level_);
  ansatz().assign(ansatz().extend(before->ansatz, random));
  walkers().exchange(Exchange::restoring(state));
}

double PolicyIteration::draw() {
  for (Index move = 0; move < moves_between_batches; ++move) walkers().move();
  return walkers().rate();
}

Estimate PolicyIteration::log_z_defect(double aim, double seconds, FunctionRef<void()> poll) {
  const auto [defect, spent] = measure_log_z_defect(plan_, walkers(), start_.log_density,
                                                    steps_ + stage_->simulation.rounds(), aim, seconds, poll);
  work_ += spent;
  simulated_ += normalised_ = spent;
  return defect;
}

void PolicyIteration::begin_simulation(FunctionRef<void()> poll) {
  constexpr double slowness = 3e-3;  // Modes that much slower than the fastest then respond in full.
  stage_->simulation.begin(poll);
  if (walkers().fields().size() == 0) return;
  stage_->response.take(stage_->steps.linearise([&] { poll(), draw(); }, walkers().rate(), slowness));
  EquilibriumEstimate& equilibrium = stage_->simulation.equilibrium();
  equilibrium.set_size_of_lambda(plan_.size_of(energy_.value));
  if (!walkers().fields().reads_density()) return;
  equilibrium.set_log_z_defect(log_z_defect(INFINITY, step_seconds(), poll));
  equilibrium.apply();
}

Estimate PolicyIteration::train(FunctionRef<void()> poll) {
  constexpr Index steps_between_guards = 4;
  constexpr Index most_widenings = 30;
  MeanFields& fields = walkers().fields();
  walkers().refresh();
  double rate = 0;
  RowMatrix ways;
  whole_or_not_at_all(walkers(), [&] {
    const auto next = [&] { poll(), rate = draw(); };
    ways = stage_->steps.linearise(next, training_step / walkers().time_step());
    next();
  });
  const double share = 1 / static_cast<double>(1 + averaged_);
  Vector way = ways.row(0);
  if (fields.size() > 0) {
    stage_->response.take(ways);
    way = stage_->response.step(way, fields.needs_normaliser() ? log_z_defect(INFINITY, 0, [] {}).value : 0, share);
  }
  const Vector seen = fields.seen();
  const GalerkinSteps::Step step =
      stage_->steps.take(way, share, [&](const std::vector<double>& change) { fields.see_normalised(seen, change); });
  // Where ν is a Gibbs density, it follows at once. Slow modes would otherwise lag.
  walkers().resample(step.change);
  if (rate > 0 && std::isfinite(rate)) walkers().set_time_step(std::sqrt(walkers().time_step() * training_step / rate));
  work_ += step_seconds();
  if (steps_ == 0) first_spread_ = step.energy.error;
  if (takes_back_a_runaway(step.energy.error, first_spread_)) return energy_;
  follow_progress(energy_ = step.energy);
  if (plan_.model().domain.has(Axis::Kind::space) && steps_ % steps_between_guards == 0 &&
      guard_.is_pressed_by(sample())) {
    replace_stage(ansatz().design().networks[0]);
    idle_ = averaged_ = 0;
    state_ = ++widenings_ > most_widenings ? State::escaping : State::training;
  }
  if (state_ == State::estimating) {
    if (walkers().fields().size() == 0) ceiling_ = std::min(ceiling_, energy_.value + rough_error());
    begin_simulation([] {});
  }
  return energy_;
}

bool PolicyIteration::takes_back_a_runaway(double now, double before) {
  constexpr double runaway = 30;
  constexpr double first_pace = 100;
  if (now <= runaway * std::max(before, plan_.allowed_error(energy_.value)) || steps_ == 0 || keeps_running_away())
    return false;
  restore_stage(level_start_);
  stage_->steps.limit_pace(first_pace / std::pow(4, runaways_++));
  steps_ = idle_ = averaged_ = 0;
  mark_ = {INFINITY, INFINITY};
  energy_ = walkers().equation().measure();
  state_ = State::training;
  observer_.on_note("the walkers have run away; going back, with shorter steps");
  if (keeps_running_away()) stop_training([] {});
  return true;
}

void PolicyIteration::follow_progress(const Estimate& energy) {
  constexpr double gain = 0.9;     // Of the spread.
  constexpr double sure_fall = 5;  // In standard errors.
  constexpr Index most_steps = 150;
  const bool has_layers = !ansatz().design().networks[0].feature_layers.empty();
  const Index patience = has_layers ? 6 : 3;
  ++steps_;
  const double noise = energy.error / std::sqrt(static_cast<double>(walkers().count()));
  // Mean fields may move λ either way.
  const double fall = walkers().fields().size() > 0 ? std::abs(mark_.value - energy.value) : mark_.value - energy.value;
  const bool has_gained = energy.error < gain * mark_.error || fall > sure_fall * noise + energy.error / 10;
  idle_ = has_gained || !(stage_->steps.is_at_full_pace() || !has_layers) ? 0 : idle_ + 1;
  if (has_gained) mark_ = energy;
  // About what the control costs beyond the best one, and what two rounds of simulation leave of the spread.
  const double allowed = plan_.allowed_error(energy.value);
  const double excess =
      energy.error * energy.error * walkers().time_step() / training_step / plan_.model().dynamics.value_scale();
  const bool suffices = 5 * excess < allowed && noise < allowed / 2;
  const bool is_negligible = 10 * energy.error < allowed;
  if (averaged_ > 0 || suffices || idle_ >= patience || steps_ >= most_steps) ++averaged_;
  const std::optional<Index> steps = plan_.settings().steps;
  if (steps) averaged_ = 0;
  if (!steps && (averaged_ > averaged_steps || is_negligible)) state_ = State::estimating;
}

void PolicyIteration::stop_training(FunctionRef<void()> poll) {
  may_grow_ = false;
  if (state_ != State::training) return;
  begin_simulation(poll);
  state_ = State::estimating;
}

PolicyIteration::Reading PolicyIteration::reading() const {
  if (is_judged() && state_ != State::converged) return {best_lambda_, best_externality_};
  const FeynmanKac::Result now = estimate();
  return {{now.lambda, now.error()}, now.externality};
}

std::vector<Estimate> PolicyIteration::means(Range which) const {
  const MeanFields& fields = stage_->walkers.fields();
  const EquilibriumEstimate::Result& shift = stage_->simulation.equilibrium().result();
  const bool is_measured = state_ != State::training && stage_->simulation.rounds() > 0;
  std::vector<Estimate> all;
  for (Index j = which.begin; j < which.end; ++j)
    all.push_back({fields.seen()[j] + (is_measured ? shift.change[j] : 0), is_measured ? shift.errors[j] : INFINITY});
  return all;
}

double PolicyIteration::rough_error() const {
  // The residuals of many sites add in squares, and their effects in full.
  return energy_.error * std::sqrt(static_cast<double>(plan_.model().dimension));
}

FeynmanKac::Result PolicyIteration::estimate() const {
  if (state_ != State::training && stage_->simulation.rounds() > 0) return stage_->simulation.result();
  FeynmanKac::Result rough{.lambda = energy_.value, .sampling_error = 0, .deviation = energy_.error};
  rough.weight_error = rough_error();
  rough.externality = stage_->walkers.fields().externality(stage_->walkers.fields().seen());
  return rough;
}

void PolicyIteration::simulate(FunctionRef<void()> poll) {
  FeynmanKac& simulation = stage_->simulation;
  walkers().refresh();
  whole_or_not_at_all(walkers(), [&] { simulation.run_round(plan_.allowed_error(energy_.value), poll); });
  const double seconds = static_cast<double>(simulation.moves_per_round()) * move_seconds();
  work_ += seconds;
  simulated_ += seconds;
  constexpr double lengthening = 5;  // Each effort for log Z takes about four times the last.
  if (const std::optional<double> aim = aim_for_log_z(plan_, simulation))
    simulation.equilibrium().set_log_z_defect(
        log_z_defect(*aim, lengthening * std::max(normalised_, step_seconds()), poll));
  // The errors of the mean fields say nothing of that.
  const double now = walkers().fields().size() > 0 ? simulation.result().deviation : simulation.result().error();
  if (!may_grow_ || !takes_back_a_runaway(now, rough_error())) decide();
}

void PolicyIteration::decide() {
  // The control may cost this many tolerances more than the best one, unless growth has stopped paying.
  constexpr double bearable_excess = 4;
  // What the next level takes, in steps of this one.
  constexpr double steps_of_a_growth = 80;
  // The error is a standard error, and a run that stops as soon as that is met has had luck on its side.
  constexpr double share_of_allowed = 0.8;
  const FeynmanKac& simulation = stage_->simulation;
  const FeynmanKac::Result now = simulation.result();
  const double allowed = share_of_allowed * plan_.allowed_error(now.lambda);
  state_ = State::estimating;
  if (!std::isfinite(now.lambda + now.error())) {
    if (!try_growth()) state_ = State::fully_grown;
    return;
  }
  // One round cannot tell what relaxes slowly, unless the whole residual is too small to matter.
  const bool counts = simulation.rounds() > 1 || now.deviation < allowed;
  if (counts && (now.error() < best_lambda_.error ||
                 std::abs(now.lambda - best_lambda_.value) > 3 * (now.error() + best_lambda_.error))) {
    best_lambda_ = {now.lambda, now.error()};
    best_externality_ = now.externality;
    best_observables_ = means(walkers().fields().observed());
  }
  if (before_growth_ && now.deviation * least_gain > before_growth_->number("deviation"))
    return undo_growth(now.deviation);
  before_growth_.reset();
  const double room = allowed - now.weight_error - std::min(now.time_step_error + now.mean_field_error, allowed / 5);
  const double rounds_left =
      static_cast<double>(simulation.rounds()) * (std::pow(1.5 * now.own_sampling_error / room, 2) - 1);
  const double seconds_left =
      room > 0 ? rounds_left * static_cast<double>(simulation.moves_per_round()) * move_seconds() : INFINITY;
  const bool is_slow = now.relaxation_error > std::max(allowed, 3 * now.sampling_error) && simulation.rounds() > 4;
  if ((now.excess > bearable_excess * allowed || seconds_left > steps_of_a_growth * step_seconds() || is_slow) &&
      try_growth())
    return;
  if (counts && now.error() <= allowed) {
    state_ = State::converged;
  } else if (simulated_ > *plan_.settings().estimate_seconds) {
    state_ = State::out_of_moves;
  } else if (counts && now.weight_error > std::max(allowed, 3 * now.sampling_error)) {
    state_ = State::fully_grown;
  }
}

void PolicyIteration::undo_growth(double deviation) {
  const Archive before = *std::exchange(before_growth_, std::nullopt);
  // Each of the first levels adds another kind of layers, so the next may pay although this one did not.
  may_grow_ = may_grow_ && level_ < levels_on_trust;
  const bool is_dearer =
      std::pow(deviation, 2) * move_seconds() > std::pow(before.number("deviation"), 2) * before.number("move_seconds");
  if (!may_grow_ && is_dearer) {
    observer_.on_note("that has not paid; going back to the smaller network");
    restore_stage(before);
    level_start_ = before;
  }
  decide();
}

bool PolicyIteration::try_growth() {
  if (!may_grow_) return false;
  NetworkDesign design = ansatz().design().networks[0];
  grow_basis({plan_.model(), plan_.structure(), start_.value, sample()}, level_ + 1, design);
  may_grow_ = Network(device_, design, Precision::float64).parameter_count() <= most_parameters;
  if (!may_grow_) return false;
  ++level_;
  simulated_ = 0;
  save_stage(before_growth_.emplace());
  before_growth_->put("deviation", stage_->simulation.result().deviation);
  before_growth_->put("move_seconds", move_seconds());
  replace_stage(std::move(design));
  walkers().set_hot(true);
  walkers().find_time_step(training_step);
  steps_ = idle_ = averaged_ = 0;
  mark_ = {INFINITY, INFINITY};
  state_ = State::training;
  save_stage(level_start_ = {});
  observer_.on_note(
      fmt::format("growing to {}: {} parameters", ansatz().design().describe(), ansatz().parameter_count()));
  return true;
}

}  // namespace ergomf
