#include "ensemble/process.hpp"

namespace ergomf::ensemble {

Process::Process(const WiderModel& model, const BasisDesign& design, Variables variables)
    : model_(model), graph_(model.graph()), variables_(std::move(variables)), terms_(design.terms(model)) {
  const Index n = model.population_count();
  Exprs weights;
  for (Index k = 0; k < n; ++k) {
    indicators_.push_back(n == 1 ? graph_.constant(1)
                                 : is_positive(0.5 - abs(variables_.population - static_cast<double>(k))));
    weights.push_back(static_cast<double>(n) * model.populations[k].share * indicators_[k]);
    for (const Expr term : terms_) basis_.push_back(indicators_[k] * term);
  }
  if (model.switches) basis_.insert(basis_.end(), indicators_.begin() + 1, indicators_.end());
  groups_ = model.switches ? Exprs{graph_.constant(1)} : indicators_;
  weight_ = model.switches ? groups_[0] : graph_.sum(weights);
}

std::set<std::pair<Index, Index>> Process::corners(const WiderModel& model) {
  std::set<std::pair<Index, Index>> pairs;
  const auto join = [&](Index wall, Index other) {
    if (wall != other && model.outline.domain[wall].has_a_wall()) pairs.emplace(wall, other);
  };
  for (const Population& own : model.populations) {
    for (const auto& [i, j, entry] : own.covariance) join(i, j), join(j, i);
    for (const auto& [i, j, entry] : own.reflection) join(j, i);
  }
  return pairs;
}

Expr Process::value(Index population, const Exprs& coefficients) const {
  const Expr sum = graph_.dot(terms_, std::span(coefficients).subspan(population * term_count(), term_count()));
  return model_.switches && population > 0 ? sum + coefficients[length(indicators_) * term_count() + population - 1]
                                           : sum;
}

Expr Process::blend(FunctionRef<Expr(const Population&)> formula) const {
  Exprs parts;
  for (Index k = 0; k < length(controls_); ++k)
    parts.push_back(substitute(formula(model_.populations[k]), controls_[k]));
  if (std::count(parts.begin(), parts.end(), parts[0]) == length(parts)) return parts[0];
  for (Index k = 0; k < length(parts); ++k) parts[k] = if_positive(indicators_[k], parts[k]);
  return graph_.sum(parts);
}

void Process::set_control(const Exprs& coefficients, const Exprs& fields, Expr softness, const Exprs& log_densities) {
  Exprs values;
  for (Index k = 0; k < length(indicators_); ++k) values.push_back(value(k, coefficients));
  slopes_ = gradient(graph_.dot(indicators_, values), model_.outline.x());
  controls_.assign(indicators_.size(), paired(model_.mean_fields(), fields));
  for (Index k = 0; k < length(controls_); ++k) {
    controls_[k].emplace_back(model_.softness(), softness);
    std::ranges::copy(paired(model_.costate(k), slopes_), std::back_inserter(controls_[k]));
  }
  // Only through m does a population read the others. Its own are blended, so that equal formulas stay equal.
  for (Index l = 0; l < length(log_densities); ++l) {
    const Substitution costate = paired(model_.costate(l), gradient(values[l], model_.outline.x()));
    for (Index k = 0; k < length(controls_); ++k) {
      controls_[k].emplace_back(model_.log_density(l),
                                k == l ? graph_.dot(indicators_, log_densities) : log_densities[l]);
      if (k != l) std::ranges::copy(costate, std::back_inserter(controls_[k]));
    }
  }
  for (Index j = 0; j < model_.dimension(); ++j)
    velocity_.push_back(blend([&](const Population& own) { return own.velocity[j]; }));
  for (const auto& [matrix, blended] :
       {std::pair{&Population::covariance, &covariance_}, {&Population::reflection, &reflection_}}) {
    std::map<std::pair<Index, Index>, Exprs> entries;
    for (Index k = 0; k < length(indicators_); ++k) {
      for (const auto& [i, j, entry] : model_.populations[k].*matrix)
        entries.try_emplace({i, j}, indicators_.size(), graph_.constant(0)).first->second[k] = entry;
    }
    for (const auto& entry : entries)
      (*blended)[entry.first] =
          blend([&](const Population& own) { return entry.second[&own - model_.populations.data()]; });
  }
}

Expr Process::covariance(Index i, Index j) const {
  const auto found = covariance_.find(std::minmax(i, j));
  return found == covariance_.end() ? graph_.constant(0) : found->second;
}

Expr Process::reflection(Index i, Index j) const {
  const auto found = reflection_.find({i, j});
  return found == reflection_.end() ? graph_.constant(i == j ? 1 : 0) : found->second;
}

Expr Process::mobility() const {
  return blend([&](const Population& own) {
    return divergence(own.velocity, model_.costate(&own - model_.populations.data()));
  });
}

std::vector<Process::Push> Process::pushes() const {
  const Index d = model_.dimension();
  std::vector<Push> all;
  for (Index j = 0; j < d; ++j) {
    const Axis& axis = model_.outline.domain[j];
    for (const bool upper : {false, true}) {
      if (!axis.has_wall(upper ? Axis::Wall::upper : Axis::Wall::lower)) continue;
      Push& push = all.emplace_back(Push{j});
      const Expr wall = graph_.constant(upper ? axis.upper : axis.lower);
      for (Index i = 0; i < d; ++i) {
        const auto place = variables_.places.find({j, i});
        push.place.push_back(i == j ? wall : place == variables_.places.end() ? variables_.middle[i] : place->second);
        push.velocity.push_back((upper ? -variables_.upper_pushes[j] : variables_.lower_pushes[j]) * reflection(i, j));
      }
    }
  }
  return all;
}

Exprs Process::images() const {
  const std::vector<Push> walls = pushes();
  const Exprs x = model_.outline.x();
  Exprs plain;
  for (const Expr term : terms_) {
    const std::vector<Index> used = indices_in(term, Symbol::x);
    Exprs parts, slopes;
    for (const Index a : used) {
      const Expr slope = slopes.emplace_back(derivative(term, x[a]));
      parts.push_back(velocity_[a] * slope);
      for (const Index b : used) {
        if (b <= a && !covariance(a, b).is_zero())
          parts.push_back((a == b ? 0.5 : 1) * covariance(a, b) * derivative(slope, x[b]));
      }
    }
    for (const Push& push : walls) {
      Substitution at_wall;
      for (const Index a : used) at_wall.emplace_back(x[a], push.place[a]);
      for (Index k = 0; k < length(used); ++k) {
        if (!push.velocity[used[k]].is_zero()) parts.push_back(push.velocity[used[k]] * substitute(slopes[k], at_wall));
      }
    }
    plain.push_back(graph_.sum(parts));
  }
  Exprs all, inflows;
  for (Index k = 0; k < length(indicators_); ++k) {
    Exprs flows;
    for (Index l = 0; l < length(indicators_); ++l)
      flows.push_back(model_.populations[l].rates[k] * indicators_[l] -
                      model_.populations[k].rates[l] * indicators_[k]);
    inflows.push_back(graph_.sum(flows));
    for (Index b = 0; b < term_count(); ++b)
      all.push_back(indicators_[k] * plain[b] + (model_.switches ? inflows[k] * terms_[b] : graph_.constant(0)));
  }
  if (model_.switches) all.insert(all.end(), inflows.begin() + 1, inflows.end());
  return all;
}

Expr Process::energy(const Exprs& coefficients, const Exprs& images) const {
  const Expr hamiltonian = blend([](const Population& own) { return own.hamiltonian; });
  return hamiltonian + graph_.dot(velocity_, slopes_) - graph_.dot(coefficients, images) +
         (model_.discount > 0 ? model_.discount * graph_.dot(coefficients, basis_) : graph_.constant(0));
}

}  // namespace ergomf::ensemble
