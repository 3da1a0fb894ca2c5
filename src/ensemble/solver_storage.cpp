// A solver in a checkpoint.
#include <algorithm>

#include "ensemble/solver.hpp"
#include "support/error.hpp"
#include "support/matrix.hpp"

namespace ergomf::ensemble {

void Solver::save(Archive& archive) {
  if (interrupted_) archive.put("", *interrupted_);
  if (!interrupted_) exchange(Exchange::saving(archive));
  if (!best_) return;
  Archive found;
  best_->exchange(Exchange::saving(found));
  found.put("solution/", best_->solution);
  archive.put("best/", found);
  archive.put("best_is_simulated", best_is_simulated_ ? 1 : 0);
}

void Solver::restore(const Archive& archive) {
  if (archive.arrays.contains("phase")) exchange(Exchange::restoring(archive));
  if (archive.arrays.contains("best/figures")) {
    best_.emplace().exchange(Exchange::restoring(archive.part("best/")));
    best_is_simulated_ = archive.integer("best_is_simulated") != 0;
    best_->solution = archive.part("best/solution/");
  }
  if (unknowns() != walkers_->coefficient_count() || policy_.fields.size() != length(model_.fields) ||
      policy_.control_variates.rows() != basis_size() || policy_.control_variates.cols() != model_.mean_count() ||
      sizes_.size() != model_.mean_count() || phase_ < Phase::training || phase_ > Phase::escaping)
    fail("the stored walkers are inconsistent");
  // The tolerance, or the time for estimates, may have changed.
  if (is_over() && phase_ != Phase::escaping) phase_ = Phase::estimating, decide();
}

void Solver::exchange(const Exchange& with) {
  design_.exchange(with, model_.dimension());
  Matrix states = walkers_->states();
  const Index columns = states.cols();
  exchange_matrix(with, "walkers", states);
  exchange_matrix(with, "level_start", level_start_);
  if (level_start_.rows() != states.rows() || level_start_.cols() <= model_.dimension() ||
      states.rows() != walkers_->count() || states.cols() <= model_.dimension() || states.cols() > columns)
    fail("the stored walkers are inconsistent");
  if (with.restores()) build(states);
  for (const auto& [name, vector] : {std::pair{"coefficients", &policy_.coefficients},
                                     {"fields", &policy_.fields},
                                     {"sizes", &sizes_},
                                     {"responses/base", &responses_.base}})
    exchange_matrix(with, name, *vector);
  for (const auto& [name, matrix] : {std::pair{"control_variates", &policy_.control_variates},
                                     {"responses/means", &responses_.means},
                                     {"responses/noise", &responses_.noise},
                                     {"record/sums", &record_.sums},
                                     {"record/history", &record_.history}})
    exchange_matrix(with, name, *matrix);
  record_.origins.exchange(with, "record/origins", states.rows());
  record_.overlaps.resize(model_.mean_count());
  for (Index q = 0; q < model_.mean_count() && record_.origins.modes() > 0; ++q)
    record_.overlaps[q].exchange(with, fmt::format("record/overlaps/{}", q));
  auto phase = static_cast<Index>(phase_);
  for (const auto& [name, number] : {std::pair{"phase", &phase},
                                     {"moves", &moves_},
                                     {"steps", &steps_},
                                     {"idle", &idle_},
                                     {"all_steps", &all_steps_},
                                     {"record/readings", &record_.readings}})
    with(name, *number);
  phase_ = static_cast<Phase>(phase);
  for (const auto& [name, number] : {std::pair{"softness", &policy_.softness},
                                     {"rate", &rate_},
                                     {"slowness", &slowness_},
                                     {"response", &response_},
                                     {"pace", &pace_},
                                     {"energy", &energy_},
                                     {"least_change", &least_change_},
                                     {"simulated", &simulated_},
                                     {"first/cost", &first_cost_.cost.value},
                                     {"first/error", &first_cost_.cost.error},
                                     {"first/excess", &first_cost_.excess},
                                     {"record/interval", &record_.interval}})
    with(name, *number);
}

}  // namespace ergomf::ensemble
