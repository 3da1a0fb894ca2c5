#pragma once

#include <functional>
#include <optional>
#include <string>

#include "equations/residual_evaluator.hpp"
#include "planning/plan.hpp"
#include "sampling/chain_series.hpp"
#include "sampling/quadrature.hpp"
#include "support/statistics.hpp"

namespace ergomf {

/// A solution to be judged, and how training drew its points.
struct Subject {
  const Plan& plan;
  const Model& model;
  const SeparableKernel& kernel;
  Ansatz& ansatz;
  /// A rule that resolves it, if there is one.
  std::optional<Quadrature> quadrature;

  Weighting weighting;
  /// Fills a batch with points like those of training, on which no step was taken.
  std::function<void(CollocationBatch& batch, Index draw)> draw;
  /// How many those are, about.
  Index batch = 0;
  /// Whether each draw gives other points.
  bool draws_differ = false;

  /// For an estimate that wants so many: solver.chains, or else at least as many as the devices move at no more cost.
  /// All ranks call it.
  Index chains(Index wanted) const;
};

/// The means over ν, on points that training never saw.
struct Means {
  BatchStatistics mean;
  std::vector<double> moments;
  double sampling_error = 0;    ///< Of λ, from the points.
  double normaliser_error = 0;  ///< Of λ, from log Z.
  double cost_error = 0;
  double log_z_error = 0;
  double points = 0;
  std::string method;
  /// The effective share of uniform points.
  double uniform_share = 0;
};

/// What the crowd would save if it were shared rightly between wells.
struct OtherWells {
  double saving = 0;
  /// Where grids agree on all that the cost exceeds its least value by, and ν would hardly move: the error of `saving`.
  std::optional<double> doubt{};
  /// Whether nearly all of it would move.
  bool moves_all = false;
};

/// With what the residuals do to λ. docs/error-bar.md has the methods.
struct Estimates : Means {
  double first_order_error = 0;
  double second_order_error = 0;
  double unseen_error = 0;  ///< From wells and thin features that the points miss.
  double other_error = 0;   ///< From the kernel's tail, the faces of the penalty form, and rounding.
  double extent_error = 0;  ///< The part of that from the ends of the intervals of the whole space.
  /// Whether ν has a kink that the networks lack and no residual sees. `other_error` then allows for any λ.
  bool misses_kink = false;
  double correction = 0;  ///< What was added to λ for them.
  double cost_correction = 0;
  std::optional<ChainStatistics> chains;
  /// Whether a well that it leaves empty is cheaper, which training would hardly ever find.
  bool misses_well = false;
  OtherWells other_wells;  ///< Their saving is a part of `unseen_error`.

  /// Points of ν, for checks that come later.
  std::vector<double> sample;

  /// All that a result reports.
  void exchange(const Exchange& with, const std::string& prefix);

  /// Takes all that the means say from a better estimate of them, and corrects it alike.
  void take_means(const Means& better) {
    static_cast<Means&>(*this) = better;
    mean.lambda += correction;
    mean.cost += cost_correction;
  }

  double network_error() const { return first_order_error + second_order_error + unseen_error + other_error; }
  double lambda_error() const { return std::hypot(sampling_error, normaliser_error) + network_error(); }
};

/// Thrown by a poll, to end a piece of work early.
struct Interruption {
  std::string reason;
  double seconds_left;
  bool out_of_time = false;
};
using Poll = FunctionRef<void()>;

}  // namespace ergomf
