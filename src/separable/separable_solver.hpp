#pragma once

#include <deque>
#include <vector>

#include "separable/axis_split.hpp"
#include "separable/line_solver.hpp"
#include "separable/product_state.hpp"

namespace ergomf {

/// Solves a separable model: its distinct lines, the mean fields that join them, and the limit of fine meshes.
class SeparableSolver {
 public:
  /// It begins at the moments of the uniform density. From other `moments` it first follows the population's best
  /// responses, which lead away from unstable solutions.
  explicit SeparableSolver(const AxisSplit& split, std::span<const double> moments = {});

  /// Solves on the adapted meshes, and at each later call on meshes that are twice as fine.
  void advance();
  Index levels() const { return length(lambdas_); }
  /// Over the distinct lines.
  Index cells() const;
  /// Whether some line holds no density, as that lies at an end of the whole space or would be cheaper there.
  bool escapes() const;

  /// By Richardson's extrapolation. The error is the whole change between the last two meshes.
  double lambda() const { return extrapolated(lambdas_); }
  double cost() const { return extrapolated(costs_); }
  double lambda_error() const { return mesh_error() + saving_of_escape(); }

  /// Whether the mean fields that it assumed are those of its density, as nearly as its meshes tell.
  bool is_consistent() const;

  std::vector<double> moments() const;
  ProductState state() const;
  /// The constant by which its p is normalised.
  double mean_value() const;

 private:
  static double extrapolated(const std::vector<double>& values);
  /// Solves the lines in these fields, and returns how far the fields of the result are from them, in their scales.
  std::vector<double> defect(const std::vector<double>& fields);
  double mesh_error() const;
  double saving_of_escape() const;
  void respond();
  void equilibrate();
  void record();

  const AxisSplit& split_;
  std::deque<LineSolver> lines_;
  std::vector<double> counts_;  ///< The axes of each.
  std::vector<Index> line_of_axis_;
  std::vector<double> fields_, scales_;
  double field_error_ = 0;
  bool responds_first_ = false;
  std::vector<double> lambdas_, costs_;
};

}  // namespace ergomf
