#pragma once

#include "loss/formulation.hpp"
#include "sampling/points.hpp"

namespace ergomf {

/// A formulation on a batch: draws what is random in it, and evaluates its loss. Gradient and Jacobian differentiate
/// it.
class Objective {
 public:
  Objective(const Model& model, Ansatz& ansatz, const SeparableKernel& kernel, ObjectiveOptions options);

  CollocationBatch& batch() { return batch_; }
  /// Null but in the penalty form.
  const Faces* faces() const { return ingredients_.faces; }
  /// After Gradient or Jacobian has added its rows.
  void allocate(Index batch_size, bool lattice);
  /// After the batch's points have changed.
  void prepare(Index seed, Index step, bool same_points = false);
  void set_inverse_time_step(double inverse_time_step) {
    batch_.table.set(ingredients_.inverse_time_step, inverse_time_step);
  }

  void set_splitting(double share) { batch_.table.set(ingredients_.splitting, share); }
  /// The rows of p and log ν that a fit aims at.
  const Exprs& targets() const { return ingredients_.targets; }
  /// With `freeze`, the current parameters become the start of a Gauss-Newton step.
  double loss(bool freeze = false);
  /// The same without waiting: it returns the loss's place in device memory.
  const double* evaluate(bool freeze = false);

 private:
  friend class Gradient;
  friend class Jacobian;

  void evaluate_means();
  void evaluate_terms(bool freeze);
  void draw_directions(Stream stream);
  /// Gives each evaluation rows for its adjoints, and returns those of all jets and the jets themselves.
  std::pair<Exprs, Exprs> add_seeds(const std::vector<NetworkEvaluation*>& evaluations);
  /// Calls the work on pieces of each lane's columns that suit the networks' tiles.
  void on_tiles(const std::vector<NetworkEvaluation*>& evaluations, FunctionRef<void(Range, Index)> work);

  ObjectiveOptions options_;
  CollocationBatch batch_;
  KernelRows kernel_;
  GlobalReductions means_, weights_, shifts_;
  std::optional<Faces> faces_;
  std::optional<Walls> walls_;
  Ingredients ingredients_;
  Formulation formulation_;
  std::optional<Program> freeze_, sign_directions_, finish_;
  std::optional<Totals> sums_, projections_, squares_;
  /// For each term: the multiple of its free mode that is subtracted, and the sum of the mode's squares.
  Exprs free_parts_, mode_norms_;
  std::optional<RandomPoints> normalisation_points_;
  Expr loss_formula_, loss_;
  Index seed_ = 0;
  Index step_ = 0;
};

}  // namespace ergomf
