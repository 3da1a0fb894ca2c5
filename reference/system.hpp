#pragma once

#include <petscmat.h>

#include "reference/grid_kernel.hpp"
#include "reference/mesh.hpp"
#include "reference/scheme.hpp"
#include "reference/state.hpp"

namespace ergomf::reference {

/// The discrete equations on a mesh. Both normalisations and λ live in the two means, with a rate ε:
///
///   HJB + ε·mean p = 0,  so λ = −ε·mean p;      Fokker-Planck + ε (mean n − 1) = 0,  so mean n = 1.
///
/// The Jacobian is a sparse matrix plus the means, moments and kernel, which are applied and never stored.
class System {
 public:
  System(const Model& model, const Scheme& scheme, const Mesh& mesh);

  const Mesh& mesh() const { return mesh_; }

  /// Writes a state into a vector, and takes its κ. With an inverse_time_step μ, HJB gains μ (n − the state's n).
  void load(const State& state, double inverse_time_step, Vec u);
  /// The state at the vector of the last residual.
  State unload(Vec u) const;

  void residual(Vec u, Vec out);
  void linearise(Vec u);
  /// out = J·v, at the last linearisation.
  void multiply(Vec v, Vec out);
  /// The local part of J, plus ε·I, which makes it regular. Preconditioners are built from it.
  Mat sparse() const { return sparse_; }

  /// The norm below which a residual is rounding.
  double noise(Vec u) const;
  double kernel_error() const { return kernel_ ? kernel_->error() : 0; }

 private:
  void preallocate();
  const double* phi(Index node) const {
    return data_.data() + (node + 1) * scheme_.data_count() - scheme_.moment_count();
  }
  /// The means of p, of n and of each φ_j n.
  std::vector<double> means_of(const double* u) const;
  /// Calls `use(node, outputs)` for each of this rank's nodes, and returns means_of(u).
  std::vector<double> evaluate(const HostFunction& function, Index outputs, Vec u,
                               FunctionRef<void(Index, const double*)> use);

  const Model& model_;
  const Scheme& scheme_;
  const Mesh& mesh_;
  std::unique_ptr<GridKernel> kernel_;
  std::vector<double> data_;
  OwnedVec ghosted_in_, ghosted_out_;
  Owned<Mat, MatDestroy> sparse_;

  double kappa_ = 0;
  double rate_ = 0;
  double inverse_time_step_ = 0;
  std::vector<double> anchor_;
  double lambda_ = 0;
  double cost_ = 0;
  /// ∂HJB/∂s_j at each node, and the means of n ∂²f/∂s_j∂s_k.
  std::vector<double> by_moment_, curvature_;
};

}  // namespace ergomf::reference
