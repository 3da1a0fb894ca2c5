#pragma once

#include <deque>

#include "ansatz/ansatz.hpp"
#include "device/batch_table.hpp"

namespace ergomf {

/// One use of a network on a table: the rows that it reads, and those of its jets and their adjoints.
struct NetworkEvaluation {
  Index network = 0;
  Index count = 0;  ///< Of samples over all ranks; 0 for the batch's own.
  Exprs x;
  Exprs directions;
  Exprs scales;  ///< Of the axes. They weigh the second derivatives by their squares.
  JetLayout layout;
  Exprs jets;
  Exprs seeds;
  Exprs direction_seeds;
  Index shelf = 0;
};

/// A function's jet, as formulas.
struct Field {
  Expr value;
  Exprs slopes;
  Expr second;
};

/// A table with its own copy of the model, and evaluations on the networks.
class CollocationBatch {
 public:
  CollocationBatch(const Model& original, Ansatz& networks);

  Model model;
  Ansatz& ansatz;
  BatchTable table;
  /// The logarithm of the density from which the points were drawn, and their number over all ranks.
  Expr log_proposal;
  Expr count;

  Graph& graph() const { return model.graph(); }
  Device& device() const { return ansatz.device(); }
  Index global_count() const { return global_count_; }
  /// How often its rows have been cleared.
  Index allocations() const { return allocations_; }
  /// This rank's columns, of the batch's samples or of an evaluation's.
  Index columns() const { return device().ranks().shard_size(global_count_); }
  Index columns(const NetworkEvaluation& evaluation) const {
    return evaluation.count == 0 ? columns() : device().ranks().shard_size(evaluation.count);
  }

  /// By default an evaluation reads the batch's points, and differentiates along the axes.
  NetworkEvaluation& add_evaluation(Index network, JetLayout layout, Exprs x = {}, Exprs directions = {});
  NetworkEvaluation& add_density_evaluation(JetLayout layout, Exprs x = {}, Exprs directions = {});

  /// Call it after the last row or scalar was added, and again for another number of points.
  void allocate(Index global_count);

  /// Rows that hold formulas of the points, and of other rows that are drawn with them.
  Exprs add_derived_rows(const Exprs& formulas);
  /// After the points have changed.
  void refresh() const;
  /// Takes given points, one after another, with the logarithm of the density that they stand for if it is not uniform.
  void set_points(std::span<const double> points, std::span<const double> log_density = {});
  /// Sets a row from the values of all ranks' samples.
  void scatter(Expr row, std::span<const double> values);
  /// All ranks' columns of adjacent rows, in global order, as a host array of rows × samples.
  std::vector<double> gather(const Exprs& rows) const;
  /// This rank's points, one after another.
  std::vector<double> own_points() const;
  /// All ranks' points, one after another, from the rows of their coordinates.
  std::vector<double> gather_points(const Exprs& rows) const;
  /// Those of a few samples, without fetching the rest from the device.
  std::vector<double> gather_points(const Exprs& rows, std::span<const Index> samples) const;

  JetRequest request(const NetworkEvaluation& evaluation) const;
  void forward(const NetworkEvaluation& evaluation);

  /// p / u.
  double value_scale() const { return ansatz.design().value_scale; }
  Field value(const NetworkEvaluation& evaluation) const;
  /// log ν, up to a constant.
  Field log_density(const NetworkEvaluation& evaluation) const;
  /// ν, in the penalty form.
  Field density(const NetworkEvaluation& evaluation) const;
  /// The components of a vector along the evaluation's directions.
  Exprs along(const NetworkEvaluation& evaluation, const Exprs& vector) const;

 private:
  Field raw(const NetworkEvaluation& evaluation) const;
  /// g(u), for a formula g in the variable m.
  Field compose(Expr g, const Field& u) const;
  Expr output_formula() const;

  std::deque<NetworkEvaluation> evaluations_;
  std::vector<Program> derived_;
  Index global_count_ = 0;
  Index allocations_ = 0;
};

}  // namespace ergomf
