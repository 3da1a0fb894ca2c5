#pragma once

#include "solution/solution.hpp"

namespace ergomf {

/// What a wider model's formulas take: x; each population's log ν and ∇p; the softness and the mean fields.
Exprs state_variables(const WiderModel& model);

/// A stored solution of a wider model. A population's control may read the fields of the others.
class WiderSolution : public Solution {
 public:
  explicit WiderSolution(const Archive& stored);

  Index population_count() const override { return wider().population_count(); }
  Index control_count() const override { return length(wider().populations[0].control); }
  std::vector<double> evaluate(std::span<const double> points) override;

  const WiderModel& wider() const { return wider_; }
  /// The values of the state's variables at each point in turn, which must lie in the domain.
  std::vector<double> states(std::span<const double> points);
  /// p, log ν and ∇p of one population, for each point in turn.
  virtual void fill(Index population, std::span<const double> points, double* values) = 0;

 private:
  void fill_with_slopes(std::span<const double> points, double* values) override { fill(population(), points, values); }

  WiderModel wider_;
  std::vector<double> constants_;
};

std::unique_ptr<Solution> make_element_solution(const Archive& stored);
std::unique_ptr<Solution> make_ensemble_solution(const Archive& stored);

}  // namespace ergomf
