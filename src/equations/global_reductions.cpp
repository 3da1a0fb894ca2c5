#include "equations/global_reductions.hpp"

#include "expression/calculus.hpp"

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
  const Totals& totals = stages_.emplace_back(Stage{Totals(batch_.table, all), &over}).totals;
  for (Index i = 0; i < length(links); ++i) {
    const auto [a, b] = links[i];
    for (const auto& [jet, inner] : influences_[b]) {
      influences_[a][jet] = influence(a, {&batch_.graph(), jet}) + totals[length(summands) + i] * inner;
    }
  }
  Exprs added(totals.results().begin(), totals.results().begin() + length(summands));
  append(sums_, added);
  return added;
}

Expr GlobalReductions::add_shift(Expr exponent, const NetworkEvaluation& over) {
  return stages_.emplace_back(Stage{Totals(batch_.table, {exponent}, Reduction::max), &over}).totals[0];
}

void GlobalReductions::evaluate() {
  for (const NetworkEvaluation* evaluation : evaluations_) batch_.forward(*evaluation);
  for (const Stage& stage : stages_) stage.totals.run(batch_.columns(*stage.over));
}

Expr GlobalReductions::influence(Index sum, Expr jet) const {
  const auto found = influences_[sum].find(jet.id);
  return found == influences_[sum].end() ? batch_.graph().constant(0) : found->second;
}

}  // namespace ergomf
