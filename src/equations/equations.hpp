#pragma once

#include <map>
#include <optional>

#include "equations/mean_field_terms.hpp"

namespace ergomf {

/// The evaluations that give the jets of the two equations, in the order in which they must run.
/// The second derivatives of `value` and `density` are weighted by κ_i over the typical κ.
struct EquationJets {
  /// Along the given directions, or else the axes.
  explicit EquationJets(CollocationBatch& batch, const Exprs& directions = {});

  NetworkEvaluation* value;
  NetworkEvaluation* density;
  // What the divergence of the velocity needs of the Hessian of p. Where K depends on |y|² alone:
  NetworkEvaluation* laplacian = nullptr;
  NetworkEvaluation* curvature = nullptr;  ///< Along ∇p, where K is not linear in |y|².
  /// Otherwise along e_i + e_j for each entry (i, j) of ∂²K/∂y² that is not 0, and along each e_i as (i, i).
  std::map<std::pair<Index, Index>, NetworkEvaluation*> pairs;
  std::vector<NetworkEvaluation*> all;
};

/// Whether the Fokker-Planck equation is taken in its integrated form, F = constant, as it can be on a line.
/// That form is of first order, and holds the condition at the walls.
bool has_flux_form(const CollocationBatch& batch);

/// The model's equations at one point.
struct Equations {
  Equations(const CollocationBatch& batch, const EquationJets& jets, const MeanFieldTerms& population);

  /// H + [control] G − Σ κ_i ∂_i² p, which is λ at a solution.
  Expr hjb;
  /// div F, with F_i = ∂_i(κ_i ν) + ν ∂H/∂y_i, divided by ν where the density is a logarithm. 0 in the Gibbs form.
  /// In the flux form it is F/ν times the domain's wavenumber, which round a circle is a multiple of 1/ν.
  Expr fokker_planck;
  /// How far `hjb` moves, on average over the agents, for a unit change of log ν here.
  Expr response;
  /// H − Σ κ_i ∂_i² p, whose mean over a stationary ν is the cost.
  Expr cost;
  /// H − y·∂_y H, whose mean over ν is the cost by definition.
  Expr running_cost;
  /// −∂_y H, and Σ κ_i ∂_i² p.
  Exprs velocity;
  Expr diffusion_of_p;
};

/// F_i/ν along every axis, from the first derivatives of p and log ν at the batch's points.
Exprs flux_over_density(const CollocationBatch& batch, const Field& p, const Field& w,
                        const MeanFieldTerms& population);

}  // namespace ergomf
