#include "reference/extrapolation.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace ergomf::reference {
namespace {

/// Densities that are further apart are not one solution on two grids: it may have slid along a symmetry.
constexpr double largest_refinement = 0.1;

}  // namespace

void Extrapolation::add(State state) {
  // The upwind scheme has kinks, so its error has no smooth expansion beyond the first terms.
  const Index most = order_ == 1 ? 3 : 5;
  states_.push_front(std::move(state));
  if (grids() > most + 2) states_.pop_back();
  terms_ = 1;
  for (Index terms = 2; terms <= most; ++terms) {
    if (error_of(terms) < error_of(terms_)) terms_ = terms;
  }
}

std::vector<double> Extrapolation::weights(Index terms, Index skipped) const {
  std::vector<double> all(terms, 1);
  for (Index a = 0; a < terms; ++a) {
    for (Index b = 0; b < terms; ++b) {
      const double ratio =
          static_cast<double>(states_[skipped + b].size()) / static_cast<double>(states_[skipped + a].size());
      if (b != a) all[a] /= 1 - std::pow(ratio, order_);
    }
  }
  return all;
}

double Extrapolation::combine(double State::*figure, Index terms, Index skipped) const {
  double sum = 0;
  for (const double weight : weights(terms, skipped)) sum += weight * states_[skipped++].*figure;
  return sum;
}

double Extrapolation::error_of(Index terms) const {
  if (grids() <= terms + (terms > 1 && order_ == 1 ? 1 : 0)) return std::numeric_limits<double>::infinity();
  double change = 0;
  for (const auto figure : {&State::lambda, &State::cost}) {
    const double value = combine(figure, terms, 0);
    change = std::max({change, std::abs(value - combine(figure, terms, 1)),
                       std::abs(value - combine(figure, terms == 1 ? 2 : terms - 1, 0))});
    // Two grids may agree by chance. The change from leaving out two should be larger by a known factor.
    const double factor = 1 + std::pow(2, static_cast<double>(order_ * terms) / 2);
    if (grids() > terms + 1) change = std::max(change, std::abs(value - combine(figure, terms, 2)) / factor);
  }
  return 2 * change + states_[0].defect + states_[0].roughness +
         1e-10 * std::max(states_[0].effort, std::abs(states_[0].lambda));
}

State Extrapolation::limit() const {
  const State& finest = states_[0];
  // λ may be exact on every grid while the fields are not, so they take one term at least.
  const Index terms = std::max(terms_, std::min(grids(), order_ + 1));
  const std::vector<double> factors = weights(terms, 0);
  State result = finest;
  result.lambda = lambda();
  result.cost = cost();
  for (Index a = 1; a < terms; ++a) {
    const State coarser = states_[a].resampled(finest.grid, order_ == 1 ? 4 : 8);
    if (distance(coarser, finest) > largest_refinement)
      return {finest.grid, finest.p, finest.log_nu, finest.moments, 1, lambda(), cost(), finest.effort};
    for (const auto field : {&State::p, &State::log_nu, &State::moments}) {
      for (Index i = 0; i < length(result.*field); ++i)
        (result.*field)[i] += factors[a] * ((coarser.*field)[i] - (finest.*field)[i]);
    }
  }
  // Far out in a tail, the coarser grids may be too coarse for the expansion.
  for (Index i = 0; i < length(result.p); ++i) {
    const double reach = 0.5 + 0.01 * std::abs(finest.log_nu[i]);
    result.log_nu[i] = std::clamp(result.log_nu[i], finest.log_nu[i] - reach, finest.log_nu[i] + reach);
  }
  return result;
}

}  // namespace ergomf::reference
