#pragma once

#include <optional>

#include "elements/grid.hpp"
#include "expression/tape.hpp"
#include "model/factors.hpp"

namespace ergomf::elements {

/// The unknowns of one factor, at the nodes of its grid.
struct FactorState {
  Grid grid;
  Vector p;
  /// The log density that the agents see. At a solution it is the one that they make.
  Vector log_m;

  FactorState on(const Mesh& mesh, Index degree) const;
};

struct State {
  std::vector<FactorState> factors;
  Vector fields;
  double softness = 0;
  /// A factor on Σ, while the noise is on its way down.
  double ease = 1;

  State at_degree(Index degree) const;
  void exchange(const Exchange& with, const std::string& outer = "");
};

/// Where the local values of a factor with so many axes lie among the columns of a table.
struct Columns {
  Index axes;

  static constexpr Index hamiltonian = 0;
  /// −∂H/∂y, by which a change of p moves the HJB equation. Only a planner's congestion parts it from the velocity.
  static Index transport(Index j) { return 1 + j; }
  Index velocity(Index j) const { return 1 + axes + j; }
  /// For i ≤ j.
  Index covariance(Index i, Index j) const { return 1 + 2 * axes + j * (j + 1) / 2 + i; }
  Index integrand(Index mean) const { return covariance(0, axes) + mean; }
};

/// A model's formulas, compiled for each factor.
class Equations {
 public:
  explicit Equations(WiderModel model);

  const WiderModel& model() const { return model_; }
  const std::vector<Factor>& factors() const { return factors_; }
  bool reads_density() const { return reads_density_; }
  const Axis& axis(Index factor, Index j) const { return model_.outline.domain[factors_[factor].axes[j]]; }
  /// The product of the intervals, which are the units of a grid.
  double volume(Index factor) const;

  /// With p = 0 and an even density, on so many elements along each axis.
  State even_state(Index degree, FunctionRef<Index(Index axes)> elements) const;
  /// The nodes in the model's own coordinates, one in each column.
  Matrix points(Index factor, const Grid& grid) const;

  /// A row for each node and population. `slopes` are in the grid's units, and `convolutions` has two columns.
  Matrix local_values(Index factor, const Grid& grid, const Matrix& slopes, const Vector& log_m,
                      const Matrix& convolutions, const Vector& fields, double softness) const;
  /// The rest of the kernels between all nodes and populations. Empty if there is none.
  Matrix kernel(const Grid& grid) const;
  /// Each price's clearing formula, and 0 for the other fields.
  Vector clearing(const Vector& fields) const;

 private:
  WiderModel model_;
  std::vector<Factor> factors_;
  bool reads_density_;
  /// For each factor and population.
  std::vector<std::vector<HostFunction>> local_;
  std::vector<HostFunction> kernels_;
  std::optional<HostFunction> clearing_;
};

}  // namespace ergomf::elements
