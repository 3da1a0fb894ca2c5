#pragma once

#include "objective/formulation.hpp"
#include "sampling/points.hpp"

namespace ergomf {

/// A formulation on a batch: draws what is random in it, and evaluates its loss. Gradient and Jacobian differentiate
/// it.
class Objective {
 public:
  Objective(const Model& model, Ansatz& ansatz, const SeparableKernel& kernel, ObjectiveOptions options);

  Frame& frame() { return frame_; }
  /// Null but in the penalty form.
  const Faces* faces() const { return ingredients_.faces; }
  /// After Gradient or Jacobian has added its rows.
  void allocate(Index batch, bool lattice);
  /// After the frame's points have changed.
  void prepare(Index seed, Index step);
  void set_inertia(double inertia) { frame_.sheet.set(ingredients_.inertia, inertia); }

  /// With `freeze`, the current parameters become the start of a Gauss-Newton step.
  double loss(bool freeze = false);

 private:
  friend class Gradient;
  friend class Jacobian;

  void evaluate_means();
  void evaluate_terms(bool freeze);
  void draw_directions(Stream stream);
  /// Gives each tap rows for its adjoints, and returns those of all jets and the jets themselves.
  std::pair<Exprs, Exprs> add_seeds(const std::vector<Tap*>& taps);
  /// Calls the work on pieces of each lane's columns that suit the networks' tiles.
  void on_tiles(const std::vector<Tap*>& taps, FunctionRef<void(Range, Index)> work);

  ObjectiveOptions options_;
  Frame frame_;
  KernelRows kernel_;
  MeanFields means_;
  std::optional<Faces> faces_;
  Ingredients ingredients_;
  Formulation formulation_;
  std::optional<Program> freeze_, sign_directions_, finish_;
  std::optional<Totals> sums_, squares_;
  std::optional<UniformPoints> normalisation_points_;
  Expr loss_formula_, loss_;
  Index seed_ = 0;
  Index step_ = 0;
};

}  // namespace ergomf
