#pragma once

#include <algorithm>
#include <map>

#include "ansatz/collocation_batch.hpp"

namespace ergomf {

/// Sums over the global batch on which the pointwise equations depend: Z, moments, penalties. A sum may use earlier
/// ones. All are reduced over the ranks before anything is differentiated, so the rank count changes no result.
class GlobalReductions {
 public:
  GlobalReductions(CollocationBatch& batch, bool differentiable)
      : batch_(batch), differentiable_(differentiable), message_(batch.device()) {}

  /// An evaluation that the sums read. It is run before them.
  NetworkEvaluation& use(NetworkEvaluation& evaluation) { return *evaluations_.emplace_back(&evaluation); }
  /// Over the samples of the evaluation.
  Exprs add_sums(const Exprs& summands, const NetworkEvaluation& over);
  /// A maximum, which only shifts exponents and so counts as a constant.
  Expr add_shift(Expr exponent, const NetworkEvaluation& over);

  void evaluate();

  const std::vector<NetworkEvaluation*>& evaluations() const { return evaluations_; }
  bool uses(const NetworkEvaluation* evaluation) const {
    return std::find(evaluations_.begin(), evaluations_.end(), evaluation) != evaluations_.end();
  }
  const Exprs& sums() const { return sums_; }
  /// The total derivative of a sum in one sample's jet of an evaluation.
  Expr influence(Index sum, Expr jet) const;

 private:
  struct Stage {
    Totals totals;
    const NetworkEvaluation* over;
  };

  /// Stages that read none of each other's results, and so share one message.
  struct Round {
    Reduction reduction;
    std::vector<Stage> stages;
  };

  /// It joins the first round of its kind after those that it reads. Returns its results.
  Exprs add_stage(const Exprs& summands, Reduction reduction, const NetworkEvaluation& over);
  void run_together(const Round& round);

  CollocationBatch& batch_;
  bool differentiable_;
  std::vector<NetworkEvaluation*> evaluations_;
  std::vector<Round> rounds_;
  std::map<NodeId, Index> round_of_result_;
  Buffer<double> message_;
  Exprs sums_;
  std::vector<std::map<NodeId, Expr>> influences_;
};

}  // namespace ergomf
