#pragma once

#include <memory>
#include <optional>

#include "estimation/estimates.hpp"
#include "optimizer/optimizer.hpp"
#include "planning/discretisation.hpp"
#include "sampling/product_proposal.hpp"
#include "sampling/thermodynamic_integration.hpp"
#include "training/sampler_rule.hpp"
#include "training/tail_repair.hpp"

namespace ergomf {

/// One stage of training: networks of one size, their points, their loss and its optimiser.
class TrainingStage {
 public:
  /// It takes little memory before `start`.
  TrainingStage(const Plan& plan, const Discretisation& discretisation, Device& device, AnsatzDesign design);

  const Model& model() const { return model_; }
  Ansatz& ansatz() { return ansatz_; }
  Objective& objective() { return objective_; }
  Optimizer& optimizer() { return *optimizer_; }
  const ResidualEvaluator& evaluator() const { return evaluator_; }
  ResidualEvaluator& evaluator() { return evaluator_; }
  const SeparableKernel& kernel() const { return kernel_; }
  Index batch() const { return batch_size_; }
  /// What a step will need on this rank.
  double memory_bytes();

  void start(const std::vector<double>& parameters);
  void set_parameters(const std::vector<double>& parameters);
  /// Fits the networks to a guess by least squares, on the given points or else on those of a step, as always on a
  /// mesh.
  void fit(const InitialGuess& guess, std::vector<double> points);
  /// By `repaired_tails`, for splines on a line or a mesh. False if nothing was amiss.
  bool repair_tails(bool fills_wells);
  /// What that would fit the networks to, and where.
  std::optional<FieldValues> monotone_tails(bool fills_wells);
  AxisRules monotone_grid() const;

  PointSource source() const {
    return chains_     ? PointSource::chains
           : proposal_ ? PointSource::product
           : rule_     ? PointSource::quadrature
                       : PointSource::uniform;
  }
  /// From here on the points follow ν: by the product of its marginals if that is near enough, and else by chains.
  void adapt_points(Index step);
  /// From here on they come from Langevin chains, which are first annealed to the current density.
  void move_to_chains(Index step);
  /// As those of another stage with about the same density do.
  void take_points_from(TrainingStage& other, Index step);

  void draw(Index step);
  /// On the points that were drawn, which no step has seen yet.
  BatchStatistics measure();
  void step(
      double learning_rate, double inverse_time_step, double splitting = 0, FunctionRef<void()> poll = [] {});

  /// Points like those of a step, but finer where a rule gives them, and what the equations say there.
  std::pair<std::vector<double>, ResidualEvaluator::Pointwise> inspect();
  /// p and log ν. The guess refers to this stage.
  InitialGuess solution();
  /// p and log ν where the crowd is, with Gaussian tails in the whole space. The guess refers to this stage.
  InitialGuess continued_solution();
  Subject subject();

  /// Saves or restores the optimiser and the points, after `start`.
  void exchange(const Exchange& with);

 private:
  bool trains_on_rule() const;
  ObjectiveOptions objective_options() const;
  void use_proposal(std::optional<ProductDensity> density);
  void continue_chains(Chains& others, Index step, Index moves);
  void fit_values(const std::vector<double>& points, const FieldValues& fields);
  void project_on_mesh(const AxisRules& rules, const FieldValues& fields);
  /// Whether the batch still has the rule's points from the `allocation`, which is then brought up to date.
  bool keeps_rule(const CollocationBatch& batch, Index& allocation) const;
  void load_rule(CollocationBatch& batch) const;

  const Plan& plan_;
  Model model_;
  const SeparableKernel& kernel_;
  Ansatz ansatz_;
  std::optional<Quadrature> quadrature_;
  std::optional<PointSet> rule_;  ///< Its points, if training takes them.
  Weighting weighting_;
  Objective objective_;
  std::unique_ptr<Optimizer> optimizer_;
  ResidualEvaluator evaluator_;
  Index batch_size_;
  /// The allocations of the two batches at which each last held the rule's points.
  Index prepared_at_ = -1;
  Index measured_at_ = -1;
  std::optional<ProductDensity> proposal_;
  std::optional<RandomPoints> points_;
  std::optional<Chains> chains_;
  std::optional<Outposts> outposts_;
};

}  // namespace ergomf
