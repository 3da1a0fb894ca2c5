#pragma once

#include <memory>
#include <optional>

#include "equations/residual_evaluator.hpp"
#include "optimizer/optimizer.hpp"
#include "planning/plan.hpp"
#include "sampling/thermodynamic_integration.hpp"

namespace ergomf {

/// One stage of training: networks of one size, their points, their loss and its optimiser.
class TrainingStage {
 public:
  /// It takes little memory before `start`.
  TrainingStage(const Plan& plan, Device& device, AnsatzDesign design);

  Ansatz& ansatz() { return ansatz_; }
  Objective& objective() { return objective_; }
  Optimizer& optimizer() { return *optimizer_; }
  const ResidualEvaluator& evaluator() const { return evaluator_; }
  Index batch() const { return batch_size_; }
  /// What a step will need on this rank.
  double memory_bytes();

  void start(const std::vector<double>& parameters);
  /// From here on the points come from Langevin chains, which are first annealed to the current density.
  void move_to_chains(Index step);
  /// Likewise, from the chains of networks that give the same density.
  void take_chains_from(TrainingStage& smaller, Index step);
  bool is_on_chains() const { return chains_.has_value(); }
  void set_parameters(const std::vector<double>& parameters);

  void draw(Index step);
  /// On the points that were drawn, which no step has seen yet.
  BatchStatistics measure();
  void step(double learning_rate, double inverse_time_step);

  /// Saves or restores the optimiser and the chains, after `start`.
  void exchange(const Exchange& with);

 private:
  void continue_chains(Chains& others, Index step, Index moves);

  const Plan& plan_;
  Ansatz ansatz_;
  Objective objective_;
  std::unique_ptr<Optimizer> optimizer_;
  ResidualEvaluator evaluator_;
  Index batch_size_;
  std::optional<UniformPoints> points_;
  std::optional<Chains> chains_;
};

}  // namespace ergomf
