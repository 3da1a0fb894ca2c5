#include "objective/gradient.hpp"

#include <algorithm>

#include "compute/array_kernels.hpp"
#include "expression/calculus.hpp"

namespace ergomf {

Gradient::Gradient(Objective& objective) : objective_(objective), weighs_by_sums_(objective.options_.directions > 0) {
  Frame& frame = objective.frame_;
  const Formulation& formulation = objective.formulation_;
  const Totals& sums = *objective.sums_;
  const Exprs by_sum = gradient(objective.loss_formula_, sums.results());
  const Exprs by_square = gradient(objective.loss_formula_, objective.squares_->results());
  const Index terms = length(formulation.terms);
  for (Index e = 0; e < terms; ++e) {
    const std::vector<Index> used = indices_in(by_sum[e] + by_square[e], Symbol::scalar);
    const auto is_a_sum = [&](Index scalar) { return scalar >= sums[0].node().b; };
    weighs_by_sums_ =
        weighs_by_sums_ || formulation.terms[e].centred || std::any_of(used.begin(), used.end(), is_a_sum);
  }

  // ∂loss/∂r of a sample. With a stochastic Laplacian it comes from other directions than ∂r/∂θ does, and so their
  // product is unbiased.
  Exprs values;
  Exprs weights;
  for (Index e = 0; e < terms; ++e) {
    values.push_back(formulation.terms[e].value);
    Expr r = weighs_by_sums_ ? sums.rows()[e] : values[e];
    if (formulation.terms[e].centred) r = r - sums[e] / frame.count;
    weights.push_back(by_sum[e] + 2 * by_square[e] * r);
  }
  const MeanFields& means = objective.means_;
  Exprs globals = means.sums();
  globals.push_back(objective.ingredients_.lambda);
  const Exprs pointwise = pull_back(values, weights, globals);
  Exprs summands = pointwise;
  std::erase_if(summands, [](Expr summand) { return summand.is_zero(); });
  adjoints_.emplace(frame.sheet, summands);
  Exprs adjoints = gradient(objective.loss_formula_, globals);
  for (Index b = 0, next = 0; b < length(globals); ++b) {
    if (!pointwise[b].is_zero()) adjoints[b] = adjoints[b] + (*adjoints_)[next++];
  }
  if (frame.ansatz.design().is_penalty_form()) lambda_adjoint_ = adjoints.back();

  const auto through_means = [&](Exprs jets) {
    for (Expr& jet : jets) {
      Exprs influences;
      for (Index b = 0; b < length(means.sums()); ++b) influences.push_back(means.influence(b, jet));
      jet = frame.graph().dot(influences, adjoints);
    }
    return jets;
  };
  const auto [seeds, jets] = objective.add_seeds(formulation.taps);
  Exprs pulled = pull_back(values, weights, jets);
  const Exprs fed_back = through_means(jets);
  for (Index c = 0; c < length(jets); ++c) pulled[c] = pulled[c] + fed_back[c];
  seeds_.emplace(frame.sheet, assigning(seeds, pulled));

  // With a shelf of its own, a tap that fits one tile need not go forward a second time.
  std::vector<Index> shelves(frame.ansatz.network_count());
  for (Tap* tap : means.taps()) {
    if (!tap->seeds.empty()) continue;
    tap->shelf = ++shelves[tap->network];
    const auto [rows, own_jets] = objective.add_seeds({tap});
    feedback_.push_back({{tap}, Program(frame.sheet, assigning(rows, through_means(own_jets)))});
  }
}

void Gradient::compute(double* gradient) {
  Frame& frame = objective_.frame_;
  Ansatz& ansatz = frame.ansatz;
  const std::vector<Tap*>& taps = objective_.formulation_.taps;
  ansatz.forget_tiles();
  objective_.evaluate_means();
  if (weighs_by_sums_) objective_.evaluate_terms(false);
  objective_.draw_directions(Stream::second_directions);

  // Where the means read the loss's own taps, all jets are known by now, and one backward pass serves both.
  const bool jets_known = objective_.means_.uses(taps[0]);
  if (jets_known) adjoints_->run(frame.columns());
  objective_.on_tiles(taps, [&](Range columns, Index lane) {
    for (const Tap* tap : taps) {
      if (!jets_known) ansatz.network(tap->network).forward(frame.request(*tap), columns, lane);
    }
    seeds_->run(columns, lane);
    for (auto tap = taps.rbegin(); tap != taps.rend(); ++tap) {
      ansatz.network((*tap)->network).backward(frame.request(**tap), columns, lane);
    }
  });
  if (!jets_known) adjoints_->run(frame.columns());
  for (const Feedback& feedback : feedback_) {
    const Tap& tap = *feedback.tap[0];
    feedback.seeds.run(frame.columns(tap));
    objective_.on_tiles(feedback.tap, [&](Range columns, Index lane) {
      ansatz.network(tap.network).backward(frame.request(tap), columns, lane);
    });
  }

  const Index networks = ansatz.network_count();
  for (Index which = 0; which < networks; ++which) {
    ansatz.network(which).collect_gradient(gradient + ansatz.parameters_of(which).begin);
  }
  const Index weights = ansatz.parameters_of(networks - 1).end;
  frame.device().all_reduce(gradient, weights);
  if (lambda_adjoint_)
    frame.device().for_each({}, Copy<double, double>{gradient + weights, frame.sheet[*lambda_adjoint_]});
}

}  // namespace ergomf
