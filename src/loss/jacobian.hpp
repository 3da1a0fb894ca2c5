#pragma once

#include "loss/objective.hpp"
#include "support/matrix.hpp"

namespace ergomf {

/// This rank's residuals of an objective and their derivatives, with a row for each (equation, column).
/// Both are at the parameters of the objective's last `loss`.
class Jacobian {
 public:
  explicit Jacobian(Objective& objective);

  Index equations() const { return length(equations_); }
  Index rows() const { return equations() * objective_.batch_.columns(); }

  void residuals(double* values);
  /// The columns of some parameters, without padding. Call `residuals` first.
  void compute(Range parameters, double* matrix);

  /// In place of `compute`, for networks on a mesh: J = L + S M on the host, before the free modes are taken out.
  struct OnMesh {
    std::vector<double> rows;  ///< Of L, as MeshRows takes them.
    /// For each equation: its part of Sᵀ, and its free mode. Either may be empty.
    std::vector<RowMatrix> sensitivities;
    std::vector<std::vector<double>> free_modes;
    /// This rank's term of M is the sum of these influences times their rows.
    std::vector<std::pair<std::vector<double>, RowMatrix>> feedback;
  };
  OnMesh on_mesh();
  Index mean_fields() const { return feedback_.empty() ? 0 : length(feedback_[0].influences); }

 private:
  struct Equation {
    /// Its free mode over the sum of that mode's squares, and minus the mode. Empty without one.
    Exprs projection;
    Program seeds;
    /// ∂r/∂g, a row for each mean field g.
    Exprs sensitivities;
  };
  /// A backward pass through an evaluation that the mean fields read: for its value, or for the slopes in one of them.
  struct Feedback {
    std::vector<NetworkEvaluation*> evaluation;
    /// dg/du, a row for each mean field.
    Exprs influences;
    Program fill;  ///< Of those rows, and of the seeds.
  };

  void backward(const NetworkEvaluation& evaluation, Range columns, Index lane, const JacobianView& view);
  /// These two write the rows of every equation with the mean fields held, and of what one feedback reads.
  void compute_local(Range parameters, double* matrix);
  double* compute_feedback(const Feedback& feedback, Range parameters);
  void add_feedback(Range parameters, double* matrix);
  void project(const Equation& equation, Index width, double* block);

  Objective& objective_;
  std::vector<Equation> equations_;
  std::vector<Feedback> feedback_;
  Exprs values_;
  std::optional<Program> fill_;
  Buffer<double> of_values_, of_means_, mean_row_;
};

}  // namespace ergomf
