#pragma once

#include <cmath>
#include <memory>

#include "training/gradient_flow.hpp"
#include "training/growth_rule.hpp"
#include "training/journal.hpp"
#include "training/observer.hpp"
#include "training/progress_monitor.hpp"
#include "training/start.hpp"
#include "training/stopping_criterion.hpp"
#include "training/training_stage.hpp"

namespace ergomf {

/// One solve: from a start to an equilibrium, one small piece of work at a time. Between two pieces it can be saved.
/// It sees neither the clock nor [exact], so a resumed run, or one on other ranks, takes the same decisions.
class Trainer {
 public:
  /// Throws InputError if the first stage does not fit in memory. Then call `begin`.
  Trainer(const Plan& plan, Device& device, Observer& observer, Journal& journal, const Start& start);
  /// From what `save` wrote.
  Trainer(const Plan& plan, Device& device, Observer& observer, Journal& journal, const Archive& saved);

  void begin(const Start& start);
  /// Goes on from where it stands, as if that were the start's guess.
  void begin_again(const Start& start);
  void save(Archive& archive);

  enum class State : Index {
    training,
    concluded,
    flat_gradient,  ///< It stopped on solver.gradient_tolerance.
    diverged,       ///< Steps keep turning non-finite. It holds the best parameters.
    escaping,       ///< In the whole space, ν spreads as far as it is let.
  };
  State state() const { return state_; }
  /// If `poll` throws, the networks are sound, but the rest is not fit for a checkpoint.
  void advance(FunctionRef<void()> poll);
  /// Goes back to training after an estimate of the networks' error that is too large, if that may help.
  bool train_further(const Estimates& estimates);
  /// Before a stop: returns to the best parameters of the stage.
  void return_to_best();

  struct Reading {
    BatchStatistics statistics;
    Index parameters = 0;
    bool is_at_rest = false;  ///< Whether it ended a stage.
  };
  /// That of the last call of `advance`, if it took one.
  const std::optional<Reading>& reading() const { return reading_; }
  TrainingStage& stage() { return *stage_; }
  /// The guess refers to this trainer.
  InitialGuess solution();
  /// Whether it is at the model's own noise, and not on the way down to it.
  bool solves_the_model() const { return discretisation_.noise_factor() == 1; }
  /// Whether further starts should begin on a mesh: this one needed one, or the data are rough.
  bool prefers_mesh() const;
  double relative(double residual) const { return stopping_.relative(residual); }
  /// Whether the residual is small enough for the fields, should λ be good enough.
  bool fields_suffice(double residual) const;
  /// Whether it was memory that ended the growth of the networks.
  bool is_out_of_memory() const { return out_of_memory_; }
  double learning_rate() const;

 private:
  Trainer(const Plan& plan, Device& device, Observer& observer, Journal& journal,
          const std::optional<InitialGuess>& guess);

  void exchange(const Exchange& with);
  HostRandom random_for(Index purpose) const;
  ProgressMonitor::Pace pace() const;
  void begin_stage();
  std::unique_ptr<TrainingStage> next_stage(AnsatzDesign design) const;
  /// With the same functions, or larger ones that hold them.
  void replace_stage(std::unique_ptr<TrainingStage> next);
  void start_flat();
  /// Where the fields have been trained, and so λ means something, it also fills wells. On a line it acts only there.
  void repair_tails(bool is_trained);

  void record(const BatchStatistics& statistics);
  /// False if it did something other than let a step be taken.
  bool review(const BatchStatistics& statistics);
  void go_back();
  /// In the whole space, to a false peak beyond the points that it was fitted on.
  bool has_run_away(const BatchStatistics& statistics) const;
  /// Whether the last step took the crowd away from the points, to a dearer place.
  bool has_overshot(const BatchStatistics& statistics) const;
  void start_again();
  void adapt_points(double share);
  /// It grows the discretisation.
  AnsatzDesign next_design(const BatchStatistics& statistics);
  bool try_growth(const BatchStatistics& statistics);
  bool refine_kernel(const BatchStatistics& statistics, bool is_final);
  void lower_noise();
  bool widen_if_crowded(const BatchStatistics& statistics, bool is_final);
  void move_to(const Domain& wider, bool keeps_solution);
  bool conclude(State state);

  const Plan& plan_;
  const Settings& settings_;
  Device& device_;
  Observer& observer_;
  Journal& journal_;
  Discretisation discretisation_;
  std::unique_ptr<TrainingStage> stage_;

  ProgressMonitor progress_;
  StoppingCriterion stopping_;
  GrowthRule growth_;
  SamplerRule sampler_;
  GradientFlow flow_;

  State state_ = State::training;
  std::optional<Reading> reading_;
  std::vector<double> best_parameters_;
  double least_cost_of_best_ = INFINITY;  ///< Their cost, less its forecast error.
  double rate_factor_ = 1;
  Index setbacks_ = 0;  ///< Non-finite readings since the last finite gain.
  Index widenings_ = 0;
  Index stage_steps_ = 0;
  bool provisional_ = false;
  bool fully_grown_ = false;
  bool out_of_memory_ = false;
  bool exhausted_ = false;
};

}  // namespace ergomf
