#pragma once

#include <optional>

#include "equations/equations.hpp"
#include "sampling/streams.hpp"

namespace ergomf {

/// One residual at one sample, in the units of λ.
struct Residual {
  Expr value;
  /// What the equation leaves free, as it does λ: the multiple of this that fits the batch best is subtracted.
  std::optional<Expr> free_mode;
};

/// How the residuals are weighted.
struct Weighting {
  /// Each point counts by its weight in a rule of quadrature. Otherwise all count alike.
  bool by_quadrature = false;
  /// A point counts by ν over its largest value, plus this floor. With none, ν has no say.
  std::optional<double> density_floor;
  /// A point counts by the root of ν over the density that it was drawn from, which is wider, plus this floor.
  std::optional<double> leaning_floor;
  /// Whether the Fokker-Planck residual is scaled by the sizes that p and log ν have, or else by those of the model.
  bool follows_solution = false;
};

/// The points on the walls at which the flux must vanish: each sample's own, moved to a wall drawn at random.
class Walls {
 public:
  explicit Walls(CollocationBatch& batch);

  /// Before the batch is refreshed.
  void draw(RandomKey key) const { draw_uniform(batch_.table, draws_, batch_.global_count(), key); }
  const std::vector<NetworkEvaluation*>& evaluations() const { return evaluations_; }
  /// F·n/ν, as a rate.
  Expr leak(const MeanFieldTerms& population) const;

 private:
  CollocationBatch& batch_;
  Exprs draws_, x_, rates_;
  std::vector<NetworkEvaluation*> evaluations_;
};

/// Whether the ansatz leaves the condition on the flux at the walls to a residual.
bool needs_walls(const CollocationBatch& batch);

/// The weighted residuals of Algorithm 2, the HJB equation's first. The loss and the estimates share them.
struct WeightedResiduals {
  /// What the weights need of the whole batch goes into `weights`, and the rest into `shifts`.
  /// `hold` may replace a weight by a row that keeps its value during a step.
  WeightedResiduals(CollocationBatch& batch, const EquationJets& jets, const Equations& equations,
                    std::optional<Expr> leak, const Weighting& weighting, GlobalReductions& weights,
                    GlobalReductions& shifts, FunctionRef<Expr(Expr)> hold);

  std::vector<Residual> all;
  /// The factor on every residual of a sample, and that which takes a rate to the units of λ.
  Expr emphasis, unit;
};

}  // namespace ergomf
