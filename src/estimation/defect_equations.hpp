#pragma once

#include "device/cpu/vector_function.hpp"
#include "estimation/estimates.hpp"
#include "expression/tape.hpp"
#include "support/stencil_matrix.hpp"

namespace ergomf {

/// What the networks give at the nodes of a product rule in the plane.
struct GridReading {
  /// All ranks take part. The evaluator is left with the means of this rule.
  GridReading(const Subject& subject, ResidualEvaluator& evaluator, const Quadrature& rule, double factor);

  AxisRules rules;
  GridShape shape;
  std::vector<double> points, moments;
  ResidualEvaluator::Pointwise here;
  std::vector<double> leak;  ///< The flux out through the walls of a node's cell, over its mass.
};

/// The equations for what the networks lack: z = (δp over Dynamics::value_scale, δ log ν) at each node, or for a Gibbs
/// density the one that is both. With c a free constant in each, of which the first is δλ over that scale,
///
///   residuals + change(z) = c.
///
/// The residuals are exact, and the change is by finite volumes of second order, so the grid's error is a small share
/// of a small correction. Diffusion is weighted by ν, which makes ν itself the grid's stationary density.
class DefectEquations {
 public:
  using Values = std::vector<double>;

  DefectEquations(const Subject& subject, const GridReading& reading);

  Index fields() const { return fields_; }
  /// Of the cells under ν. They sum to 1.
  const Values& masses() const { return masses_; }
  Values residuals() const;

  struct Change {
    Values equations;
    double externality = 0;  ///< In a planner's λ less its cost.
  };
  Change change(const Values& z) const { return evaluate(z, true); }
  /// Its derivative at z = 0, with the moments and the kernel's field held.
  StencilMatrix local_derivative() const;

 private:
  /// The outputs of `local_`. For a planner they go on with ν ∂_ν H and each ∂H/∂s_j.
  enum Output : Index { hjb, velocity, harm = velocity + 2, moment_slopes };
  /// Between a node and the next along an axis.
  struct Face {
    Index from, to, axis;
    double gap;
    double flux;  ///< F/ν, along the axis.
    double diffusion;
    std::array<double, 2> area;  ///< Times ν there, over the mass of the cell on either side.
  };
  /// The changes in the outputs at each node. Those of the velocity are for the slope towards each of its four faces.
  struct LocalChange {
    Values outputs, velocities;
  };

  void add_faces(const Model& model);
  Change evaluate(const Values& z, bool whole) const;
  LocalChange change_locally(const Values& z, double log_mass, const Values& moment_changes, bool whole) const;
  void add_transport(const Values& z, const Values& velocities, bool whole, Values& equations) const;
  Values kernel_field(const Values& excess) const;

  const GridReading& reading_;
  Model model_;
  const SeparableKernel& kernel_;
  Index fields_;
  bool is_planner_;
  double scale_;
  Index outputs_ = 0;
  std::optional<VectorFunction> local_;  ///< Of x, ∇p, log ν and s.
  Values masses_, at_rest_, moment_functions_;
  /// Where ν is nil the networks may be far off, and the equations are nearly linearised, by this factor on z.
  Values softness_;
  std::vector<Face> faces_;
  /// Along each axis: the gap before each node and after the last, which at an end reaches the mirror image.
  std::array<Values, 2> gaps_;
  RowMatrix of_x_, of_y_;
};

}  // namespace ergomf
