#pragma once

#include <functional>
#include <memory>

#include "loss/jacobian.hpp"

namespace ergomf {

/// μ. `least` holds for every parameter, and `usual` adds to it for those on which the residuals depend nonlinearly.
struct Damping {
  double least = 1e-13;
  double usual = 0.1;
};

/// The damped least-squares step δ = (JᵀJ + μ D)⁻¹ Jᵀ r over all ranks' residuals.
class NormalEquations {
 public:
  explicit NormalEquations(Device& device) : device_(device) {}
  virtual ~NormalEquations() = default;

  /// Takes J and r at the objective's last evaluation, and writes Jᵀr.
  virtual void linearise(double* gradient) = 0;
  /// Writes Jᵀr for the same J and the residuals of the objective's last evaluation. False if J is not at hand.
  virtual bool project_residuals(double* /*gradient*/) { return false; }
  /// False if the damped matrix is not positive definite. `restore` brings the objective back to the point of
  /// linearisation, should J have to be computed again.
  bool solve(Damping damping, const double* gradient, double* step, FunctionRef<void()> restore);
  /// The same without waiting for the verdict: where `solve` returns false, the step is NaN.
  virtual void find_step(Damping damping, const double* gradient, double* step, FunctionRef<void()> restore) = 0;
  virtual double memory_bytes() const = 0;
  /// Below it, Damping::usual hardly changes the step.
  virtual double least_useful_damping() const { return 0; }

  double derivative_seconds = 0;
  /// Called on every rank between the parts of long work. It may throw.
  std::function<void()> poll = [] {};

 protected:
  Device& device_;
};

/// `direct` factorises a matrix in parameter space or in sample space, whichever is smaller. `iterative` takes
/// conjugate gradients, and needs no matrix. `automatic` takes those where the direct solve does not fit in memory, and
/// for many thousands of parameters on most of which the networks depend linearly.
enum class LinearSolver { automatic, direct, iterative };

/// Every rank gets the same steps, bit for bit. Where J is not held whole, `jacobian_bytes` of it are at a time.
/// Making one neither allocates nor communicates.
std::unique_ptr<NormalEquations> make_normal_equations(Jacobian& jacobian, const Ansatz& ansatz, Index batch,
                                                       double jacobian_bytes,
                                                       LinearSolver solver = LinearSolver::automatic);
/// What that gives for networks on a mesh: a sparse solve on the first rank's host.
std::unique_ptr<NormalEquations> make_mesh_equations(Jacobian& jacobian, const Ansatz& ansatz, Index batch);

}  // namespace ergomf
