#pragma once

#include <optional>
#include <span>
#include <vector>

#include "sampling/points.hpp"

namespace ergomf {

/// log ν of an ansatz, up to its constant, at points on the host. Every rank calls it with the same points.
class DensityProbe {
 public:
  DensityProbe(const Model& model, Ansatz& ansatz);

  CollocationBatch& batch() { return batch_; }
  std::vector<double> at(std::span<const double> points);
  /// At the batch's points.
  std::vector<double> here();

 private:
  CollocationBatch batch_;
  const NetworkEvaluation& values_;
  Expr row_;
  Program fill_;
};

/// The product of the marginals of an ansatz's density, as a proposal for importance sampling.
struct ProductProposal {
  ProductDensity density;
  /// The effective share of its points.
  double share = 0;

  /// The values of log ν that a fit takes. Where log ν is `additive` over the axes, one slice gives each marginal.
  static double evaluations(Index dimension, bool additive);
  /// Each marginal is the mean of the conditional densities through a few points of ν, and the bins close in on it
  /// round by round, as in Lepage's VEGAS. `hints` are points that ν may gather at. It aims at ν^β.
  static ProductProposal fit(const Model& model, Ansatz& ansatz, std::span<const double> hints, bool additive,
                             double beta, RandomKey key);
};

/// `count` of the points, drawn by their weights with Kitagawa's systematic resampling.
std::vector<double> resample(std::span<const double> points, std::span<const double> log_weights, Index count);

}  // namespace ergomf
