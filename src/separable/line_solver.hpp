#pragma once

#include <algorithm>
#include <cmath>

#include "network/line_design.hpp"
#include "separable/line_scheme.hpp"

namespace ergomf {

/// A problem on one axis, on a mesh that it finds itself. In the whole space that begins with seven orders of magnitude
/// on either side, and interval arithmetic shows which cells could hold a cheaper well, so no guess limits the search.
class LineSolver {
 public:
  /// `resolution` is about the change of log ν across a cell where ν is large.
  LineSolver(const LineProblem& problem, std::span<const double> fields, double resolution);

  const LineScheme& scheme() const { return scheme_; }
  /// The size of the differences in cost that the population meets.
  double energy() const { return energy_; }

  /// Solves while the temperature falls, and refines the mesh. It may be called again, for other fields.
  void adapt();
  /// If ν escapes, a well may still hold it at a level which the warmth and this mesh cannot tell from that far away.
  /// This moves the ends in until one does, and returns false if none does.
  bool confine();
  /// What ν would save by escaping, as far as it has been confined.
  double saving_of_escape() const { return std::max(0.0, level() - far_level_); }
  /// Cuts off the ends of the whole line, where ν is nil.
  void trim();
  /// Halves every cell.
  void halve();
  /// At a temperature that is a few times the error of a well's level on the present mesh.
  void solve(std::span<const double> fields);
  double temperature() const;

  /// What λ may be off by that halving does not show: the iteration, and the ends of the whole line.
  double other_error() const;
  /// Whether ν piles up at an end of the whole line, or the solution is not finite.
  bool escapes() const;

  /// Appends p over a scale, and log ν, on the nodes of the adapted mesh and a few more.
  void tabulate(double value_scale, LineDesign& value, LineDesign& log_density) const;
  /// The mean of p over the axis, or under ν.
  double mean_value(bool under_density) const;

 private:
  LineSolver(LineScheme scheme, double resolution);
  double level() const { return scheme_.cost() + scheme_.problem().temperature * scheme_.entropy(); }
  /// How far the logarithm of each cell's share in the cost lies below the largest.
  std::vector<double> depths() const;
  /// Marks the suspects, and splits the cells that are too wide. False if it splits none.
  bool refine(double temperature, bool may_split);
  void update_energy();

  LineScheme scheme_;
  double resolution_;
  double energy_ = 0;
  double unsettled_ = 0;
  double far_level_ = INFINITY;
  Index halvings_ = 0;
  /// Of the last refinement: the cells that may hold a cheaper well.
  std::vector<bool> suspects_;
};

}  // namespace ergomf
