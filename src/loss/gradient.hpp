#pragma once

#include "loss/objective.hpp"

namespace ergomf {

/// The gradient of an objective's loss over the global batch. Each tile goes forward and back at once, so the memory
/// does not grow with the batch. Nothing is copied to the host.
class Gradient {
 public:
  explicit Gradient(Objective& objective);

  /// Into device memory, summed over the ranks.
  void compute(double* gradient);

 private:
  /// The path from the loss through the mean fields to one evaluation.
  struct Feedback {
    std::vector<NetworkEvaluation*> evaluation;
    Program seeds;
  };

  Objective& objective_;
  /// Whether a sample's weight depends on sums over the batch, which then need a pass of their own.
  bool weighs_by_sums_;
  std::optional<Program> seeds_;
  std::optional<Totals> adjoints_;
  std::optional<Expr> lambda_adjoint_;
  std::vector<Feedback> feedback_;
};

}  // namespace ergomf
