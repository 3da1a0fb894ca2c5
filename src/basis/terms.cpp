#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "basis/sources.hpp"
#include "expression/calculus.hpp"

namespace ergomf {
namespace {

/// Collects features, and terms in them. Terms with one name share a coefficient.
class Terms {
 public:
  explicit Terms(Graph& graph) : graph_(graph) {}

  Expr feature(Expr f) {
    const auto [entry, is_new] = places_.try_emplace(f.id, length(features_));
    if (is_new) features_.push_back(f);
    return graph_.variable(Symbol::row, entry->second);
  }
  void add(Expr term, const std::vector<Index>& name) {
    terms_.push_back(term);
    labels_.push_back(names_.try_emplace(name, length(names_) + 1).first->second);
  }
  Index count() const { return length(terms_); }
  Index coefficients() const { return length(names_); }
  DictionaryDesign design() const { return {Formulas(features_), Formulas(terms_), labels_}; }

 private:
  Graph& graph_;
  Exprs features_, terms_;
  std::map<NodeId, Index> places_;
  std::map<std::vector<Index>, Index> names_;
  std::vector<Index> labels_;
};

enum Kind : Index { of_axis, of_pair, of_feature };

/// Each kind stays within these, so that a step is quick.
constexpr Index most_coefficients = 400;
Index most_terms(const BasisSources& from) { return 1500 + 12 * from.model.dimension; }

/// Features that grow faster than a square could outgrow the guard, so they level off beyond the population.
Exprs tamed(Exprs alike, const BasisSources& from) {
  constexpr double far = 100;
  constexpr double most_gain = 5;  // At twice the distance.
  constexpr double reach = 2;      // In the largest values of the sample.
  const auto size = [&](double stretch) { return from.sample.largest(alike, stretch); };
  if (!from.model.domain.has(Axis::Kind::space) || size(2 * far) < most_gain * size(far)) return alike;
  const double edge = reach * size(1);
  for (Expr& f : alike) {
    const Expr within = min(max(f, -edge), edge);
    f = within + edge * f.graph->apply(Op::atan, (f - within) / edge);
  }
  return alike;
}

/// Any smooth function of some features that are alike: hinges at their quantiles, which go on straight.
void add_hinges(const Exprs& alike, const BasisSources& from, Index knots, std::vector<Index> name, Terms& terms) {
  const Exprs standard = tamed(from.sample.standardised(alike), from);
  const std::vector<double> values = from.sample.values(standard);
  const auto quantile = [&](Index k) { return values[(length(values) - 1) * k / (knots + 1)]; };
  name.push_back(0);
  for (const Expr member : standard) terms.add(terms.feature(member), name);
  for (Index k = 1; k <= knots; ++k) {
    constexpr double least_width = 0.05;  // In deviations.
    const double width = std::max(least_width, (quantile(k + 1) - quantile(k - 1)) / 2);
    name.back() = k;
    for (const Expr member : standard)
      terms.add(sqrt(square(terms.feature(member) - quantile(k)) + width * width), name);
  }
}

void add_axes(const BasisSources& from, Terms& terms) {
  constexpr Index knots = 3;
  std::vector<Exprs> alike(from.class_count);
  for (Index j = 0; j < from.model.dimension; ++j) {
    const Index kind = from.class_of_axis[j];
    const Expr first = terms.feature(from.embeddings[j][0]);
    const Expr second = terms.feature(from.embeddings[j][1]);
    Index which = 0;
    for (const Expr term : {first, second, square(first), first * second}) terms.add(term, {of_axis, kind, which++});
    alike[kind].push_back(from.embeddings[j][0]);
  }
  for (Index kind = 0; kind < from.class_count && from.class_count * (knots + 5) < most_coefficients; ++kind)
    add_hinges(alike[kind], from, knots, {of_axis, kind, -1}, terms);
}

/// The pairs that are so many joins apart, nearest first. Those that nothing joins come last.
std::vector<std::set<std::pair<Index, Index>>> pairs_by_distance(const BasisSources& from, Index most) {
  const Index d = from.model.dimension;
  std::vector<std::set<std::pair<Index, Index>>> shells;
  std::set<std::pair<Index, Index>> seen, front;
  for (Index j = 0; j < d; ++j) front.emplace(j, j);
  while (!front.empty() && length(seen) < 2 * most) {
    seen.insert(front.begin(), front.end());
    std::set<std::pair<Index, Index>> next;
    for (const auto& [i, j] : front) {
      for (const Index k : from.neighbours[j]) {
        if (!seen.contains({i, k})) next.emplace(i, k);
      }
    }
    shells.push_back(front = next);
  }
  for (Index k = 0; k < d * d && d * d < 2 * most; ++k) {
    if (!seen.contains({k / d, k % d})) shells.back().emplace(k / d, k % d);
  }
  return shells;
}

void add_pairs(const BasisSources& from, Terms& terms) {
  const Index d = from.model.dimension;
  const bool exchangeable = from.structure.exchangeable && from.class_count == 1;
  const auto shells = pairs_by_distance(from, most_terms(from));
  const Index term_limit = terms.count() + most_terms(from);
  const Index coefficient_limit = terms.coefficients() + most_coefficients;
  // All shells get the product of the first embeddings before any gets the other three.
  for (const auto& products : {std::vector<std::pair<Index, Index>>{{0, 0}}, {{0, 1}, {1, 0}, {1, 1}}}) {
    for (const auto& shell : shells) {
      if (terms.count() + length(shell) * length(products) / 2 > term_limit || terms.coefficients() > coefficient_limit)
        break;
      for (const auto& [i, j] : shell) {
        const Index step = wrap(j - i, d);
        if (2 * step > d || (2 * step == d && j < i)) continue;
        const bool has_direction = !exchangeable && 2 * step < d;
        for (const auto& [a, b] : products) {
          const bool is_mirrored = !has_direction && from.class_of_axis[i] == from.class_of_axis[j] && b < a;
          terms.add(terms.feature(from.embeddings[i][a]) * terms.feature(from.embeddings[j][b]),
                    {of_pair, from.class_of_axis[i], from.class_of_axis[j], &shell - shells.data(),
                     exchangeable ? 0 : step, is_mirrored ? 1 : 2 * a + b});
        }
      }
    }
  }
}

void add_features(const BasisSources& from, Terms& terms) {
  constexpr Index most_knots = 8;
  constexpr Index least_knots = 2;
  const Index term_limit = terms.count() + most_terms(from);
  const Index coefficient_limit = terms.coefficients() + most_coefficients;
  const auto arguments = std::count_if(from.features.begin(), from.features.end(),
                                       [](const FeatureClass& own) { return own.is_argument; });
  const Index knots = std::clamp<Index>(most_coefficients / 4 / std::max<Index>(1, arguments), least_knots, most_knots);
  for (Index k = 0; k < length(from.features) && terms.coefficients() < coefficient_limit; ++k) {
    const FeatureClass& own = from.features[k];
    const Index own_knots = own.is_argument ? knots : 0;
    if (terms.count() + length(own.members) * (1 + own_knots) <= term_limit)
      add_hinges(own.members, from, own_knots, {of_feature, k}, terms);
  }
}

}  // namespace

void add_terms(const BasisSources& from, Index level, NetworkDesign& design) {
  if (level > 0) return;
  Terms terms(from.model.graph());
  if (design.series.classes() == 0) {
    add_axes(from, terms);
    add_pairs(from, terms);
  }
  add_features(from, terms);
  design.dictionary = terms.design();
}

}  // namespace ergomf
