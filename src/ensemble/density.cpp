#include "ensemble/density.hpp"

#include <cmath>

namespace ergomf::ensemble {
namespace {

Index normaliser_count(const WiderModel& model) {
  return std::ranges::count(model.fields, true, &MeanField::is_normaliser);
}

/// The shares, or the stationary law of the switching.
Vector masses_of(const WiderModel& model) {
  const Index n = model.population_count();
  if (!model.switches) return Vector::NullaryExpr(n, [&](Index k) { return model.populations[k].share; });
  RowMatrix flows =
      RowMatrix::NullaryExpr(n, n, [&](Index to, Index from) { return model.populations[from].rates[to]; });
  flows.diagonal() -= Vector(flows.colwise().sum());
  flows.row(0).setOnes();
  return solve_linear(flows, Vector::Unit(n, 0)).col(0);
}

Expr tanh(Expr a) { return a.graph->apply(Op::tanh, a); }

}  // namespace

WiderModel with_normalisers(WiderModel model) {
  if (!model.reads_density()) return model;
  for (Population& own : model.populations)
    own.integrands.insert(own.integrands.begin() + model.observable_mean(0), model.group_count(),
                          model.graph().constant(0));
  model.fields.insert(model.fields.end(), model.group_count(), {.is_normaliser = true});
  return model;
}

Finding without_normalisers(const WiderModel& model, Finding found) {
  const Index count = normaliser_count(model);
  for (std::vector<double>* list : {&found.figures, &found.errors}) {
    for (Index first = length(*list) - model.mean_count(); first >= 0; first -= model.mean_count()) {
      const auto end = list->begin() + first + model.observable_mean(0);
      list->erase(end - count, end);
    }
  }
  std::vector<double> fields = found.solution.array("fields", length(model.fields));
  fields.resize(length(fields) - count);
  found.solution.put("fields", fields);
  return found;
}

Density::Density(const WiderModel& model, const BasisDesign& design, const Process& process, const Exprs& coefficients,
                 const Exprs& fields, Exprs draws)
    : model_(model),
      design_(design),
      process_(process),
      normalisers_(fields.end() - model.group_count(), fields.end()),
      draws_(std::move(draws)),
      masses_(masses_of(model)) {
  for (Index k = 0; k < model.population_count(); ++k) {
    const Index group = model.switches ? 0 : k;
    logarithms_.push_back(process.value(k, coefficients) + coefficients[length(process.basis()) + group] +
                          normalisers_[group]);
  }
}

Expr Density::reference() const {
  Exprs parts;
  for (Index k = 0; k < masses_.size(); ++k)
    parts.push_back(if_positive(process_.indicators()[k],
                                design_.references[k].log_density(model_.outline.x()) + std::log(masses_[k])));
  return model_.graph().sum(parts);
}

/// With J = F/ν the velocity of the probability's current, it is ∇·J + J·∇u, less what switching brings.
Expr Density::residual() const {
  Graph& graph = model_.graph();
  const Exprs x = model_.outline.x();
  const Exprs slopes = gradient(logarithm(), x);
  Exprs current;
  for (Index j = 0; j < length(x); ++j) {
    Exprs parts{process_.velocity()[j]};
    for (Index i = 0; i < length(x); ++i) {
      const Expr entry = process_.covariance(i, j);
      if (!entry.is_zero()) parts.push_back(-0.5 * (derivative(entry, x[i]) + entry * slopes[i]));
    }
    current.push_back(graph.sum(parts));
  }
  Exprs parts = wall_terms(current, slopes);
  parts.push_back(divergence(current, x) + graph.dot(current, slopes));
  for (Index k = 0; k < masses_.size() && model_.switches; ++k) {
    for (Index l = 0; l < masses_.size(); ++l) {
      const Expr inflow = model_.populations[l].rates[k] * exp(logarithms_[l] - logarithms_[k]);
      parts.push_back(if_positive(process_.indicators()[k], model_.populations[k].rates[l] - inflow));
    }
  }
  return graph.sum(parts);
}

/// A wall of axis j carries mass along itself, with the velocity t_i = (Σ_jj R_ij − Σ_ij)/2. Its condition is
/// J_j ν + ∇·(t ν) = 0, and it pushes at the rate Σ_jj ν/2. In a corner, what two walls carry in must cancel.
Exprs Density::wall_terms(const Exprs& current, const Exprs& slopes) const {
  const Exprs x = model_.outline.x();
  const auto carried = [&](Index wall, Index i) {
    return (process_.covariance(wall, wall) * process_.reflection(i, wall) - process_.covariance(i, wall)) / 2;
  };
  const auto density_at = [&](const Process::Push& push) {
    const Expr noise = process_.covariance(push.axis, push.axis);
    return if_positive(noise, 2 * push.velocity[push.axis] / noise);
  };
  const std::vector<Process::Push> pushes = process_.pushes();
  Exprs terms;
  for (const Process::Push& push : pushes) {
    const Index j = push.axis;
    Exprs parts{current[j]};
    for (Index i = 0; i < length(x); ++i) {
      if (i != j) parts.push_back(derivative(carried(j, i), x[i]) + carried(j, i) * slopes[i]);
    }
    for (const Process::Push& other : pushes) {
      if (other.axis != j) parts.push_back(density_at(other) * carried(j, other.axis));
    }
    const Expr density = density_at(push);
    terms.push_back(substitute(guarded_product(density, model_.graph().sum(parts)), paired(x, push.place)));
  }
  return terms;
}

Index Density::group_of(Index mean) const {
  const Index group = mean - model_.observable_mean(0) + length(normalisers_);
  return group >= 0 && group < length(normalisers_) ? group : -1;
}

Expr Density::integrand(Index mean) const {
  const Index group = group_of(mean);
  if (group < 0) return process_.blend([&](const Population& own) { return own.integrands[mean]; });
  Graph& graph = model_.graph();
  Exprs place(draws_.size(), graph.constant(0));
  Expr log_reference = graph.constant(0);
  for (Index k = 0; k < masses_.size(); ++k) {
    const auto [point, log_density] = design_.references[k].draw(draws_);
    const Expr is_own = process_.indicators()[k];
    for (Index j = 0; j < length(place); ++j) place[j] = place[j] + if_positive(is_own, point[j]);
    log_reference = log_reference + if_positive(is_own, log_density + std::log(masses_[k]));
  }
  const Expr there = log_reference - substitute(logarithm(), paired(model_.outline.x(), place));
  return process_.groups()[group] / (model_.switches ? 1 : masses_[group]) *
         (normalisers_[group] + tanh((reference() - logarithm()) / 2) + tanh(there / 2));
}

/// δ changes the integrand and the velocity where they read it. It also changes H, and so p by −(−L)⁻¹ δH, the velocity
/// by γΣ∇δp, and the mean by −2γ ∫ χ δH ν. Without a discount, the costs are stationary under that.
Expr Density::influence(Index mean, const Exprs& variates) const {
  Graph& graph = model_.graph();
  if (const Index group = group_of(mean); group >= 0) {
    return process_.groups()[group] / (model_.switches ? -1 : -masses_[group]) *
           (1 + tanh((reference() - logarithm()) / 2));
  }
  Exprs noises;
  for (Index j = 0; j < model_.dimension(); ++j) noises.push_back(process_.covariance(j, j));
  const bool is_stationary = model_.discount == 0 && mean < model_.field_mean(0);
  const Expr response = is_stationary ? graph.constant(0) : process_.mobility() / graph.sum(noises);
  return process_.blend([&](const Population& own) {
    const Expr u = model_.log_density(&own - model_.populations.data());
    Exprs parts;
    for (Index l = 0; l < masses_.size(); ++l) {
      const Population& reader = model_.populations[l];
      const Expr chi = process_.value(l, variates);
      Exprs outputs = reader.velocity;
      Exprs weights = gradient(chi, model_.outline.x());
      append(outputs, Exprs{reader.integrands[mean], reader.hamiltonian});
      append(weights, Exprs{graph.constant(1), -2 * response * chi});
      parts.push_back(guarded_product(pull_back(outputs, weights, {&u, 1})[0], exp(model_.log_density(l) - u)));
    }
    return graph.sum(parts);
  });
}

Expr Density::extrapolated(Index mean) const {
  return process_.blend([&](const Population& own) {
    Exprs parts{model_.graph().constant(0)};
    for (Index l = 0; l < masses_.size(); ++l) {
      const Expr slope = derivative(own.integrands[mean], model_.log_density(l));
      if (&own != &model_.populations[l] && !slope.is_zero())
        parts.push_back(if_positive(design_.references[l].is_beyond(model_.outline.x()), abs(slope)));
    }
    return model_.graph().sum(parts);
  });
}

}  // namespace ergomf::ensemble
