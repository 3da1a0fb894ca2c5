#pragma once

#include <optional>

#include "estimation/estimates.hpp"
#include "sampling/product_proposal.hpp"
#include "sampling/thermodynamic_integration.hpp"

namespace ergomf {

/// The means over ν that give λ and the cost, with their errors: by a rule of quadrature, by shifted lattices that may
/// be bent to ν, or by thermodynamic integration and Langevin chains.
class MeanEstimator {
 public:
  explicit MeanEstimator(const Subject& subject);

  /// It spends points until the error is well within the tolerance, or about `most_points` are used. After `poll` has
  /// thrown, the result so far stands, and a second run keeps any log Z and chains that the first one had.
  void run(double most_points, Poll poll);
  /// Whether more points would pay, once the networks' error is measured, and another run with that in mind.
  bool is_worth_refining(double network_error) const;
  void refine(double network_error, double most_points, Poll poll);
  bool has_result() const { return has_result_; }
  const Estimates& result() const { return result_; }

  /// It has read the solution.
  ResidualEvaluator& evaluator() { return evaluator_; }
  /// Points of ν.
  std::vector<double> sample(Index count) const { return resample(sample_, sample_log_weights_, count); }

 private:
  using Readings = std::vector<BatchStatistics>;

  RandomKey key(Stream stream) { return random_key(*plan_.settings().seed, stream, draws_++ << 32U); }
  double points_left() const { return most_points_ - result_.points; }
  double aim() const;
  bool is_good_enough(double error, double next_points) const;
  void summarise(const Readings& readings, Estimate (*mean)(std::span<const double>));
  void keep_sample();

  void by_quadrature(Poll poll);
  Readings read_lattices(Index count, Index shifts, Poll poll);
  bool by_lattices(Index count, bool may_give_up, Poll poll);
  double mean_of_p(Poll poll);

  // In means_by_chains.cpp.
  void by_chains(Poll poll);
  void start_chains(Poll poll);
  void advance_chains(Index moves, Poll poll);
  void find_normaliser(ThermodynamicIntegration& integration, Poll poll);
  BatchStatistics read_chains(const Chains& chains);

  /// log Z, |∂λ/∂ log Z|, and chains that have settled.
  struct Normaliser {
    Estimate log_z;
    double effect;
    std::vector<double> points;
    double step;
  };

  /// Those that show how the chains mix.
  static constexpr Index first_readings = 64;
  /// Chains, and what has been read of them.
  struct Walk {
    Walk(const Model& model, Ansatz& sampled, Index count)
        : chains(model, sampled, false), residuals(sampled.device(), count, first_readings) {}
    Chains chains;
    Readings readings;
    ChainSeries residuals;
  };

  /// Points that are fetched for other chains to start from.
  static constexpr Index most_kept = 128;

  const Subject& subject_;
  const Plan& plan_;
  const Model& model_;
  ResidualEvaluator evaluator_;
  double point_seconds_;
  double most_points_ = 0;
  Estimates result_;
  bool has_result_ = false;
  Index draws_ = 0;
  std::optional<ProductDensity> proposal_;
  std::optional<Normaliser> normaliser_;
  std::optional<Walk> walk_;
  std::optional<double> p_mean_;
  std::optional<double> network_error_;
  std::vector<double> sample_, sample_log_weights_;
};

/// The value, rounded down into a range.
inline Index whole(double value, Index least, Index most) {
  return value > static_cast<double>(least) ? static_cast<Index>(std::min(value, static_cast<double>(most))) : least;
}

}  // namespace ergomf
