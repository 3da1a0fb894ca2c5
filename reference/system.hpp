#pragma once

#include <petscmat.h>

#include "reference/mesh.hpp"
#include "reference/region.hpp"

namespace ergomf::reference {

/// The discrete equations on a mesh, in the unknowns p and ℓ = log ν, so that ν is positive and its tails are as
/// accurate as its peak. Everything is in the region's units, and both normalisations and λ live in two means:
///
///   HJB − λ₀ + mean p = 0,  so λ = λ₀ − mean p;      Fokker-Planck / (ν's mean over the star) + log ∫ν = 0.
///
/// The Jacobian is a sparse matrix plus the means, moments and kernel, which are applied and never stored.
class System {
 public:
  System(const Region& region, const Mesh& mesh);

  const Region& region() const { return region_; }
  const Mesh& mesh() const { return mesh_; }
  const Cells& cells() const { return cells_; }
  double kernel_error() const { return kernel_ ? kernel_->error() : 0; }

  /// Writes a state into a vector, and takes its ease. With an inverse time step μ, HJB gains μ (ℓ − the state's ℓ).
  void load(const State& state, double inverse_time_step, Vec u);
  /// The state at the vector of the last residual.
  State unload(Vec u) const;

  void residual(Vec u, Vec out);
  void linearise(Vec u);
  /// out = J·v, at the last linearisation.
  void multiply(Vec v, Vec out);
  /// The local part of J, with a shift that makes it regular. Preconditioners are built from it.
  Mat sparse() const { return sparse_; }
  /// The size of each row's rounding error, at the last linearisation.
  Vec rounding() const { return rounding_; }

 private:
  using Values = std::vector<double>;

  /// What the equations take from the whole of a vector.
  struct Crowd {
    double mean_p = 0;
    double log_mass = 0;
    Values masses;   ///< Of this rank's cells, as shares of the whole.
    Values moments;  ///< ∫ φ_j ν.
    Values prices;   ///< ∫ (∂H/∂s_j) ν, for a planner.
  };

  /// Where an output or an unknown of the scheme lies in a vector with ghosts.
  Index row_of(Index node, Index output) const;
  Index column_of(Index node, Index unknown) const;
  bool is_local(Scheme::Entry entry) const;
  void preallocate();
  Crowd crowd_of(Vec u) const;
  void spread_to_ghosts(Vec u);
  void add_from_ghosts(const Values& ghosted, Vec out);
  /// Calls `use(node, outputs, factors)` for each of this rank's nodes. The factors turn the outputs up to HJB into
  /// terms of their rows.
  void evaluate(const HostFunction& function, Index outputs,
                FunctionRef<void(Index, const double*, const double*)> use);
  /// What the kernel makes of masses in this rank's cells, there.
  Values interact(const Values& masses);
  void linearise_cell(Index node, const double* local, const double* factors, Values& values, Values& rounding);

  const Region& region_;
  const Scheme& scheme_;
  const Mesh& mesh_;
  Cells cells_;
  std::unique_ptr<GridKernel> kernel_;
  /// Each cell's volume over the mean volume. Its rows are weighted by that.
  Values weights_;
  OwnedVec ghosted_, scratch_, rounding_;
  OwnedMat sparse_;

  // From the last load.
  double ease_ = 1;
  double energy_ = 1;
  double rate_ = 1;
  double shift_ = 0;
  double base_lambda_ = 0;
  double inverse_time_step_ = 0;
  Values anchor_;

  // From the last residual.
  Crowd crowd_;
  /// With ghosts: the unknowns, and in the place of p the logarithm of ν's mean over each star.
  Values unknowns_, log_star_means_;
  /// The Fokker-Planck rows without the normalisation.
  Values outflow_;
  /// For each axis, and each plane of cells across it, this rank's share of ∫ ν times Scheme::response.
  Values marginals_;
  double lambda_ = 0;
  double cost_ = 0;
  double effort_ = 0;
  double mean_hjb_ = 0;
  double defect_ = 0;

  // From the last linearisation. For each moment: the rows' derivatives by it, and its price's by the unknowns.
  Crowd linearised_;
  std::vector<Values> by_moment_, price_slopes_;
  /// The derivative of each price by each moment.
  Values curvature_;
};

}  // namespace ergomf::reference
