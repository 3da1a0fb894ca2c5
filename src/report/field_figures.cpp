#include "report/field_figures.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <string>

#include "report/sample_figures.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

struct Quantity {
  std::string name;
  std::string label;
  Index column;
  bool is_density = false;

  /// From a table of Solution::evaluate.
  Values in(const Values& table, Index columns) const {
    Values values;
    for (Index i = column; i < length(table); i += columns)
      values.push_back(is_density ? std::exp(table[i]) : table[i]);
    return values;
  }
};

std::vector<Quantity> quantities(Index d, Index controls) {
  // Above three dimensions ν spans too many powers of ten.
  std::vector<Quantity> all{{"nu", d <= 3 ? "density ν" : "log-density log ν", Solution::log_nu_column, d <= 3},
                            {"p", "adjoint function p", Solution::p_column},
                            {"alpha1", controls == 1 ? "control α" : "control α₁", Solution::control_column}};
  if (d == 2 && controls > 1) all.push_back({"alpha2", "control α₂", Solution::control_column + 1});
  return all;
}

Values densest_point(Solution& solution, const WeightedPoints& sample) {
  const Values log_nu =
      Quantity{"", "", Solution::log_nu_column}.in(solution.evaluate(sample.points), solution.columns_with_control());
  const Index d = solution.model().dimension;
  const auto first = sample.points.begin() + d * (std::max_element(log_nu.begin(), log_nu.end()) - log_nu.begin());
  return {first, first + d};
}

void add_slices(std::vector<Figure>& figures, Solution& solution, Solution* reference, const Interval& shown,
                Values through) {
  const Index d = length(through);
  const Index intervals = d <= 3 ? 1024 : 128;
  Values x;
  Values points;
  for (Index i = 0; i <= intervals; ++i) {
    through[0] =
        x.emplace_back(std::lerp(shown.lower, shown.upper, static_cast<double>(i) / static_cast<double>(intervals)));
    points.insert(points.end(), through.begin(), through.end());
  }
  const Values own = solution.evaluate(points);
  const Values other = reference == nullptr ? Values() : reference->evaluate(points);
  const std::string where = d == 1   ? ""
                            : d == 2 ? fmt::format(" along x₂ = {:.3g}, through the densest point", through[1])
                                     : " along x₁, through the densest point of a sample";
  for (const Quantity& quantity : quantities(d, solution.control_count())) {
    if (quantity.name == "alpha2") continue;
    Figure figure{quantity.name + (d == 1 ? "" : "-slice"), "The " + quantity.label + where + ".", position_label(0, d),
                  quantity.label};
    figure.y_from_zero = quantity.is_density;
    figure.curves.push_back({reference == nullptr ? "" : "this run", Curve::Style::line, x,
                             quantity.in(own, solution.columns_with_control())});
    if (reference != nullptr)
      figure.curves.push_back(
          {"reference", Curve::Style::dashed, x, quantity.in(other, solution.columns_with_control())});
    figures.push_back(figure);
  }
}

/// The fields, and then their differences from the reference.
void add_heat_maps(std::vector<Figure>& figures, Solution& solution, Solution* reference, const Interval& x,
                   const Interval& y) {
  constexpr Index side = 112;  // Sixteen blocks of seven cells, each with an arrow at its middle.
  Values points;
  for (Index i = 0; i < side * side; ++i) points.insert(points.end(), {x.cell(i % side, side), y.cell(i / side, side)});
  const Values own = solution.evaluate(points);
  const Index columns = solution.columns_with_control();
  const std::vector<Quantity> all = quantities(2, solution.control_count());
  const auto add = [&](const std::string& name, const std::string& caption, const HeatMap& map) {
    figures.push_back({name, caption, position_label(0, 2), position_label(1, 2), false, false, {}, map});
  };
  for (const Quantity& quantity : all) {
    HeatMap map{x, y, side, quantity.in(own, columns), quantity.label, !quantity.is_density};
    const bool has_arrows = quantity.is_density && solution.control_count() == 2;
    if (has_arrows) {
      map.arrow_x = all[2].in(own, columns);
      map.arrow_y = all[3].in(own, columns);
    }
    add(quantity.name, "The " + quantity.label + (has_arrows ? ", with the control α as arrows." : "."), map);
  }
  if (reference == nullptr) return;
  const Values other = reference->evaluate(points);
  for (const Quantity& quantity : all) {
    if (quantity.name == "alpha2") continue;
    HeatMap map{x, y, side, quantity.in(own, columns), "difference in " + quantity.label, true};
    const Values theirs = quantity.in(other, columns);
    for (Index i = 0; i < length(theirs); ++i) map.values[i] -= theirs[i];
    add(quantity.name + "-difference", "The " + quantity.label + " less the reference's.", map);
  }
}

}  // namespace

std::vector<Figure> field_figures(Solution& solution, Solution* reference, Log& log) {
  const Index d = solution.model().dimension;
  // A point costs in proportion to d, and more with the moves between two points of a chain.
  const Index count = d <= 4 ? 30'000 : std::clamp<Index>(250'000 / d, 256, 16384);
  if (d > 2) log.line(fmt::format("drawing {} points from the density", count));
  const WeightedPoints sample = solution.represent_density(count);
  const Domain& domain = solution.domain();
  std::vector<Figure> figures;
  if (d == 2)
    add_heat_maps(figures, solution, reference, shown_interval(domain, sample, 0), shown_interval(domain, sample, 1));
  if (d > 2) {
    const WeightedPoints theirs = reference == nullptr ? WeightedPoints() : reference->represent_density(count);
    figures = sample_figures(domain, sample, theirs);
  }
  add_slices(figures, solution, reference, shown_interval(domain, sample, 0), densest_point(solution, sample));
  return figures;
}

}  // namespace ergomf
