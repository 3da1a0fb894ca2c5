#pragma once

#include <array>
#include <optional>

#include "equations/faces.hpp"
#include "equations/residuals.hpp"
#include "problem/document.hpp"

namespace ergomf {

/// What one batch says of a solution.
struct BatchStatistics {
  double lambda = 0;
  double cost = 0;
  double log_z = 0;
  /// The effective sample size of the weights, as a share of the batch.
  double effective_share = 0;
  /// The mean of p over the domain, or under ν where the domain has no finite volume.
  double p_mean = 0;
  /// Root mean squares over the points, weighted as in the loss, both in the units of λ.
  double hjb_residual = 0;
  double fokker_planck_residual = 0;
  /// Root mean squares under ν: of both residuals, and of Equations::response less its mean.
  double weighted_hjb = 0;
  double weighted_fokker_planck = 0;
  double response_spread = 0;
  /// What the tail of a kernel's expansion may add to λ.
  double kernel_tail = 0;
  /// What may be lost of λ through the faces, by networks that are not periodic, or to infinity in the whole space.
  double face_defect = 0;
  /// Relative L² errors over the points, with [exact]. Otherwise 0.
  double p_error = 0;
  double nu_error = 0;

  double residual() const { return std::hypot(hjb_residual, fokker_planck_residual); }
  double residual_under_density() const { return std::hypot(weighted_hjb, weighted_fokker_planck); }
  static const std::array<double BatchStatistics::*, 14> fields;
};

/// Evaluates the equations at the points of its batch. It is the only part of a run that sees [exact].
class ResidualEvaluator {
 public:
  ResidualEvaluator(const Model& model, const Document& document, Ansatz& ansatz, const SeparableKernel& kernel,
                    const Weighting& weighting);

  CollocationBatch& batch() { return batch_; }
  const CollocationBatch& batch() const { return batch_; }
  bool knows_p() const { return knows_p_; }
  bool knows_nu() const { return knows_nu_; }

  /// On the `same_points` as the last time, the kernel's rows still hold.
  BatchStatistics read(bool same_points = false);
  /// s, of the last `read`.
  std::vector<double> moments() const;

  /// A value for each sample of all ranks.
  struct Pointwise {
    std::vector<double> hjb;            ///< Less λ.
    std::vector<double> fokker_planck;  ///< In the units of λ.
    std::vector<double> loss;           ///< The squares of all residuals, weighted.
    std::vector<double> log_nu;
    std::vector<double> log_weight;  ///< In a mean over ν.
    std::vector<double> steepness;   ///< |∇ log ν|², or what it would be for the Gibbs density of p, if more.
    std::vector<double> response;    ///< Less its mean.
    std::vector<double> p;
    std::vector<double> emphasis;  ///< The factor on each residual in the loss.
    /// In one or two dimensions: ∇·F/ν, Σ κ_i ∂_i² p, ∇p and F/ν, where F is the flux.
    struct {
      std::vector<double> divergence, diffusion_of_p;
      std::array<std::vector<double>, 2> costate, flux;
    } plane;
  };
  /// At the batch's present points, against the population and the λ of the last `read`.
  Pointwise pointwise(bool same_points = false);
  /// Some of those, as rows of the batch's table, which it fills without a wait or a message.
  struct PointwiseRows {
    Expr hjb, fokker_planck, log_weight, response;
  };
  PointwiseRows fill_pointwise(bool same_points = false);
  /// The same from the jets that are there, if neither the points nor the parameters have changed since.
  PointwiseRows rows_of_last_read();

 private:
  Expr sum(Expr summand) { return means_.add_sums({summand}, *jets_.value)[0]; }
  void prepare(bool same_points);
  Expr kernel_tail(const SeparableKernel& kernel, const MeanFieldTerms& population);
  Expr face_defect(const Equations& equations, const MeanFieldTerms& population);
  std::pair<Expr, Expr> exact_errors(const Document& document, const MeanFieldTerms& population);

  CollocationBatch batch_;
  KernelRows kernel_;
  GlobalReductions means_;
  EquationJets jets_;
  std::optional<Faces> faces_;
  std::optional<Walls> walls_;
  Exprs results_, moments_, pointwise_rows_, pointwise_formulas_;
  std::optional<Program> finish_, fill_pointwise_;
  Index count_of_means_ = 0;
  bool knows_p_ = false;
  bool knows_nu_ = false;
};

}  // namespace ergomf
