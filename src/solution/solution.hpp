#pragma once

#include <memory>
#include <span>
#include <vector>

#include "expression/tape.hpp"
#include "problem/problem.hpp"
#include "support/archive.hpp"

namespace ergomf {

/// Points with weights that sum to 1.
struct WeightedPoints {
  std::vector<double> points;  ///< [point][coordinate].
  std::vector<double> weights;
};

/// A stored solution of either command, evaluated by one process.
class Solution {
 public:
  explicit Solution(const Archive& stored);
  Solution(const Solution&) = delete;
  Solution& operator=(const Solution&) = delete;
  virtual ~Solution() = default;

  const Problem& problem() const { return problem_; }
  const Model& model() const { return problem_.model; }
  /// A `space` axis has the interval that the solver used.
  const Domain& domain() const { return problem_.model.domain; }
  /// s. Format 1 did not store them, nor could its dynamics use them; they are 0 then.
  const std::vector<double>& moments() const { return moments_; }

  virtual Index population_count() const { return 1; }
  /// The one that is evaluated, counted from 0. Throws InputError, which counts from 1, if there is none such.
  void choose_population(Index population);
  Index population() const { return population_; }

  /// The values at a point are p, log ν and the components of ∇p or of the control α.
  static constexpr Index p_column = 0;
  static constexpr Index log_nu_column = 1;
  static constexpr Index control_column = 2;
  Index columns() const { return control_column + model().dimension; }
  virtual Index control_count() const { return model().dimension; }
  Index columns_with_control() const { return control_column + control_count(); }

  /// Both hold one point after another. Points wrap round a torus. One outside a box throws InputError.
  virtual std::vector<double> evaluate(std::span<const double> points);
  /// The same with ∇p in place of α.
  std::vector<double> evaluate_with_slopes(std::span<const double> points);

  /// About `count` points that stand for ν: a weighted lattice, unless ν is too concentrated for that.
  /// Then the seed starts a multiple of 16 chains, which give one point each in turn.
  virtual WeightedPoints represent_density(Index count, Index seed = 0);

 protected:
  /// At points inside the domain.
  virtual void fill_with_slopes(std::span<const double> points, double* values) = 0;

 private:
  Problem problem_;
  Index population_ = 0;
  std::vector<double> moments_;
  /// α, of (x, log ν, ∇p, s).
  HostFunction control_;
};

/// From a run's folder: the answer, or another entry of its `solutions`. Throws InputError.
std::unique_ptr<Solution> load_solution(const Path& folder, Index threads, Index number = 1);
/// From what either solver gave.
std::unique_ptr<Solution> make_solution(const Archive& stored, Index threads);

std::unique_ptr<Solution> make_network_solution(const Archive& stored, Index threads);
std::unique_ptr<Solution> make_grid_solution(const Archive& stored);

/// A rank-1 lattice with a prime number of at least `count` points: in the unit cube, and on the model's domain.
std::vector<double> unit_lattice(Index count, Index dimension);
std::vector<double> lattice_points(const Model& model, Index count);

}  // namespace ergomf
