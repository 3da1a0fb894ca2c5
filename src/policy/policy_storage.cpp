// What a solve by policy iteration saves and restores.
#include "policy/policy_iteration.hpp"
#include "support/error.hpp"

namespace ergomf {

PolicyIteration::PolicyIteration(const Plan& plan, Device& device, Observer& observer, const Archive& saved)
    : plan_(plan), device_(device), observer_(observer) {
  restore_stage(saved);
  exchange(Exchange::restoring(saved));
  level_start_ = saved.part("level_start/");
  if (saved.arrays.contains("before_growth/parameters")) before_growth_ = saved.part("before_growth/");
  if (state_ < State::training || state_ > State::escaping || level_ < 0 || level_ > 20)
    fail("the stored stage of training is inconsistent");
  // The tolerance, or the time for estimates, may have changed.
  if (is_over() && state_ != State::escaping) decide();
}

void PolicyIteration::save(Archive& archive) {
  save_stage(archive);
  exchange(Exchange::saving(archive));
  archive.put("level_start/", level_start_);
  if (before_growth_) archive.put("before_growth/", *before_growth_);
}

void PolicyIteration::save_stage(Archive& archive) {
  NetworkDesign(ansatz().design().networks[0]).exchange(Exchange::saving(archive), "networks/p/");
  archive.put("parameters", ansatz().parameters_on_host());
  exchange_stage(Exchange::saving(archive));
}

void PolicyIteration::restore_stage(const Archive& archive) {
  NetworkDesign design{.domain = plan_.model().domain};
  design.exchange(Exchange::restoring(archive), "networks/p/");
  stage_ = std::make_unique<Stage>(plan_, device_, std::move(design));
  ansatz().assign(archive.array("parameters", ansatz().parameter_count()));
  exchange_stage(Exchange::restoring(archive));
}

void PolicyIteration::exchange_stage(const Exchange& with) {
  guard_.exchange(with, "guard/", plan_.model().dimension);
  walkers().exchange(with);
  stage_->steps.exchange(with);
  stage_->response.exchange(with);
  stage_->simulation.exchange(with);
}

void PolicyIteration::exchange(const Exchange& with) {
  start_.exchange(with, "start/", plan_.model().dimension);
  auto state = static_cast<Index>(state_);
  for (const auto& [name, number] : {std::pair{"state", &state},
                                     {"level", &level_},
                                     {"widenings", &widenings_},
                                     {"runaways", &runaways_},
                                     {"steps", &steps_},
                                     {"idle", &idle_},
                                     {"averaged", &averaged_}})
    with(std::string("policy/") + name, *number);
  state_ = static_cast<State>(state);
  for (const auto& [name, number] : {std::pair{"energy", &energy_.value},
                                     {"spread", &energy_.error},
                                     {"marked_energy", &mark_.value},
                                     {"marked_spread", &mark_.error},
                                     {"ceiling", &ceiling_},
                                     {"first_spread", &first_spread_},
                                     {"lambda", &best_lambda_.value},
                                     {"lambda_error", &best_lambda_.error},
                                     {"work", &work_},
                                     {"simulated", &simulated_}})
    with(std::string("policy/") + name, *number);
  with("policy/may_grow", may_grow_);
  if (walkers().fields().size() == 0) return;
  with("policy/externality", best_externality_);
  with("policy/normalised", normalised_);
  best_observables_.resize(walkers().fields().observed().size(), {NAN, INFINITY});
  for (Index k = 0; k < length(best_observables_); ++k) {
    with(fmt::format("policy/observables/{}/value", k), best_observables_[k].value);
    with(fmt::format("policy/observables/{}/error", k), best_observables_[k].error);
  }
}

}  // namespace ergomf
