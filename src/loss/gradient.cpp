#include "loss/gradient.hpp"

#include <algorithm>

#include "expression/calculus.hpp"
#include "kernels/array_kernels.hpp"

namespace ergomf {

Gradient::Gradient(Objective& objective) : objective_(objective), weighs_by_sums_(objective.options_.directions > 0) {
  CollocationBatch& batch = objective.batch_;
  const Formulation& formulation = objective.formulation_;
  const Totals& sums = *objective.sums_;
  const Exprs by_sum = gradient(objective.loss_formula_, sums.results());
  const Exprs by_square = gradient(objective.loss_formula_, objective.squares_->results());
  const Index terms = length(formulation.terms);
  // The scalars from the first sum on are known only after a pass over the batch.
  const auto needs_sums = [&](Expr f) {
    const std::vector<Index> used = indices_in(f, Symbol::scalar);
    return !used.empty() && used.back() >= sums[0].node().b;
  };
  for (Index e = 0; e < terms; ++e) {
    weighs_by_sums_ = weighs_by_sums_ || formulation.terms[e].free_mode || needs_sums(by_sum[e] + by_square[e]);
  }

  // ∂loss/∂r of a sample. With a stochastic Laplacian it comes from other directions than ∂r/∂θ does, and so their
  // product is unbiased.
  Exprs values;
  Exprs weights;
  for (Index e = 0; e < terms; ++e) {
    values.push_back(formulation.terms[e].value - objective.free_parts_[e]);
    const Expr r = weighs_by_sums_ ? sums.rows()[e] - objective.free_parts_[e] : values[e];
    weights.push_back(by_sum[e] + 2 * by_square[e] * r);
  }
  const GlobalReductions& means = objective.means_;
  Exprs globals = means.sums();
  globals.push_back(objective.ingredients_.lambda);
  const Exprs pointwise = pull_back(values, weights, globals);
  Exprs summands = pointwise;
  std::erase_if(summands, [](Expr summand) { return summand.is_zero(); });
  adjoints_.emplace(batch.table, summands);
  Exprs adjoints = gradient(objective.loss_formula_, globals);
  for (Index b = 0, next = 0; b < length(globals); ++b) {
    if (!pointwise[b].is_zero()) adjoints[b] = adjoints[b] + (*adjoints_)[next++];
  }
  if (batch.ansatz.design().is_penalty_form()) lambda_adjoint_ = adjoints.back();

  const auto through_means = [&](Exprs jets) {
    for (Expr& jet : jets) {
      Exprs influences;
      for (Index b = 0; b < length(means.sums()); ++b) influences.push_back(means.influence(b, jet));
      jet = batch.graph().dot(influences, adjoints);
    }
    return jets;
  };
  const auto [seeds, jets] = objective.add_seeds(formulation.evaluations);
  Exprs pulled = pull_back(values, weights, jets);
  const Exprs fed_back = through_means(jets);
  for (Index c = 0; c < length(jets); ++c) pulled[c] = pulled[c] + fed_back[c];

  // With a shelf of its own, an evaluation that fits one tile need not go forward a second time.
  std::vector<Index> shelves(batch.ansatz.network_count());
  for (NetworkEvaluation* evaluation : means.evaluations()) {
    if (!evaluation->seeds.empty()) continue;
    const Exprs own = through_means(evaluation->jets);
    // Values whose adjoint is known beforehand ride on the backward pass of a jet at the same points.
    const auto host =
        std::find_if(formulation.evaluations.begin(), formulation.evaluations.end(), [&](const auto* jet) {
          return jet->network == evaluation->network && jet->x == evaluation->x && jet->count == evaluation->count;
        });
    if (host != formulation.evaluations.end() && own.size() == 1 && !needs_sums(own[0])) {
      Expr& seed = pulled[std::find(jets.begin(), jets.end(), (*host)->jets[0]) - jets.begin()];
      seed = seed + own[0];
      continue;
    }
    evaluation->shelf = ++shelves[evaluation->network];
    feedback_.push_back({{evaluation}, Program(batch.table, assigning(objective.add_seeds({evaluation}).first, own))});
  }
  seeds_.emplace(batch.table, assigning(seeds, pulled));
}

void Gradient::compute(double* gradient) {
  CollocationBatch& batch = objective_.batch_;
  Ansatz& ansatz = batch.ansatz;
  const std::vector<NetworkEvaluation*>& evaluations = objective_.formulation_.evaluations;
  ansatz.forget_tiles();
  objective_.evaluate_means();
  if (weighs_by_sums_) objective_.evaluate_terms(false);
  objective_.draw_directions(Stream::second_directions);

  // Where the means read the loss's own evaluations, all jets are known by now, and one backward pass serves both.
  const bool jets_known = objective_.means_.uses(evaluations[0]);
  if (jets_known) adjoints_->run(batch.columns());
  objective_.on_tiles(evaluations, [&](Range columns, Index lane) {
    for (const NetworkEvaluation* evaluation : evaluations) {
      if (!jets_known) ansatz.network(evaluation->network).forward(batch.request(*evaluation), columns, lane);
    }
    seeds_->run(columns, lane);
    for (auto evaluation = evaluations.rbegin(); evaluation != evaluations.rend(); ++evaluation) {
      ansatz.network((*evaluation)->network).backward(batch.request(**evaluation), columns, lane);
    }
  });
  if (!jets_known) adjoints_->run(batch.columns());
  for (const Feedback& feedback : feedback_) {
    const NetworkEvaluation& evaluation = *feedback.evaluation[0];
    feedback.seeds.run(batch.columns(evaluation));
    objective_.on_tiles(feedback.evaluation, [&](Range columns, Index lane) {
      ansatz.network(evaluation.network).backward(batch.request(evaluation), columns, lane);
    });
  }

  const Index networks = ansatz.network_count();
  for (Index which = 0; which < networks; ++which) {
    ansatz.network(which).collect_gradient(gradient + ansatz.parameters_of(which).begin);
  }
  const Index weights = ansatz.parameters_of(networks - 1).end;
  batch.device().all_reduce(gradient, weights);
  if (lambda_adjoint_)
    batch.device().for_each({}, Copy<double, double>{gradient + weights, batch.table[*lambda_adjoint_]});
}

}  // namespace ergomf
