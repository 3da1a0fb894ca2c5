#include "ensemble/process.hpp"

namespace ergomf::ensemble {

Process::Process(const WiderModel& model, const BasisDesign& design, Variables variables)
    : model_(model),
      graph_(model.graph()),
      variables_(std::move(variables)),
      forms_(coordinate_forms(model)),
      terms_(product_terms(model, forms_, design)) {
  const Index n = model.population_count();
  for (Index c = 0; c < forms_.rows(); ++c)
    places_.emplace_back(graph_.variable(Symbol::z, c), form(c, [&](Index j) { return model.outline.x(j); }));
  Exprs weights;
  for (Index k = 0; k < n; ++k) {
    indicators_.push_back(n == 1 ? graph_.constant(1)
                                 : is_positive(0.5 - abs(variables_.population - static_cast<double>(k))));
    weights.push_back(static_cast<double>(n) * model.populations[k].share * indicators_[k]);
    for (const Expr term : terms_) basis_.push_back(indicators_[k] * substitute(term, places_));
  }
  if (model.switches) basis_.insert(basis_.end(), indicators_.begin() + 1, indicators_.end());
  groups_ = model.switches ? Exprs{graph_.constant(1)} : indicators_;
  weight_ = model.switches ? groups_[0] : graph_.sum(weights);
}

Expr Process::form(Index coordinate, FunctionRef<Expr(Index axis)> component) const {
  constexpr double rounding = 1e-13;
  Exprs parts;
  for (Index j = 0; j < forms_.cols(); ++j) {
    if (std::abs(forms_(coordinate, j)) > rounding) parts.push_back(forms_(coordinate, j) * component(j));
  }
  return graph_.sum(parts);
}

Expr Process::value(Index population, const Exprs& coefficients) const {
  const Expr sum =
      substitute(graph_.dot(terms_, std::span(coefficients).subspan(population * term_count(), term_count())), places_);
  return model_.switches && population > 0 ? sum + coefficients[length(indicators_) * term_count() + population - 1]
                                           : sum;
}

Expr Process::blend(FunctionRef<Expr(const Population&)> formula) const {
  Exprs parts;
  for (const Population& own : model_.populations) parts.push_back(substitute(formula(own), control_));
  if (std::count(parts.begin(), parts.end(), parts[0]) == length(parts)) return parts[0];
  for (Index k = 0; k < length(parts); ++k) parts[k] = if_positive(indicators_[k], parts[k]);
  return graph_.sum(parts);
}

void Process::set_control(const Exprs& coefficients, const Exprs& fields, Expr softness) {
  Exprs values;
  for (Index k = 0; k < length(indicators_); ++k) values.push_back(value(k, coefficients));
  slopes_ = gradient(graph_.dot(indicators_, values), model_.outline.x());
  control_ = paired(model_.mean_fields(), fields);
  control_.emplace_back(model_.softness(), softness);
  for (Index k = 0; k < length(indicators_); ++k) {
    for (const auto& pair : paired(model_.costate(k), slopes_)) control_.push_back(pair);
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

Exprs Process::images() const {
  constexpr double rounding = 1e-12;
  const Index d = model_.dimension();
  std::map<std::pair<Index, Index>, Expr> known_covariance;
  const auto covariance_of = [&](Index a, Index b) {
    const auto [entry, is_new] = known_covariance.try_emplace({a, b});
    if (is_new) entry->second = form(a, [&](Index i) { return form(b, [&](Index j) { return covariance(i, j); }); });
    return entry->second;
  };
  // For each coordinate: its velocity, and how far a unit push of each wall moves it.
  Exprs speeds;
  std::vector<std::map<Index, Expr>> pushed(forms_.rows());
  for (Index c = 0; c < forms_.rows(); ++c) {
    speeds.push_back(form(c, [&](Index j) { return velocity_[j]; }));
    for (Index j = 0; j < d; ++j) {
      if (!model_.outline.domain[j].has_a_wall()) continue;
      const Expr reach = form(c, [&](Index i) { return reflection(i, j); });
      if (!(std::abs(reach.constant().value_or(1)) < rounding)) pushed[c][j] = reach;
    }
  }
  Exprs plain;
  for (const Expr term : terms_) {
    const std::vector<Index> used = indices_in(term, Symbol::z);
    Exprs parts;
    Substitution here;
    std::map<Index, Exprs> along_pushes;
    for (const Index a : used) {
      here.push_back(places_[a]);
      const Expr slope = derivative(term, places_[a].first);
      parts.push_back(speeds[a] * slope);
      for (const Index b : used) {
        if (b <= a) parts.push_back((a == b ? 0.5 : 1) * covariance_of(a, b) * derivative(slope, places_[b].first));
      }
      for (const auto& [j, reach] : pushed[a]) along_pushes[j].push_back(reach * slope);
    }
    parts = {substitute(graph_.sum(parts), here)};
    for (const auto& [j, slopes] : along_pushes) {
      const Axis& axis = model_.outline.domain[j];
      for (const bool upper : {false, true}) {
        if (!axis.has_wall(upper ? Axis::Wall::upper : Axis::Wall::lower)) continue;
        // While the wall pushed, the noise that led there had moved the other axes too. So the middle of the move is
        // taken to the wall along the column of Σ; straight across, the error would go as the root of the time step.
        const Expr wall = graph_.constant(upper ? axis.upper : axis.lower);
        Substitution on_wall = paired(model_.outline.x(), variables_.middle);
        for (Index i = 0; i < d; ++i)
          on_wall[i].second = i == j ? wall
                                     : variables_.middle[i] - covariance(i, j) / max(covariance(j, j), 1e-100) *
                                                                  (variables_.middle[j] - wall);
        Substitution at_wall = here;
        for (auto& [coordinate, place] : at_wall) place = substitute(place, on_wall);
        parts.push_back((upper ? -variables_.upper_pushes[j] : variables_.lower_pushes[j]) *
                        substitute(graph_.sum(slopes), at_wall));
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
      all.push_back(indicators_[k] * plain[b] +
                    (model_.switches ? inflows[k] * substitute(terms_[b], places_) : graph_.constant(0)));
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
