#include "model/factors.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "expression/calculus.hpp"

namespace ergomf {
namespace {

/// Sorts the terms of formulas by the axes that they read, and joins the axes of each term.
class AxisGroups {
 public:
  explicit AxisGroups(const WiderModel& model) : model_(model), leaders_(model.dimension()) {
    std::iota(leaders_.begin(), leaders_.end(), 0);
    if (model.switches || model.has_kernels()) join_all();
    for (Index k = 0; k < model.population_count(); ++k) {
      const Population& own = model.populations[k];
      Exprs sums = own.integrands;
      sums.push_back(own.hamiltonian);
      for (const Expr sum : sums) {
        for (const Expr term : terms_by_axis(sum, model.dimension())) {
          if (!is_entropy(term, k)) join(term, {});
        }
      }
      for (Index j = 0; j < model.dimension(); ++j) join(own.velocity[j], {j});
      for (const auto* matrix : {&own.covariance, &own.reflection}) {
        for (const MatrixEntry& entry : *matrix) join(entry.value, {entry.row, entry.column});
      }
    }
  }

  /// The first axis of its group.
  Index leader(Index axis) const {
    while (leaders_[axis] != axis) axis = leaders_[axis];
    return axis;
  }

  /// Whether it is a constant times the logarithm of the population's own density.
  bool is_entropy(Expr term, Index population) const {
    const Expr log_m = model_.log_density(population);
    const std::optional<double> slope = uses(term, Symbol::m) ? derivative(term, log_m).constant() : std::nullopt;
    return slope && substitute(term, {{log_m, model_.graph().constant(0)}}).is_zero();
  }

 private:
  void join_all() { std::fill(leaders_.begin(), leaders_.end(), 0); }

  void join(Expr f, std::vector<Index> axes) {
    if (uses(f, Symbol::m)) join_all();
    for (const Index j : axes_read_by(f, model_.dimension())) axes.push_back(j);
    for (const Index j : axes) {
      const Index a = leader(j);
      const Index b = leader(axes[0]);
      leaders_[std::max(a, b)] = std::min(a, b);
    }
  }

  const WiderModel& model_;
  std::vector<Index> leaders_;
};

}  // namespace

std::vector<Factor> find_factors(const WiderModel& model) {
  const Index d = model.dimension();
  const AxisGroups groups(model);
  std::vector<Factor> factors;
  std::vector<Index> factor_of(d), place_of(d);
  for (Index j = 0; j < d; ++j) {
    factor_of[j] = groups.leader(j) == j ? length(factors) : factor_of[groups.leader(j)];
    if (factor_of[j] == length(factors)) factors.emplace_back();
    place_of[j] = length(factors[factor_of[j]].axes);
    factors[factor_of[j]].axes.push_back(j);
  }
  if (factors.size() == 1) return {{factors[0].axes, model.populations}};

  for (Index k = 0; k < model.population_count(); ++k) {
    const Population& whole = model.populations[k];
    // Each factor's density has the population's mass, which their product must hold only once.
    const Expr log_m = model.log_density(k);
    const Expr log_marginal = log_m - std::log(whole.share);
    const auto parts_of = [&](Expr f) {
      std::vector<Exprs> terms(factors.size());
      for (const Expr term : terms_by_axis(f, d)) {
        const std::vector<Index> axes = axes_read_by(term, d);
        terms[axes.empty() ? 0 : factor_of[axes[0]]].push_back(term);
        for (Index other = 1; other < length(factors) && groups.is_entropy(term, k); ++other)
          terms[other].push_back(substitute(term, {{log_m, log_marginal}}));
      }
      Exprs sums;
      for (const Exprs& some : terms) sums.push_back(model.graph().sum(some));
      return sums;
    };
    const Exprs hamiltonians = parts_of(whole.hamiltonian);
    for (Index f = 0; f < length(factors); ++f) {
      factors[f].populations.push_back(
          {.hamiltonian = hamiltonians[f], .kernels = whole.kernels, .rates = whole.rates, .share = whole.share});
      for (const Index j : factors[f].axes) factors[f].populations[k].velocity.push_back(whole.velocity[j]);
    }
    for (const Expr integrand : whole.integrands) {
      const Exprs parts = parts_of(integrand);
      for (Index f = 0; f < length(factors); ++f) factors[f].populations[k].integrands.push_back(parts[f]);
    }
    for (const auto matrix : {&Population::covariance, &Population::reflection}) {
      for (const auto& [row, column, value] : whole.*matrix)
        (factors[factor_of[row]].populations[k].*matrix).push_back({place_of[row], place_of[column], value});
    }
  }
  return factors;
}

Index widest_factor(const std::vector<Factor>& factors) {
  Index most = 0;
  for (const Factor& factor : factors) most = std::max(most, length(factor.axes));
  return most;
}

}  // namespace ergomf
