#include "training/trainer.hpp"

#include <cmath>

#include "estimation/error_model.hpp"
#include "estimation/estimator.hpp"
#include "support/error.hpp"
#include "support/stopwatch.hpp"

namespace ergomf {
namespace {

/// Growth ends here. A Gauss-Newton step then takes seconds and half a gigabyte.
constexpr Index most_grown_parameters = 3300;

}  // namespace

Trainer::Trainer(const Plan& plan, Device& device, Observer& observer)
    : plan_(plan),
      device_(device),
      observer_(observer),
      coach_(plan),
      stage_(std::make_unique<TrainingStage>(plan, device, plan.design(0))) {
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

HostRandom Trainer::random_for(Index purpose) const {
  return HostRandom(static_cast<std::uint64_t>(*plan_.settings().seed) * 1024 + purpose);
}

void Trainer::begin() {
  const Ansatz& ansatz = stage_->ansatz();
  stage_->start(std::vector<double>(ansatz.parameter_count(), 0));
  stage_->draw(0);
  coach_.set_flat_residual(stage_->measure().residual());
  begin_start();
}

void Trainer::begin_start() {
  const bool searching = *plan_.settings().starts > 0;
  HostRandom random = random_for(starts_done_);
  const std::vector<double> parameters = stage_->ansatz().initial_parameters(random, searching                  ? 0.3
                                                                                     : plan_.may_have_saddles() ? 0.003
                                                                                                                : 0);
  const bool on_chains = plan_.settings().sampler == SamplerKind::langevin;
  if (starts_done_ > 0) {
    replace_learner(std::make_unique<TrainingStage>(plan_, device_, plan_.design(0)), parameters, on_chains);
  } else {
    stage_->set_parameters(parameters);
    best_parameters_ = parameters;
    if (on_chains) stage_->move_to_chains(step_);
  }
  if (searching) coach_.begin_start();
}

void Trainer::end_start(double cost) {
  ++starts_done_;
  observer_.on_note(fmt::format("start {} of {} ends at cost {:.8g}", starts_done_, *plan_.settings().starts, cost));
  if (cost < least_cost_ || cheapest_start_.empty()) {
    least_cost_ = cost;
    cheapest_start_ = stage_->ansatz().parameters_on_host();
  }
  if (starts_done_ < *plan_.settings().starts) return begin_start();
  replace_learner(std::make_unique<TrainingStage>(plan_, device_, plan_.design(0)), cheapest_start_,
                  stage_->is_on_chains());
}

void Trainer::replace_learner(std::unique_ptr<TrainingStage> next, const std::vector<double>& parameters,
                              bool on_chains) {
  stage_ = std::move(next);
  stage_->start(parameters);
  if (on_chains) stage_->move_to_chains(step_);
  best_parameters_ = parameters;
  growth_.reset();
  coach_.begin_stage();
}

Coach::Growth Trainer::consider_growth() {
  if (growth_) return *growth_;
  if (!*plan_.settings().grow) return {};
  const Ansatz larger(device_, plan_.design(level_ + 1), Precision::float64);
  const Index parameters = larger.parameter_count();
  const auto equations = static_cast<double>(larger.network_count());
  const double per_point = 8 * equations * nominal_point_seconds(plan_, larger) +
                           equations * std::pow(static_cast<double>(parameters), 2) / 4e10;
  const bool possible = parameters <= most_grown_parameters && parameters > stage_->ansatz().parameter_count();
  return growth_.emplace(Coach::Growth{possible, per_point * static_cast<double>(plan_.batch_for(parameters))});
}

void Trainer::grow() {
  auto next = std::make_unique<TrainingStage>(plan_, device_, plan_.design(++level_));
  HostRandom random = random_for(512 + level_);
  const std::vector<double> parameters = next->ansatz().extend(stage_->ansatz(), random);
  observer_.on_note(fmt::format("growing to {}: {} parameters, {} points", next->ansatz().design().describe(),
                                parameters.size(), next->batch()));
  const std::unique_ptr<TrainingStage> smaller = std::move(stage_);
  replace_learner(std::move(next), parameters, false);
  if (smaller->is_on_chains()) stage_->take_chains_from(*smaller, step_);
}

void Trainer::return_to_best() {
  if (coach_.has_relapsed()) stage_->set_parameters(best_parameters_);
}

void Trainer::record(const BatchStatistics& reading) {
  history_.add(step_, reading, stage_->ansatz().parameter_count(), stage_->batch());
  observer_.on_step({step_, reading.lambda, reading.cost, reading.residual(), network_error(plan_, reading),
                     allowed_error(plan_, reading.lambda)});
}

bool Trainer::review(const BatchStatistics& reading) {
  const Optimizer::Health health = stage_->optimizer().health();
  if (health.failing) {
    if (!plan_.is_first_order()) stage_->set_parameters(best_parameters_);
    state_ = State::diverged;
    return false;
  }
  const bool searching = starts_done_ < *plan_.settings().starts && !plan_.settings().steps;
  const auto growth = [&] { return consider_growth(); };
  const Coach::Advice advice = coach_.review({reading, health, stage_->is_on_chains(), searching, growth});
  if (coach_.at_best() && advice != Coach::Advice::go_back) best_parameters_ = stage_->ansatz().parameters_on_host();
  switch (advice) {
    case Coach::Advice::step: return true;
    case Coach::Advice::go_back:
      stage_->set_parameters(best_parameters_);
      stage_->optimizer().shorten_steps();
      break;
    case Coach::Advice::end_start: end_start(reading.cost); break;
    case Coach::Advice::move_to_chains:
      observer_.on_note(fmt::format("switching to Langevin chains: the effective share of uniform points is {:.1g}",
                                    reading.effective_share));
      stage_->move_to_chains(step_);
      coach_.begin_stage();
      break;
    case Coach::Advice::grow:
      return_to_best();
      grow();
      break;
    case Coach::Advice::conclude:
      if (plan_.settings().steps) return true;
      return_to_best();
      state_ = State::concluded;
  }
  return false;
}

void Trainer::timed(FunctionRef<void()> work) {
  const Device::Traffic before = device_.traffic();
  const ScopedTimer timer(costs_.seconds);
  work();
  costs_.communication_seconds += device_.traffic().seconds - before.seconds;
  costs_.bytes += device_.traffic().bytes - before.bytes;
  costs_.messages += device_.traffic().messages - before.messages;
}

void Trainer::advance() {
  const Settings& settings = plan_.settings();
  if (settings.steps && step_ >= *settings.steps) {
    timed([&] { device_.synchronize(); });
    state_ = stage_->optimizer().health().failing ? State::diverged : State::concluded;
    return;
  }
  timed([&] { stage_->draw(step_); });
  const bool logged = step_ % *settings.log_every == 0;
  const bool reviewed = step_ % coach_.review_interval() == 0;
  if (logged || reviewed) {
    timed([&] { device_.synchronize(); });
    const BatchStatistics reading = stage_->measure();
    if (logged) record(reading);
    if (reviewed && !review(reading)) return;
  }
  timed([&] { stage_->step(coach_.learning_rate(step_), coach_.inverse_time_step()); });
  ++step_;
}

bool Trainer::train_further(double excess) {
  if (!coach_.demand_more(excess)) return false;
  state_ = State::training;
  return true;
}

Table Trainer::history() const { return history_.table(stage_->evaluator().knows_p(), stage_->evaluator().knows_nu()); }

void Trainer::exchange(const Exchange& with) {
  const Index count = stage_->ansatz().parameter_count();
  bool concluded = state_ == State::concluded && !plan_.settings().steps;
  with("trainer/concluded", concluded);
  if (with.restores() && concluded && !plan_.settings().steps) state_ = State::concluded;
  with("trainer/step", step_);
  with("trainer/level", level_);
  with("trainer/starts_done", starts_done_);
  with("trainer/least_cost", least_cost_);
  with("trainer/cheapest_start", cheapest_start_);
  with("trainer/best_parameters", best_parameters_, count);
  with("trainer/seconds", costs_.seconds);
  with("trainer/communication_seconds", costs_.communication_seconds);
  with("trainer/bytes", costs_.bytes);
  with("trainer/messages", costs_.messages);
  if (step_ < 0 || level_ < 0 || level_ > 30) fail("the stored stage of training is inconsistent");
  coach_.exchange(with);
  history_.exchange(with);
  stage_->exchange(with);
}

void Trainer::save(Archive& checkpoint) {
  AnsatzDesign(stage_->ansatz().design()).exchange(Exchange::saving(checkpoint), plan_.model());
  checkpoint.put("parameters", stage_->ansatz().parameters_on_host());
  exchange(Exchange::saving(checkpoint));
}

void Trainer::restore(const Archive& checkpoint) {
  AnsatzDesign design;
  design.exchange(Exchange::restoring(checkpoint), plan_.model());
  stage_ = std::make_unique<TrainingStage>(plan_, device_, std::move(design));
  stage_->start(checkpoint.array("parameters", stage_->ansatz().parameter_count()));
  exchange(Exchange::restoring(checkpoint));
}

}  // namespace ergomf
