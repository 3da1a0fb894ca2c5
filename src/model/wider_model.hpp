#pragma once

#include <string>
#include <vector>

#include "model/model.hpp"

namespace ergomf {

struct MatrixEntry {
  Index row;
  Index column;
  Expr value;
};

/// One population at its optimal control. The formulas are in x, the costates, the log densities and the mean fields.
struct Population {
  /// H, and for a planner H + G.
  Expr hamiltonian;
  Exprs control;
  Exprs velocity;
  /// The entries that are not 0: of Σ on and above its diagonal, and of R off its diagonal.
  std::vector<MatrixEntry> covariance, reflection;
  /// Its part of each of the model's means is ∫ integrand · ν.
  Exprs integrands;
  /// For each population at z: what is left of the kernel, once its products a(x) b(z) have become mean fields.
  Exprs kernels;
  /// Of switching to each population.
  std::vector<double> rates;
  double share = 1;
};

/// A number that the agents take as given: a moment, a price, a planner's multiplier, or a factor of a kernel.
struct MeanField {
  /// Empty unless the problem file names it.
  std::string name;
  /// A price makes this formula in the mean fields 0. Any other field is the mean of its integrand.
  std::optional<Expr> clears;
  Bounds range;
  /// A method's constant in log ν, which has no inertia.
  bool is_normaliser = false;
};

/// A model that may use every key of the problem file, with the controls eliminated:
///
///   0 = λ − ρ p_k + ½ Σ:∇²p_k + Σ_l Q_kl (p_l − p_k) − hamiltonian_k,    ν_k the law of the process with velocity_k.
struct WiderModel {
  /// The kind, the domain and the graph. It has no formulas of its own.
  Model outline;
  double discount = 0;
  std::vector<Population> populations;
  bool switches = false;
  std::vector<MeanField> fields;
  std::vector<std::string> observables;
  /// Whether some control has a bound or is bang-bang, so that p has few derivatives along curves.
  bool has_rough_control = false;

  Graph& graph() const { return outline.graph(); }
  Index dimension() const { return outline.dimension; }
  Index population_count() const { return length(populations); }
  /// Of populations that switching joins.
  Index group_count() const { return switches ? 1 : population_count(); }

  // The variables.
  Exprs costate(Index population) const {
    return graph().variables(Symbol::costate, dimension(), population * dimension());
  }
  Expr log_density(Index population) const { return graph().variable(Symbol::m, population); }
  Exprs mean_fields() const { return graph().variables(Symbol::moment, length(fields)); }
  /// An energy, by which a cost that is straight in a control is bent between its bounds.
  Expr softness() const { return graph().variable(Symbol::auxiliary, 0); }
  /// ∫ k(x, z) ν(z) dz for what is left of the kernels, and the same with x and z exchanged.
  Expr convolution(Index population, bool transposed) const {
    return graph().variable(Symbol::auxiliary, 1 + 2 * population + (transposed ? 1 : 0));
  }

  // The places of the means: the cost, each population's part of λ, the mean fields, and the observables.
  static constexpr Index cost_mean = 0;
  static Index lambda_mean(Index population) { return 1 + population; }
  Index field_mean(Index field) const { return 1 + population_count() + field; }
  Index observable_mean(Index which) const { return field_mean(length(fields)) + which; }
  Index mean_count() const { return observable_mean(length(observables)); }

  /// Every formula that a solver evaluates.
  Exprs formulas() const;
  bool has_kernels() const;
  /// Whether it needs ν as a function, and not only means under it.
  bool reads_density() const;
  bool is_coupled() const;
  bool is_softened() const;
  /// Whether both have the same mean fields and factors, so that one's unknowns serve the other.
  bool is_like(const WiderModel& other) const;
};

/// The formulas at scattered states, one state after another. A control lies within its bounds.
std::vector<double> probe_values(const WiderModel& model, const Exprs& formulas, std::span<const Bounds> controls = {});

}  // namespace ergomf
