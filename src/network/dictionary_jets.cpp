#include "network/dictionary_jets.hpp"

#include <algorithm>

#include "expression/calculus.hpp"

namespace ergomf {

DictionaryJets::DictionaryJets(const DictionaryDesign& design, JetLayout layout, const Variables& variables)
    : graph_(*variables.x[0].graph),
      layout_(layout),
      features_(design.features.build(graph_, variables.x)),
      feature_variables_(variables.features) {
  std::map<Index, Index> places{{DictionaryDesign::fixed, -1}};
  for (const Index label : design.coefficients()) places.emplace(label, length(places) - 1);
  coefficient_count_ = length(places) - 1;
  for (const Expr feature : features_) feature_jets_.push_back(jet_of(feature, variables));

  for (const Expr value : design.terms.build(graph_, variables.features)) {
    Expr outer = graph_.constant(1);
    Expr inner = value;
    if (value.node().op == Op::multiply) {
      const std::vector<Index> first = indices_in(value.first(), Symbol::row);
      const std::vector<Index> second = indices_in(value.second(), Symbol::row);
      if (!first.empty() && !second.empty() &&
          std::find_first_of(first.begin(), first.end(), second.begin(), second.end()) == first.end()) {
        outer = first < second ? value.first() : value.second();
        inner = first < second ? value.second() : value.first();
      }
    }
    terms_.push_back({places.at(design.labels[terms_.size()]), factor_of(outer), factor_of(inner)});
  }
}

const DictionaryJets::Factor* DictionaryJets::factor_of(Expr value) {
  const auto [entry, added] = factors_.try_emplace(value.id, Factor{value, {}, {}});
  Factor& factor = entry->second;
  if (!added || layout_.directions == 0) return &factor;
  const Index first_row = feature_variables_[0].node().b;
  for (const Index row : indices_in(value, Symbol::row))
    factor.slopes[row - first_row] = derivative(value, feature_variables_[row - first_row]);
  for (auto a = factor.slopes.begin(); layout_.second != 0 && a != factor.slopes.end(); ++a) {
    for (auto b = a; b != factor.slopes.end(); ++b) {
      const Pair pair{a->first, b->first};
      if (!metric(pair).is_zero()) factor.bends[pair] = derivative(a->second, feature_variables_[b->first]);
    }
  }
  return &factor;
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

DictionaryJets::Factor DictionaryJets::product(const Factor& a, const Factor& b) {
  Factor both{a.value * b.value, {}, {}};
  for (const auto& [own, other] : {std::pair{&a, &b}, {&b, &a}}) {
    for (const auto& [feature, slope] : own->slopes) both.slopes[feature] = slope * other->value;
    for (const auto& [pair, bend] : own->bends) both.bends[pair] = bend * other->value;
  }
  if (layout_.second == 0) return both;
  for (const auto& [i, first] : a.slopes) {
    for (const auto& [j, second] : b.slopes) {
      if (!metric(std::minmax(i, j)).is_zero()) both.bends[std::minmax(i, j)] = first * second;
    }
  }
  return both;
}

DictionaryJets::Factor DictionaryJets::sum(Range parts, FunctionRef<Factor(Index)> part, Exprs& schedule) {
  const Index middle = (parts.begin + parts.end) / 2;
  Factor total = parts.size() == 1 ? part(parts.begin) : sum({parts.begin, middle}, part, schedule);
  const Factor more = parts.size() == 1 ? total : sum({middle, parts.end}, part, schedule);
  const auto merge = [&](auto& into, const auto& from) {
    for (const auto& [key, value] : from) {
      const auto [entry, added] = into.try_emplace(key, value);
      if (!added) schedule.push_back(parts.size() == 1 ? value : entry->second = entry->second + value);
    }
  };
  schedule.push_back(parts.size() == 1 ? total.value : total.value = total.value + more.value);
  merge(total.slopes, more.slopes);
  merge(total.bends, more.bends);
  return total;
}

DictionaryJets::Jets DictionaryJets::jets(const Exprs& coefficients) {
  // Σ θ A B = Σ_A A (Σ θ B).
  std::vector<std::vector<Term>> groups;
  std::map<const Factor*, Index> places;
  for (const Term& term : terms_) {
    const auto [entry, added] = places.try_emplace(term.outer, length(groups));
    if (added) groups.emplace_back();
    groups[entry->second].push_back(term);
  }
  Jets jets;
  const auto group_sum = [&](Index g) {
    const auto weighted = [&](Index k) {
      const Term& term = groups[g][k];
      return product({term.coefficient < 0 ? graph_.constant(1) : coefficients[term.coefficient], {}, {}}, *term.inner);
    };
    return product(*groups[g][0].outer, sum({0, length(groups[g])}, weighted, jets.schedule));
  };
  const Factor u = sum({0, length(groups)}, group_sum, jets.schedule);

  std::vector<Exprs> channels(layout_.channels());
  channels[0] = {u.value};
  for (const auto& [a, u_a] : u.slopes) {
    for (const auto& [c, slope] : feature_jets_[a].slopes) channels[1 + c].push_back(u_a * slope);
    if (layout_.second != 0) channels.back().push_back(u_a * feature_jets_[a].second);
  }
  for (const auto& [pair, bend] : u.bends) channels.back().push_back(bend * metrics_.at(pair));
  for (const Exprs& channel : channels) jets.channels.push_back(graph_.sum(channel));
  return jets;
}

Exprs DictionaryJets::gradient_in_coefficients(const Exprs& seeds) {
  Exprs feature_seeds;
  for (const FeatureJet& jet : feature_jets_) {
    Exprs parts{seeds.back() * jet.second};
    for (const auto& [c, slope] : jet.slopes) parts.push_back(seeds[1 + c] * slope);
    feature_seeds.push_back(graph_.sum(parts));
  }
  // With D the seeds' differential operator, a term gives B (seed A + D A) + A D B, and the cross terms of its
  // Laplacian.
  const auto operated = [&](const Factor& factor) {
    Exprs parts;
    for (const auto& [a, slope] : factor.slopes) parts.push_back(feature_seeds[a] * slope);
    for (const auto& [pair, bend] : factor.bends) parts.push_back((seeds.back() * metrics_.at(pair)) * bend);
    return graph_.sum(parts);
  };
  std::vector<Exprs> parts(coefficient_count_);
  for (const auto& [coefficient, outer, inner] : terms_) {
    if (coefficient < 0) continue;
    Exprs& own = parts[coefficient];
    own.push_back(inner->value * (seeds[0] * outer->value + operated(*outer)) + outer->value * operated(*inner));
    for (auto a = outer->slopes.begin(); layout_.second != 0 && a != outer->slopes.end(); ++a) {
      for (const auto& [b, slope] : inner->slopes) {
        const Expr cross = metric(std::minmax(a->first, b));
        if (!cross.is_zero()) own.push_back(((seeds.back() * cross) * a->second) * slope);
      }
    }
  }
  Exprs sums;
  for (const Exprs& own : parts) sums.push_back(graph_.sum(own));
  return sums;
}

}  // namespace ergomf
