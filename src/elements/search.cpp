#include "elements/search.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <array>
#include <cmath>

#include "elements/starts.hpp"

namespace ergomf::elements {
namespace {

/// The mass by which the densities of two states differ, in the factor where that is most.
double mass_apart(const Equations& equations, const State& a, const State& b) {
  double most = 0;
  for (Index f = 0; f < length(a.factors); ++f) {
    const FactorState& own = a.factors[f];
    const Vector other = b.factors[f].grid.resample(b.factors[f].log_m, own.grid, Line::Reading::linear);
    most = worst(
        most,
        equations.volume(f) *
            (own.log_m.array().exp() - other.array().exp()).abs().matrix().dot(own.grid.product(&Line::trapezoid)));
  }
  return most;
}

}  // namespace

Search::Search(WiderModel model, std::vector<Variation> variations, double tolerance, Degrees degrees,
               std::optional<InitialGuess> initial)
    : equations_(std::move(model)), tolerance_(tolerance), degrees_(degrees), initial_(std::move(initial)) {
  for (Variation& own : variations)
    variations_.push_back(
        {own.step, &varied_.emplace_back(std::move(own.near)), &varied_.emplace_back(std::move(own.far))});
}

Index Search::start_count() const {
  constexpr std::array<Index, 3> by_axes{9, 5, 3};
  return initial_ || !equations_.model().is_coupled() ? 1
         : needs_more_noise_                          ? by_axes.back()
                                                      : by_axes[widest_factor(equations_.factors()) - 1];
}

State Search::start(Index number) const {
  if (initial_) return guessed_start(equations_, degrees_.monotone, *initial_);
  if (number == 0) return even_start(equations_, degrees_.monotone);
  return gathered_start(equations_, reached_.empty() ? even_start(equations_, degrees_.monotone) : reached_[0],
                        number - 1);
}

void Search::try_start(Poll poll) {
  constexpr double same_density = 0.02;
  constexpr double near_an_end = 0.02;  // Of a price's range.
  Refinement found(equations_, start(tried_), degrees_, tolerance_);
  bool has_begun = found.begin(tried_ > 0 || initial_, poll);
  if (Refinement again(equations_, start(tried_), degrees_, tolerance_);
      !has_begun && tried_ == 0 && !found.open_axis()) {
    has_begun = again.begin_from_more_noise(poll);
    if (has_begun) found = std::move(again);
    needs_more_noise_ = has_begun;
  }
  ++tried_;
  if (found.open_axis()) open_axis_ = found.open_axis();
  for (Index j = 0; j < found.state().fields.size() && !has_begun; ++j) {
    const Bounds& range = equations_.model().fields[j].range;
    const double price = found.state().fields[j];
    if (equations_.model().fields[j].clears &&
        std::min(price - range.lower, range.upper - price) < near_an_end * (range.upper - range.lower))
      stuck_price_ = j;
  }
  const auto is_same = [&](const State& other) { return mass_apart(equations_, found.state(), other) < same_density; };
  if (!has_begun || std::ranges::any_of(reached_, is_same)) return;
  reached_.push_back(found.state());
  solutions_.push_back(std::move(found));
}

Finding Search::finding(const Refinement& solution, bool with_fields) const {
  Finding found{{solution.figures().begin(), solution.figures().end()},
                {solution.errors().begin(), solution.errors().end()},
                solution.energy()};
  if (!with_fields) return found;
  const WiderModel& model = equations_.model();
  const bool is_under_density = model.discount > 0 || model.switches || model.outline.domain.has(Axis::Kind::space);
  State state = solution.state();
  for (Index f = 0; f < length(state.factors); ++f) {
    FactorState& own = state.factors[f];
    Vector weights = own.grid.product(&Line::weights);
    if (is_under_density) weights.array() *= own.log_m.array().exp();
    const Index size = model.switches ? own.grid.size() : own.grid.nodes();
    for (Index first = 0; first < own.p.size(); first += size)
      own.p.segment(first, size).array() -=
          own.p.segment(first, size).dot(weights.segment(first, size)) / weights.segment(first, size).sum();
    found.solution.put(fmt::format("factors/{}/axes", f + 1), equations_.factors()[f].axes);
  }
  state.exchange(Exchange::saving(found.solution));
  // The interval of an open axis is where the elements hold mass.
  constexpr double shown_depth = 12;
  std::vector<Axis> axes = model.outline.domain.axes();
  for (Index f = 0; f < length(state.factors); ++f) {
    const auto& [grid, p, log_m] = state.factors[f];
    for (Index j = 0; j < grid.dimension(); ++j) {
      const Vector marginal = grid.marginal(j, (log_m.array() - log_m.maxCoeff() + shown_depth).max(0));
      const auto holds_mass = [](double level) { return level > 0; };
      const Index first =
          std::max<Index>(0, std::find_if(marginal.begin(), marginal.end(), holds_mass) - marginal.begin() - 1);
      Index last = marginal.size() - 1;
      while (last > first + 1 && !holds_mass(marginal[last - 1])) --last;
      Axis& axis = axes[equations_.factors()[f].axes[j]];
      axis = axis.over(axis.from_unit(grid.lines[j].nodes[first]), axis.from_unit(grid.lines[j].nodes[last]));
    }
  }
  Domain(axes).exchange(Exchange::saving(found.solution));
  return found;
}

bool Search::needs_work(const Refinement& solution) const {
  constexpr Index most_rounds = 60;
  // On so few rows further digits cost little.
  constexpr Index cheap_rows = 1500;
  constexpr Index affordable_rows = 20'000;  // A second mesh is then always tried.
  constexpr double further = 0.03;
  // Solutions that are not the answer need only be told apart, but on a line digits are cheap.
  const double slack = &solution == solutions_.data() || widest_factor(equations_.factors()) == 1 ? 1 : 100;
  const double aim = slack * (solution.rows() < cheap_rows ? further : 1);
  return !solution.is_exhausted() && solution.rounds() < most_rounds &&
         ((solution.rounds() < 2 && solution.rows() < affordable_rows) ||
          !(finding(solution, false).shortfall(equations_.model(), tolerance_, true) <= aim));
}

void Search::sort() {
  const WiderModel& model = equations_.model();
  const auto cost = [&](const Refinement& own) { return own.figures()[WiderModel::cost_mean]; };
  const auto error = [&](const Refinement& own) { return finding(own, false).lambda(model).error; };
  std::ranges::stable_sort(solutions_, {}, error);
  std::vector<Refinement> distinct;
  for (Refinement& own : solutions_) {
    const Finding found = finding(own, false);
    const auto is_same = [&](const Refinement& other) {
      const double apart = std::abs(found.lambda(model).value - finding(other, false).lambda(model).value) +
                           std::abs(cost(own) - cost(other));
      return !needs_work(own) && apart <= 3 * (error(own) + error(other)) + found.allowed_error(model, tolerance_) / 3;
    };
    if (std::ranges::none_of(distinct, is_same)) distinct.push_back(std::move(own));
  }
  solutions_ = std::move(distinct);
  std::ranges::stable_sort(solutions_, {}, cost);
}

bool Search::advance(Poll poll) {
  if (!is_complete()) return try_start(poll), true;
  const auto next = std::ranges::find_if(solutions_, [&](const Refinement& own) { return needs_work(own); });
  if (next == solutions_.end()) return false;
  // A stop must leave it whole.
  Refinement copy = *next;
  copy.advance(variations_, poll);
  *next = std::move(copy);
  sort();
  return true;
}

}  // namespace ergomf::elements
