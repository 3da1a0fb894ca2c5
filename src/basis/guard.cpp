#include "basis/guard.hpp"

#include <algorithm>
#include <cmath>

namespace ergomf {

Guard::Guard(const Domain& domain, const Sample& sample, double reach)
    : centres_(domain.dimension(), 0), radii_(domain.dimension(), 0) {
  for (Index j = 0; j < domain.dimension(); ++j) {
    if (domain[j].kind != Axis::Kind::space) continue;
    for (Index i = 0; i < sample.size(); ++i) centres_[j] += sample(i, j) / static_cast<double>(sample.size());
    for (Index i = 0; i < sample.size(); ++i)
      radii_[j] = std::max(radii_[j], reach * std::abs(sample(i, j) - centres_[j]));
  }
}

bool Guard::is_pressed_by(const Sample& sample) const {
  constexpr double near = 0.8;
  constexpr Index points_per_stray = 500;
  Index pressing = 0;
  for (Index i = 0; i < sample.size(); ++i) {
    Index j = 0;
    while (j < length(radii_) && !(radii_[j] > 0 && std::abs(sample(i, j) - centres_[j]) > near * radii_[j])) ++j;
    if (j < length(radii_)) ++pressing;
  }
  return pressing > sample.size() / points_per_stray;
}

void Guard::put_into(DictionaryDesign& dictionary) const {
  constexpr double fall = 300;  // At twice the radius.
  Graph graph;
  const Exprs x = graph.variables(Symbol::x, length(radii_));
  Exprs walls;
  for (Index j = 0; j < length(x); ++j) {
    if (radii_[j] == 0) continue;
    const Expr beyond = max(abs(x[j] - centres_[j]) / radii_[j] - 1, 0);
    walls.push_back(-fall * beyond * square(beyond));
  }
  add_fixed_terms(dictionary, walls, x, true);
}

void Guard::exchange(const Exchange& with, const std::string& prefix, Index dimension) {
  with(prefix + "centres", centres_, dimension);
  with(prefix + "radii", radii_, dimension);
}

void add_fixed_terms(DictionaryDesign& dictionary, const Exprs& added, const Exprs& x, bool replacing) {
  if (added.empty()) return;
  Graph& graph = *x[0].graph;
  Exprs features = dictionary.features.build(graph, x);
  Exprs terms = dictionary.terms.build(graph, graph.variables(Symbol::row, length(features)));
  // Each fixed term is a feature of its own, and both come last.
  while (replacing && !terms.empty() && dictionary.labels.back() == DictionaryDesign::fixed) {
    features.pop_back();
    terms.pop_back();
    dictionary.labels.pop_back();
  }
  for (const Expr f : added) {
    terms.push_back(graph.variable(Symbol::row, length(features)));
    features.push_back(f);
    dictionary.labels.push_back(DictionaryDesign::fixed);
  }
  dictionary.features = Formulas(features);
  dictionary.terms = Formulas(terms);
}

}  // namespace ergomf
