#include "survey/survey.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "expression/calculus.hpp"
#include "expression/enclosure.hpp"
#include "model/local_descent.hpp"
#include "support/cancellation.hpp"

namespace ergomf {
namespace {

/// A tenth of a second of interval arithmetic.
constexpr Index most_operations = 8'000'000;
constexpr Index most_descents = 96;
/// The wells that later dives are kept away from.
constexpr Index most_basins = 12;
/// A box is low throughout once its range is this share of its depth below the ceiling.
constexpr double resolved_share = 0.5;
/// In a chart, where a bounded axis has the length 4.
constexpr double least_width = 1e-7;
/// Of the chart of the whole line: 600,000 deviations. Further out, terms that cancel leave only their rounding.
constexpr double farthest = 14;

/// An axis, with a coordinate t in which all scales of the whole line are near.
struct Chart {
  Axis axis;

  bool is_open() const { return axis.kind == Axis::Kind::space; }
  /// Uneven, so that no cut falls on a plane of symmetry, where a well would lie in both halves.
  Bounds whole() const { return is_open() ? Bounds{-farthest, 1.07 * farthest} : Bounds{0, 4}; }
  double deviation() const { return axis.length() / 16; }
  double operator()(double t) const {
    return is_open() ? axis.middle() + deviation() * std::sinh(t) : axis.from_unit(t / 4);
  }
  double inverse(double x) const {
    return is_open() ? std::asinh((x - axis.middle()) / deviation()) : 4 * (x - axis.lower) / axis.length();
  }
};

class Search {
 public:
  Search(double ceiling, Expr f, const Model& model)
      : ceiling_(ceiling), axes_(indices_in(f, Symbol::x)), enclosure_(f, model.x()), place_(model.dimension) {
    Box whole;
    for (const Axis& axis : model.domain.axes()) whole.sides.push_back(charts_.emplace_back(Chart{axis}).whole());
    bound(whole);
    outside_ = {whole};
    if (!axes_.empty()) keep(std::move(whole));
  }

  bool is_over() const { return open_.empty() || operations_ > most_operations; }
  void count(Index evaluations) { operations_ += evaluations * (enclosure_.operations() + length(charts_)); }

  struct Landing {
    std::vector<double> point;  ///< The middle of the last box.
    bool is_low = false;        ///< Whether that box may reach below the ceiling.
  };
  /// The lower bounds lead to thin wells, and the upper ones past boxes whose bounds are merely loose.
  Landing dive(bool by_lower_bound) {
    const auto rank = [&](const Box& box) {
      const Bounds& range = box.range;
      return std::tuple(!(range.lower < ceiling_), by_lower_bound ? range.lower : range.upper, range.upper);
    };
    Box box = std::move(open_.extract(open_.begin()).mapped());
    while (box.range.lower < ceiling_ && !is_resolved(box) && operations_ <= most_operations) {
      const Index axis = widest(box);
      Box other = box;
      box.sides[axis].upper = other.sides[axis].lower = middle(box.sides[axis]);
      for (Box* half : {&box, &other}) {
        ++half->depth;
        bound(*half);
      }
      if (rank(other) < rank(box)) std::swap(box, other);
      keep(std::move(other));
    }
    Landing landing{{}, box.range.lower < ceiling_};
    for (Index j = 0; j < length(charts_); ++j) landing.point.push_back(charts_[j](middle(box.sides[j])));
    return landing;
  }

  /// Many large boxes touch a well, and dives from all of them would lead there again. So the next dives start from
  /// what is left of the domain without the wells. The boxes that were open stay so.
  void look_beyond(const std::vector<double>& well) {
    constexpr Index bounds_per_axis = 40;
    const Index budget = operations_;
    const auto can_afford = [&] {
      return operations_ - budget + bounds_per_axis * length(axes_) * enclosure_.operations() < most_operations / 4;
    };
    if (!can_afford()) return;
    const Box basin = basin_of(well);
    for (Box& box : std::exchange(outside_, {})) {
      const bool meets = std::all_of(axes_.begin(), axes_.end(), [&](Index j) {
        return box.sides[j].lower < basin.sides[j].upper && basin.sides[j].lower < box.sides[j].upper;
      });
      meets&& can_afford() ? cut_out(basin, std::move(box)) : outside_.push_back(std::move(box));
    }
    operations_ = budget;
  }

  void report(Survey& survey) const {
    survey.open_boxes = length(open_);
    survey.open_bound = ceiling_;
    for (const auto& [key, box] : open_) survey.open_bound = std::min(survey.open_bound, box.range.lower);
  }

 private:
  struct Box {
    std::vector<Bounds> sides;  ///< In the charts.
    Bounds range;
    Index depth = 0;
  };

  static double middle(const Bounds& side) { return (side.lower + side.upper) / 2; }
  static double width(const Bounds& side) { return side.upper - side.lower; }

  void bound(Box& box) {
    for (const Index j : axes_) place_[j] = {charts_[j](box.sides[j].lower), charts_[j](box.sides[j].upper)};
    box.range = enclosure_(place_);
    count(1);
  }

  void keep(Box box) {
    if (box.range.lower < ceiling_) open_.emplace(std::pair(box.depth, box.range.lower), std::move(box));
  }

  /// Along each axis from a well, as far as the function stays below the ceiling.
  Box basin_of(const std::vector<double>& well) {
    constexpr double first_reach = 1e-4;
    Box probe;
    for (Index j = 0; j < length(well); ++j)
      probe.sides.push_back({charts_[j].inverse(well[j]), charts_[j].inverse(well[j])});
    Box basin = probe;
    for (const Index j : axes_) {
      const Bounds centre = probe.sides[j];
      const Bounds whole = charts_[j].whole();
      for (const auto& [end, sign] : {std::pair{&basin.sides[j].lower, -1}, {&basin.sides[j].upper, 1}}) {
        for (double reach = first_reach; reach < 2 * width(whole); reach *= 2) {
          *end = std::clamp(centre.lower + sign * reach, whole.lower, whole.upper);
          probe.sides[j] = {*end, *end};
          bound(probe);
          if (!(probe.range.lower < ceiling_)) break;
        }
      }
      probe.sides[j] = centre;
    }
    return basin;
  }

  /// Keeps the slabs of a box that lie beyond each face of the basin.
  void cut_out(const Box& basin, Box box) {
    for (const Index j : axes_) {
      const Bounds side = box.sides[j];
      const Bounds within{std::max(side.lower, basin.sides[j].lower), std::min(side.upper, basin.sides[j].upper)};
      for (const Bounds& slab : {Bounds{side.lower, within.lower}, Bounds{within.upper, side.upper}}) {
        if (!(width(slab) > 0)) continue;
        box.sides[j] = slab;
        bound(box);
        if (box.range.lower < ceiling_) keep(outside_.emplace_back(box));
      }
      box.sides[j] = within;
    }
  }

  Index widest(const Box& box) const {
    return *std::max_element(axes_.begin(), axes_.end(),
                             [&](Index a, Index b) { return width(box.sides[a]) < width(box.sides[b]); });
  }

  bool is_resolved(const Box& box) const {
    const double depth = ceiling_ - box.range.lower;
    return (std::isfinite(depth) && width(box.range) <= resolved_share * depth) ||
           width(box.sides[widest(box)]) < least_width;
  }

  double ceiling_;
  std::vector<Index> axes_;  ///< Those that the function reads.
  Enclosure enclosure_;
  std::vector<Chart> charts_;
  std::vector<Bounds> place_;
  std::multimap<std::pair<Index, double>, Box> open_;  ///< The largest first, and of those the lowest.
  std::vector<Box> outside_;                           ///< What may be low, beyond the basins of the known wells.
  Index operations_ = 0;
};

bool is_new(const Survey::Minimum& found, const Survey& survey, const Domain& domain) {
  constexpr double same_place = 1e-2;  // Of an axis.
  Index alike = 0;
  for (const Survey::Minimum& known : survey.minima) {
    Index j = 0;
    while (j < domain.dimension() &&
           std::abs(domain[j].offset(found.point[j], known.point[j])) < same_place * domain[j].length())
      ++j;
    if (j == domain.dimension()) return false;
    if (found.is_like(known)) ++alike;
  }
  return alike < 2;
}

/// By differences, where that costs less than a descent.
double sharpness_at(const std::vector<double>& point, const LocalDescent& descent, const Domain& domain) {
  constexpr double nudge = 1e-7;  // Of an axis.
  const Index d = domain.dimension();
  const std::vector<double> slopes = descent.at(point);
  double squares = 0;
  for (Index j = 0; j < d && d <= LocalDescent::evaluations; ++j) {
    std::vector<double> moved = point;
    moved[j] += nudge * domain[j].length();
    const std::vector<double> there = descent.at(moved);
    for (Index i = 0; i < d; ++i) squares += std::pow((there[i] - slopes[i]) / (moved[j] - point[j]), 2);
  }
  return std::sqrt(squares);
}

double clearance_at(const std::vector<double>& point, const Domain& domain) {
  double sum = 0;
  for (Index j = 0; j < domain.dimension(); ++j) {
    if (domain[j].kind == Axis::Kind::box) sum += 0.5 - std::abs(point[j] - domain[j].middle()) / domain[j].length();
  }
  return sum;
}

}  // namespace

bool Survey::Minimum::is_like(const Minimum& other) const {
  // A descent ends this near to the bottom.
  constexpr double same_level = 1e-7;
  constexpr double same_shape = 1e-3;
  return std::abs(value - other.value) <= same_level * (1 + std::abs(value)) &&
         std::abs(laplacian - other.laplacian) <= same_shape * std::abs(laplacian) &&
         std::abs(sharpness - other.sharpness) <= same_shape * sharpness &&
         std::abs(clearance - other.clearance) <= same_shape;
}

bool Survey::is_at_infinity(const std::vector<double>& point, const Domain& domain) {
  for (Index j = 0; j < domain.dimension(); ++j) {
    const Chart chart{domain[j]};
    if (chart.is_open() && !(chart(2 - farthest) < point[j] && point[j] < chart(farthest - 2))) return true;
  }
  return false;
}

std::string Survey::describe() const {
  const std::string found = fmt::format("{} well{} below the cost", minima.size(), minima.size() == 1 ? "" : "s");
  if (open_boxes == 0) return found + "; the whole domain was searched";
  return fmt::format("{}; {} boxes were not searched, where the effective potential is at least {:.3g}", found,
                     open_boxes, open_bound);
}

void Survey::exchange(const Exchange& with, Index dimension) {
  std::vector<double> points, values, laplacians, sharpnesses, clearances;
  for (const Minimum& minimum : minima) {
    points.insert(points.end(), minimum.point.begin(), minimum.point.end());
    values.push_back(minimum.value);
    laplacians.push_back(minimum.laplacian);
    sharpnesses.push_back(minimum.sharpness);
    clearances.push_back(minimum.clearance);
  }
  with("survey/values", values);
  with("survey/laplacians", laplacians, length(values));
  with("survey/sharpnesses", sharpnesses, length(values));
  with("survey/clearances", clearances, length(values));
  with("survey/points", points, length(values) * dimension);
  with("survey/open_boxes", open_boxes);
  with("survey/open_bound", open_bound);
  minima.clear();
  for (Index k = 0; k < length(values); ++k)
    minima.push_back({{points.begin() + k * dimension, points.begin() + (k + 1) * dimension},
                      values[k],
                      laplacians[k],
                      sharpnesses[k],
                      clearances[k]});
}

Survey survey_below(double ceiling, Expr f, const Model& model) {
  constexpr double first_step = 1e-2;  // Of the first axis.
  Search search(ceiling, f, model);
  std::vector<Axis> everywhere = model.domain.axes();
  for (Axis& axis : everywhere) {
    const Chart chart{axis};
    axis = {axis.kind, chart(chart.whole().lower), chart(chart.whole().upper)};
  }
  const LocalDescent descent(Domain(everywhere), f);
  Exprs bends;
  for (const Expr term : additive_terms(f)) {
    Exprs own;
    for (const Index j : indices_in(term, Symbol::x)) own.push_back(model.x(j));
    if (!own.empty()) bends.push_back(divergence(gradient(term, own), own));
  }
  const HostFunction laplacian({model.graph().sum(bends)}, model.x());
  Survey survey;
  for (Index dive = 0, descents = 0; descents < most_descents && !search.is_over(); ++dive) {
    cancellation_point();
    auto [point, is_low] = search.dive(dive % 2 == 0);
    // The first dives are as good starts as any, wherever they end.
    if (!is_low && 3 * dive > most_descents) continue;
    ++descents;
    const double value = descent.run(point, first_step * model.domain[0].length());
    search.count(LocalDescent::evaluations);
    if (!(value < ceiling)) continue;
    const Survey::Minimum found{point, value, laplacian(point)[0], sharpness_at(point, descent, model.domain),
                                clearance_at(point, model.domain)};
    if (!is_new(found, survey, model.domain)) continue;
    survey.minima.push_back(found);
    if (length(survey.minima) <= most_basins) search.look_beyond(point);
  }
  std::stable_sort(survey.minima.begin(), survey.minima.end(),
                   [](const Survey::Minimum& a, const Survey::Minimum& b) { return a.value < b.value; });
  search.report(survey);
  return survey;
}

}  // namespace ergomf
