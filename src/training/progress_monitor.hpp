#pragma once

#include <limits>

#include "support/archive.hpp"

namespace ergomf {

/// Follows the residual through one stage of training, and tells when it has stopped falling.
class ProgressMonitor {
 public:
  /// How the residual is expected to fall.
  enum class Pace {
    descent,       ///< Slowly, under noise.
    gauss_newton,  ///< By a good factor at each step, on points that change.
    newton,        ///< Likewise, on the same points.
  };
  explicit ProgressMonitor(Pace pace) : pace_(pace) {}

  void begin_stage(Pace pace);
  /// Gives the stage a fresh start, but remembers its best.
  void forgive() { idle_ = age_ = 0; }
  void forget_best() { best_ = none; }
  void observe(double residual);

  double last() const { return last_; }
  double best() const { return best_; }
  bool is_first() const { return age_ <= 1; }
  bool is_at_best() const { return last_ <= best_; }
  /// Whether the last residual is worth undoing at the end of a stage.
  bool has_relapsed() const;
  /// Whether the last step fitted its own batch at the expense of all other points, or left the finite numbers.
  bool has_jumped() const;
  /// Whether Gauss-Newton has gained little on some batches in a row, however well it fits each.
  bool has_idled() const;
  /// `loss_ratio` is what the last step left of the loss on its own batch. With `patient` it waits much longer.
  bool has_plateaued(double loss_ratio, bool patient) const;

  void exchange(const Exchange& with);

 private:
  static constexpr double none = std::numeric_limits<double>::infinity();

  Pace pace_;
  double last_ = none;
  double best_ = none;
  /// The residual at the last marked gain, and the reviews since then and since the stage began.
  double mark_ = none;
  Index idle_ = 0;
  Index age_ = 0;
};

}  // namespace ergomf
