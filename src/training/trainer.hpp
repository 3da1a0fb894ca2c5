#pragma once

#include <memory>

#include "training/coach.hpp"
#include "training/history.hpp"
#include "training/observer.hpp"
#include "training/training_stage.hpp"

namespace ergomf {

/// Carries out the coach's advice, one small piece of work at a time. Between two pieces its state can be saved.
class Trainer {
 public:
  /// Throws InputError if the first stage does not fit in memory. Then call `begin` or `restore`.
  Trainer(const Plan& plan, Device& device, Observer& observer);

  void begin();
  void restore(const Archive& checkpoint);
  void save(Archive& checkpoint);

  enum class State { training, concluded, diverged };
  State state() const { return state_; }
  void advance();
  /// Goes back to training after an estimate that is `excess` times the tolerance, if that may help.
  bool train_further(double excess);

  TrainingStage& stage() { return *stage_; }
  const Coach& coach() const { return coach_; }
  Index steps() const { return step_; }
  Table history() const;

  /// Summed over all attempts of the run.
  struct Costs {
    double seconds = 0;
    double communication_seconds = 0;
    double bytes = 0;
    double messages = 0;
  };
  const Costs& step_costs() const { return costs_; }

 private:
  void exchange(const Exchange& with);
  HostRandom random_for(Index purpose) const;
  void replace_learner(std::unique_ptr<TrainingStage> next, const std::vector<double>& parameters, bool on_chains);
  void begin_start();
  void end_start(double cost);
  Coach::Growth consider_growth();
  void grow();
  void return_to_best();
  /// False if the advice was to do something other than a step.
  bool review(const BatchStatistics& reading);
  void record(const BatchStatistics& reading);
  void timed(FunctionRef<void()> work);

  const Plan& plan_;
  Device& device_;
  Observer& observer_;
  Coach coach_;
  History history_;
  std::unique_ptr<TrainingStage> stage_;
  std::optional<Coach::Growth> growth_;
  State state_ = State::training;
  Index step_ = 0;
  Index level_ = 0;
  Index starts_done_ = 0;
  double least_cost_ = std::numeric_limits<double>::infinity();
  std::vector<double> cheapest_start_;
  std::vector<double> best_parameters_;
  Costs costs_;
};

}  // namespace ergomf
