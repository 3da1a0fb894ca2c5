#include "network/dictionary_jets.hpp"

#include "expression/calculus.hpp"

namespace ergomf {

DictionaryJets::DictionaryJets(const DictionaryDesign& design, JetLayout layout, const Variables& variables)
    : graph_(*variables.x[0].graph), layout_(layout), features_(design.features.build(graph_, variables.x)) {
  std::map<Index, Index> places{{DictionaryDesign::fixed, -1}};
  for (const Index label : design.coefficients()) places.emplace(label, length(places) - 1);
  coefficient_count_ = length(places) - 1;
  for (const Expr feature : features_) feature_jets_.push_back(jet_of(feature, variables));

  const Index first_row = variables.features[0].node().b;
  for (const Expr value : design.terms.build(graph_, variables.features)) {
    Term& term = terms_.emplace_back(Term{places.at(design.labels[terms_.size()]), value, {}, {}});
    if (layout.directions == 0) continue;
    for (const Index row : indices_in(value, Symbol::row))
      term.slopes[row - first_row] = derivative(value, variables.features[row - first_row]);
    for (auto a = term.slopes.begin(); layout.second != 0 && a != term.slopes.end(); ++a) {
      for (auto b = a; b != term.slopes.end(); ++b) {
        const Pair pair{a->first, b->first};
        if (!metric(pair).is_zero()) term.bends[pair] = derivative(a->second, variables.features[b->first]);
      }
    }
  }
}

DictionaryJets::FeatureJet DictionaryJets::jet_of(Expr feature, const Variables& variables) const {
  FeatureJet jet{{}, graph_.constant(0)};
  if (layout_.directions == 0) return jet;
  const std::vector<Index> axes = indices_in(feature, Symbol::x);
  const auto on_axes = [&](const Exprs& all, Index first) {
    Exprs some;
    for (const Index j : axes) some.push_back(all[first + j]);
    return some;
  };
  const Exprs x = on_axes(variables.x, 0);
  const Exprs slopes = gradient(feature, x);
  Exprs seconds;
  for (Index i = 0; variables.directions.empty() && i < length(axes); ++i) {
    const Expr scale = variables.scales.empty() ? graph_.constant(1) : variables.scales[axes[i]];
    jet.slopes[axes[i]] = scale * slopes[i];
    if (layout_.second != 0) seconds.push_back(square(scale) * derivative(slopes[i], x[i]));
  }
  for (Index c = 0; !variables.directions.empty() && c < layout_.directions; ++c) {
    const Exprs direction = on_axes(variables.directions, c * length(variables.x));
    jet.slopes[c] = graph_.dot(direction, slopes);
    if (layout_.second != 0) seconds.push_back(graph_.dot(direction, gradient(jet.slopes[c], x)));
  }
  jet.second = graph_.sum(seconds);
  return jet;
}

Expr DictionaryJets::metric(Pair pair) {
  const auto [entry, added] = metrics_.try_emplace(pair);
  if (!added) return entry->second;
  const std::map<Index, Expr>& other = feature_jets_[pair.second].slopes;
  Exprs products;
  for (const auto& [c, slope] : feature_jets_[pair.first].slopes) {
    if (other.contains(c)) products.push_back(slope * other.at(c));
  }
  return entry->second = (pair.first == pair.second ? 1 : 2) * graph_.sum(products);
}

Exprs DictionaryJets::jets(const Exprs& coefficients) const {
  std::vector<Exprs> channels(layout_.channels());
  std::vector<Exprs> by_feature(features_.size());
  std::map<Pair, Exprs> by_pair;
  for (const Term& term : terms_) {
    const Expr theta = term.coefficient < 0 ? graph_.constant(1) : coefficients[term.coefficient];
    channels[0].push_back(theta * term.value);
    for (const auto& [a, slope] : term.slopes) by_feature[a].push_back(theta * slope);
    for (const auto& [pair, bend] : term.bends) by_pair[pair].push_back(theta * bend);
  }
  for (Index a = 0; a < length(features_); ++a) {
    const Expr u_a = graph_.sum(by_feature[a]);
    for (const auto& [c, slope] : feature_jets_[a].slopes) channels[1 + c].push_back(u_a * slope);
    if (layout_.second != 0) channels.back().push_back(u_a * feature_jets_[a].second);
  }
  for (const auto& [pair, bends] : by_pair) channels.back().push_back(graph_.sum(bends) * metrics_.at(pair));
  Exprs sums;
  for (const Exprs& channel : channels) sums.push_back(graph_.sum(channel));
  return sums;
}

Exprs DictionaryJets::gradient_in_coefficients(const Exprs& seeds) const {
  Exprs feature_seeds;
  for (const FeatureJet& jet : feature_jets_) {
    Exprs parts{seeds.back() * jet.second};
    for (const auto& [c, slope] : jet.slopes) parts.push_back(seeds[1 + c] * slope);
    feature_seeds.push_back(graph_.sum(parts));
  }
  std::vector<Exprs> parts(coefficient_count_);
  for (const Term& term : terms_) {
    if (term.coefficient < 0) continue;
    Exprs& own = parts[term.coefficient];
    own.push_back(seeds[0] * term.value);
    for (const auto& [a, slope] : term.slopes) own.push_back(feature_seeds[a] * slope);
    for (const auto& [pair, bend] : term.bends) own.push_back((seeds.back() * metrics_.at(pair)) * bend);
  }
  Exprs sums;
  for (const Exprs& own : parts) sums.push_back(graph_.sum(own));
  return sums;
}

}  // namespace ergomf
