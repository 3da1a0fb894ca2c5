#pragma once

#include <deque>

#include "ansatz/ansatz.hpp"
#include "compute/sheet.hpp"

namespace ergomf {

/// One use of a network on a sheet: the rows that it reads, and those of its jets and their adjoints.
struct Tap {
  Index network = 0;
  Index count = 0;  ///< Of samples over all ranks; 0 for the frame's own.
  Exprs x;
  Exprs directions;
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

/// A sheet with its own copy of the model, and taps on the networks.
class Frame {
 public:
  Frame(const Model& original, Ansatz& networks);

  Model model;
  Ansatz& ansatz;
  Sheet sheet;
  /// The logarithm of the density from which the points were drawn, and their number over all ranks.
  Expr log_proposal;
  Expr count;

  Graph& graph() const { return model.graph(); }
  Device& device() const { return ansatz.device(); }
  Index global_count() const { return global_count_; }
  /// This rank's columns, of the frame's samples or of a tap's.
  Index columns() const { return device().ranks().shard_size(global_count_); }
  Index columns(const Tap& tap) const { return tap.count == 0 ? columns() : device().ranks().shard_size(tap.count); }

  /// By default a tap reads the frame's points, and differentiates along the axes.
  Tap& add_tap(Index network, JetLayout layout, Exprs x = {}, Exprs directions = {});
  Tap& add_density_tap(JetLayout layout, Exprs x = {}, Exprs directions = {});

  /// Call it after the last row or scalar was added, and again for another number of points.
  void allocate(Index global_count);

  JetRequest request(const Tap& tap) const;
  void forward(const Tap& tap);

  /// p / u.
  double value_scale() const;
  Field value(const Tap& tap) const;
  /// log ν, up to a constant.
  Field log_density(const Tap& tap) const;
  /// ν, in the penalty form.
  Field density(const Tap& tap) const;
  /// The components of a vector along the tap's directions.
  Exprs along(const Tap& tap, const Exprs& vector) const;

 private:
  Field raw(const Tap& tap) const;
  /// g(u), for a formula g in the variable m.
  Field compose(Expr g, const Field& u) const;
  Expr output_formula() const;

  std::deque<Tap> taps_;
  Index global_count_ = 0;
};

}  // namespace ergomf
