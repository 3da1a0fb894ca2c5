#include "elements/continuation.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "elements/search.hpp"
#include "elements/starts.hpp"
#include "support/error.hpp"
#include "support/matrix.hpp"

namespace ergomf::elements {
namespace {

// Lengths of arc.
constexpr double first_step = 0.01;
constexpr double longest_step = 0.04;
constexpr double shortest_step = 1e-5;

double lambda_at(const Point& point) {
  return point.means.segment(WiderModel::lambda_mean(0), point.state.factors[0].grid.populations).sum();
}

void exchange_point(Point& point, const Exchange& with, const std::string& prefix) {
  with(prefix + "parameter", point.parameter);
  exchange_vector(with, prefix + "means", point.means);
  exchange_vector(with, prefix + "growth", point.growth);
  point.state.exchange(with, prefix);
}

}  // namespace

Continuation::Continuation(ModelAt model_at, double from, double to)
    : arc_(std::move(model_at), from, to), from_(from), to_(to) {
  const WiderModel model = arc_.model_at()(from);
  for (Index j = 0; j < length(model.fields); ++j) {
    if (model.fields[j].name.empty()) continue;
    diagram_.mean_names.push_back(model.fields[j].name);
    named_means_.push_back(model.field_mean(j));
  }
  for (Index k = 0; k < length(model.observables); ++k) {
    diagram_.mean_names.push_back(model.observables[k]);
    named_means_.push_back(model.observable_mean(k));
  }
}

bool Continuation::advance(Poll poll) {
  if (!tips_.empty()) {
    extend(tips_.front(), poll);
  } else if (ends_seeded_ < 2) {
    seed(ends_seeded_ == 0 ? from_ : to_, poll);
    ++ends_seeded_;
  } else {
    return false;
  }
  return true;
}

void Continuation::seed(double parameter, Poll poll) {
  constexpr double tolerance = 1e-4;
  Search search(arc_.model_at()(parameter), {}, tolerance, {}, std::nullopt);
  while (search.advance(poll)) continue;
  std::deque<Tip> found;
  for (const Refinement& solution : search.solutions()) {
    const std::optional<Point> point =
        arc_.correct({parameter, solution.state().at_degree(Degrees().upper)}, nullptr, poll);
    if (!point) continue;
    Tip& tip = found.emplace_back(Tip{*point, *point, first_step});
    tip.before.parameter -= first_step * (from_ + to_ - 2 * parameter);
  }
  if (found.empty()) diagram_.lost_at.push_back(parameter);
  tips_ = std::move(found);
}

bool Continuation::is_known(const Point& point, double same) const {
  // Solutions that a symmetry maps to each other have the same λ and cost, and meet equal steps alike.
  const auto is_near = [&](double a, double b, double size) { return std::abs(a - b) < same * size; };
  return std::ranges::any_of(diagram_.rows, [&](const std::vector<double>& row) {
    const double size = std::abs(row[Diagram::lambda]) + std::abs(row[Diagram::cost]) + same;
    return is_near(row[Diagram::parameter], point.parameter, std::abs(to_ - from_)) &&
           is_near(row[Diagram::lambda], lambda_at(point), size) &&
           is_near(row[Diagram::cost], point.means[WiderModel::cost_mean], size) &&
           (row[Diagram::stable] != 0) == (point.unstable_modes() == 0);
  });
}

void Continuation::record(const Point& point, Tip& tip, bool is_stable) {
  if (tip.branch == 0) tip.branch = diagram_.rows.empty() ? 1 : 1 + std::llround(diagram_.rows.back()[Diagram::branch]);
  std::vector<double>& row =
      diagram_.rows.emplace_back(std::vector{static_cast<double>(tip.branch), point.parameter, lambda_at(point),
                                             point.means[WiderModel::cost_mean], is_stable ? 1.0 : 0.0});
  for (const Index which : named_means_) row.push_back(point.means[which]);
}

void Continuation::extend(Tip tip, Poll poll) {
  constexpr Index most_points = 2000;
  constexpr double same_solution = 1e-4;
  constexpr double same_step = 5e-3;
  constexpr double growth = 1.4;
  constexpr double most_bend = 0.3;  // Of a step: how far the solution may lie from the guess.
  const bool is_seed = tip.points == 0 && (tip.now.parameter == from_ || tip.now.parameter == to_);
  if (is_seed && is_known(tip.now, same_solution)) return tips_.pop_front();
  const double chord = arc_.length(tip.before, tip.now);
  Point guess = between(tip.before, tip.now, 1 + tip.step / chord);
  const double end = std::clamp(guess.parameter, std::min(from_, to_), std::max(from_, to_));
  const bool is_last = end != guess.parameter;
  if (is_last)
    guess = between(tip.before, tip.now, (end - tip.before.parameter) / (tip.now.parameter - tip.before.parameter));
  guess.parameter = end;
  const std::optional<Point> next = arc_.correct(guess, is_last || is_seed ? nullptr : &tip.now, poll);
  if (!next || (tip.points > 0 && arc_.length(guess, *next) > most_bend * std::max(tip.step, chord / 2))) {
    if ((tips_.front().step /= 2) > shortest_step) return;
    diagram_.lost_at.push_back(tip.now.parameter);
    return tips_.pop_front();
  }
  // The two sides of a pitchfork are one branch.
  if (tip.points == 0 && tip.is_second_side && is_known(*next, same_step)) return tips_.pop_front();

  const bool turns =
      tip.points > 1 && (next->parameter - tip.now.parameter) * (tip.now.parameter - tip.before.parameter) < 0;
  const bool changes = (tip.points > 0 || is_seed) && next->unstable_modes() != tip.now.unstable_modes();
  const std::optional<Point> critical = changes ? find_critical(tip.now, *next, poll) : std::nullopt;
  if (tip.points == 0) record(tip.now, tip, (is_seed ? tip.now : *next).unstable_modes() == 0);
  if (critical) mark(*critical, tip, *next);
  if (turns && !changes && !tip.has_just_changed) {
    // It has turned with no mode changing sides: here it leaves another branch, and would go on as its own image.
    const double reach =
        2 * (std::abs(next->parameter - tip.now.parameter) + std::abs(tip.now.parameter - tip.before.parameter));
    const double rise =
        2 * (std::abs(lambda_at(*next) - lambda_at(tip.now)) + std::abs(lambda_at(tip.now) - lambda_at(tip.before)));
    junctions_.insert(junctions_.end(), {tip.now.parameter, reach, lambda_at(tip.now), rise});
    tips_.pop_front();
    std::erase_if(tips_, [&](const Tip& other) { return other.points == 0 && is_at_junction(other.now); });
    return;
  }
  record(*next, tip, next->unstable_modes() == 0);
  if (tip.points >= most_points) diagram_.lost_at.push_back(next->parameter);
  tips_.front() = {tip.now, *next,  std::min(longest_step, growth * tip.step), tip.branch, tip.points + 1,
                   false,   changes};
  if (is_last || tip.points >= most_points) tips_.pop_front();
}

bool Continuation::is_at_junction(const Point& point) const {
  for (Index k = 0; k + 3 < length(junctions_); k += 4) {
    if (std::abs(point.parameter - junctions_[k]) <= junctions_[k + 1] &&
        std::abs(lambda_at(point) - junctions_[k + 2]) <= junctions_[k + 3])
      return true;
  }
  return false;
}

std::optional<Point> Continuation::find_critical(const Point& a, const Point& b, Poll poll) const {
  constexpr Index halvings = 8;
  // From the unstable side, as a neutral mode hides the one that crosses on the other.
  const Point& calm = a.unstable_modes() < b.unstable_modes() ? a : b;
  const Point& wild = &calm == &a ? b : a;
  const Index mode = calm.unstable_modes();
  const auto at = [&](double share) {
    const Point from = between(calm, wild, share - 1);
    return arc_.correct(between(calm, wild, share), &from, poll);
  };
  double below = 0;
  std::array<std::pair<double, double>, 2> above{
      {{1, wild.growth[mode]}, {0, mode < calm.growth.size() ? calm.growth[mode] : -1}}};
  for (Index k = 0; k < halvings; ++k) {
    const double share = (below + above[0].first) / 2;
    const std::optional<Point> point = at(share);
    if (!point) break;
    if (point->unstable_modes() > mode) {
      above = {{{share, point->growth[mode]}, above[0]}};
    } else {
      below = share;
    }
  }
  const double share =
      above[0].first - above[0].second * (above[1].first - above[0].first) / (above[1].second - above[0].second);
  // At a bifurcation itself Newton's matrix is singular.
  if (std::optional<Point> point = at(std::clamp(share, -0.5, 1.0))) return point;
  return at(above[0].first);
}

void Continuation::mark(const Point& critical, Tip& tip, const Point& next) {
  const Index mode = std::min(tip.now.unstable_modes(), next.unstable_modes());
  const bool is_fold = (next.parameter - critical.parameter) * (critical.parameter - tip.now.parameter) < 0;
  const bool is_new = std::ranges::none_of(diagram_.critical, [&](const CriticalPoint& other) {
    constexpr double same = 1e-4;
    return std::abs(other.value - critical.parameter) < same * std::abs(to_ - from_) &&
           std::abs(other.lambda - lambda_at(critical)) < same * (1 + std::abs(other.lambda));
  });
  record(critical, tip, mode == 0);
  if (!is_new) return;
  diagram_.critical.push_back({is_fold, critical.parameter, lambda_at(critical)});
  if (is_fold || is_at_junction(critical) || mode >= critical.growth.size()) return;
  for (const bool is_second_side : {false, true}) {
    Point before = arc_.along_mode(critical, mode, is_second_side ? first_step : -first_step);
    tips_.push_back({std::move(before), critical, longest_step, 0, 0, is_second_side});
  }
}

void Continuation::exchange(const Exchange& with) {
  with("ends_seeded", ends_seeded_);
  with("junctions", junctions_);
  with("lost_at", diagram_.lost_at);
  const Index width = Diagram::first_mean + length(named_means_);
  std::vector<double> cells, critical;
  for (const std::vector<double>& row : diagram_.rows) cells.insert(cells.end(), row.begin(), row.end());
  for (const CriticalPoint& own : diagram_.critical)
    critical.insert(critical.end(), {own.is_fold ? 1.0 : 0.0, own.value, own.lambda});
  Index count = length(tips_);
  with("rows", cells);
  with("critical", critical);
  with("tips/count", count);
  if (with.restores()) {
    if (length(cells) % width != 0 || critical.size() % 3 != 0 || count < 0 || count > length(cells) + 64)
      fail("the stored branches are inconsistent");
    for (auto row = cells.begin(); row != cells.end(); row += width) diagram_.rows.emplace_back(row, row + width);
    for (Index k = 0; k < length(critical); k += 3)
      diagram_.critical.push_back({critical[k] != 0, critical[k + 1], critical[k + 2]});
    const Point blank{from_, even_start(Equations(arc_.model_at()(from_)), Degrees().upper)};
    tips_.assign(count, {blank, blank});
  }
  for (Index k = 0; k < count; ++k) {
    const std::string prefix = fmt::format("tips/{}/", k);
    exchange_point(tips_[k].before, with, prefix + "before/");
    exchange_point(tips_[k].now, with, prefix + "now/");
    with(prefix + "step", tips_[k].step);
    with(prefix + "branch", tips_[k].branch);
    with(prefix + "points", tips_[k].points);
    with(prefix + "is_second_side", tips_[k].is_second_side);
    with(prefix + "has_just_changed", tips_[k].has_just_changed);
  }
}

}  // namespace ergomf::elements
