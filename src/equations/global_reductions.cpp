#include "equations/global_reductions.hpp"

#include "expression/calculus.hpp"
#include "kernels/array_kernels.hpp"

namespace ergomf {

Exprs GlobalReductions::add_sums(const Exprs& summands, const NetworkEvaluation& over) {
  const Index earlier = length(sums_);
  Exprs variables = sums_;
  for (const NetworkEvaluation* evaluation : evaluations_) append(variables, evaluation->jets);

  // With g_a = Σ e_a:  dg_a/du = ∂e_a/∂u + Σ_b (Σ ∂e_a/∂g_b) dg_b/du. The inner sums ride along with the g_a.
  Exprs all = summands;
  std::vector<std::pair<Index, Index>> links;
  for (Index a = 0; a < length(summands); ++a) {
    std::map<NodeId, Expr>& influence = influences_.emplace_back();
    const Exprs slopes = differentiable_ ? gradient(summands[a], variables) : Exprs{};
    for (Index b = 0; b < length(slopes); ++b) {
      if (slopes[b].is_zero()) continue;
      if (b >= earlier) {
        influence[variables[b].id] = slopes[b];
      } else {
        links.emplace_back(earlier + a, b);
        all.push_back(slopes[b]);
      }
    }
  }
  const Exprs totals = add_stage(all, Reduction::sum, over);
  for (Index i = 0; i < length(links); ++i) {
    const auto [a, b] = links[i];
    for (const auto& [jet, inner] : influences_[b]) {
      influences_[a][jet] = influence(a, {&batch_.graph(), jet}) + totals[length(summands) + i] * inner;
    }
  }
  Exprs added(totals.begin(), totals.begin() + length(summands));
  append(sums_, added);
  return added;
}

Expr GlobalReductions::add_shift(Expr exponent, const NetworkEvaluation& over) {
  return add_stage({exponent}, Reduction::max, over)[0];
}

Exprs GlobalReductions::add_stage(const Exprs& summands, Reduction reduction, const NetworkEvaluation& over) {
  if (summands.empty()) return {};
  Index round = 0;
  for (const NodeId id : batch_.graph().reachable(summands)) {
    if (const auto found = round_of_result_.find(id); found != round_of_result_.end())
      round = std::max(round, found->second + 1);
  }
  while (round < length(rounds_) && rounds_[round].reduction != reduction) ++round;
  if (round == length(rounds_)) rounds_.push_back({reduction, {}});
  const Stage& stage = rounds_[round].stages.emplace_back(Stage{Totals(batch_.table, summands, reduction), &over});
  for (const Expr result : stage.totals.results()) round_of_result_[result.id] = round;
  return stage.totals.results();
}

void GlobalReductions::evaluate() {
  for (const NetworkEvaluation* evaluation : evaluations_) batch_.forward(*evaluation);
  for (const Round& round : rounds_) {
    if (round.stages.size() > 1 && batch_.device().ranks().size() > 1) {
      run_together(round);
    } else {
      for (const Stage& stage : round.stages) stage.totals.run(batch_.columns(*stage.over));
    }
  }
}

void GlobalReductions::run_together(const Round& round) {
  std::vector<Index> starts{0};
  for (const Stage& stage : round.stages) starts.push_back(starts.back() + length(stage.totals.results()));
  double* message = message_.reserve(starts.back());
  for (Index i = 0; i < length(round.stages); ++i) {
    const auto& [totals, over] = round.stages[i];
    totals.summands().run(batch_.columns(*over));
    totals.reduce_locally(batch_.columns(*over), message + starts[i]);
  }
  batch_.device().all_reduce(message, starts.back(), round.reduction);
  for (Index i = 0; i < length(round.stages); ++i) {
    batch_.device().for_each({1, starts[i + 1] - starts[i]},
                             Copy<double, double>{batch_.table[round.stages[i].totals[0]], message + starts[i]});
  }
}

Expr GlobalReductions::influence(Index sum, Expr jet) const {
  const auto found = influences_[sum].find(jet.id);
  return found == influences_[sum].end() ? batch_.graph().constant(0) : found->second;
}

}  // namespace ergomf
