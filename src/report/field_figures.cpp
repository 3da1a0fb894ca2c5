#include "report/field_figures.hpp"

#include <algorithm>

namespace ergomf {
namespace {

using Values = std::vector<double>;

struct Quantity {
  std::string name;
  std::string title;
  Index column;
  bool exponentiated = false;

  Values at(Solution& solution, const Values& points) const {
    const Values all = solution.evaluate(points);
    Values values;
    for (Index i = column; i < length(all); i += solution.columns())
      values.push_back(exponentiated ? std::exp(all[i]) : all[i]);
    return values;
  }
};

/// Above three dimensions ν spans too many powers of ten.
std::vector<Quantity> quantities(Index dimension) {
  return {{"p", "p", Solution::p_column},
          {"nu", dimension <= 3 ? "density \u03bd" : "log \u03bd", Solution::log_nu_column, dimension <= 3},
          {"alpha1", dimension == 1 ? "control \u03b1" : "control \u03b1\u2081", Solution::control_column}};
}

Values densest_point(Solution& solution, const WeightedPoints& sample) {
  const Values log_nu = Quantity{"", "", Solution::log_nu_column}.at(solution, sample.points);
  const Index d = solution.model().dimension;
  const auto first = sample.points.begin() + d * (std::max_element(log_nu.begin(), log_nu.end()) - log_nu.begin());
  return {first, first + d};
}

Figure slice(const Quantity& quantity, Solution& solution, Solution* reference, Values through) {
  constexpr Index intervals = 256;
  Values x;
  Values points;
  for (Index i = 0; i <= intervals; ++i) {
    through[0] = x.emplace_back(solution.model().domain[0].length() * static_cast<double>(i) / intervals);
    points.insert(points.end(), through.begin(), through.end());
  }
  const bool whole = through.size() == 1;
  Figure figure{quantity.name + (whole ? "" : "-slice"), quantity.title + (whole ? "" : ", through the densest point"),
                whole ? "x" : "x\u2081"};
  figure.curves.push_back({"this run", Curve::Style::line, x, quantity.at(solution, points)});
  if (reference != nullptr)
    figure.curves.push_back({"reference", Curve::Style::dashed, x, quantity.at(*reference, points)});
  return figure;
}

/// With a reference, of the difference from it.
Figure heat_map(const Quantity& quantity, Solution& solution, Solution* reference) {
  constexpr Index side = 96;
  const double period = solution.model().domain[0].length();
  Values points;
  for (Index i = 0; i < side * side; ++i) {
    for (const Index place : {i % side, i / side}) points.push_back(period * (static_cast<double>(place) + 0.5) / side);
  }
  Figure figure{quantity.name, quantity.title, "x\u2081", "x\u2082", false, false, {}, quantity.at(solution, points),
                period};
  if (reference == nullptr) return figure;
  const Values other = quantity.at(*reference, points);
  for (Index i = 0; i < length(other); ++i) figure.image[i] -= other[i];
  figure.name += "-difference";
  figure.title += " less the reference";
  return figure;
}

Curve marginal(const std::string& label, Curve::Style style, const WeightedPoints& sample, const Model& model,
               Index coordinate) {
  constexpr Index bins = 24;
  Curve curve{label, style, {}, Values(bins, 0)};
  for (Index bin = 0; bin < bins; ++bin)
    curve.x.push_back(model.domain[0].length() * (static_cast<double>(bin) + 0.5) / bins);
  for (Index i = 0; i < length(sample.weights); ++i) {
    const auto bin =
        static_cast<Index>(bins * sample.points[i * model.dimension + coordinate] / model.domain[0].length());
    curve.y[wrap(bin, bins)] += sample.weights[i] * bins / model.domain[0].length();
  }
  return curve;
}

}  // namespace

std::vector<Figure> field_figures(Solution& solution, Solution* reference) {
  const Model& model = solution.model();
  const Index d = model.dimension;
  const Index count = d <= 4 ? 30'000 : std::clamp<Index>(400'000 / d, 1024, 16384);
  const WeightedPoints sample = solution.represent_density(count);
  const Values through = densest_point(solution, sample);
  std::vector<Figure> figures;
  for (const Quantity& quantity : quantities(d)) {
    if (d == 2) figures.push_back(heat_map(quantity, solution, nullptr));
  }
  for (const Quantity& quantity : quantities(d)) figures.push_back(slice(quantity, solution, reference, through));
  for (const Quantity& quantity : quantities(d)) {
    if (d == 2 && reference != nullptr) figures.push_back(heat_map(quantity, solution, reference));
  }
  if (d == 2)
    figures.push_back(heat_map({"alpha2", "control \u03b1\u2082", Solution::control_column + 1}, solution, nullptr));
  if (d <= 2) return figures;
  for (const Index j : {Index{0}, d / 2, d - 1}) {
    Figure& figure = figures.emplace_back(Figure{
        fmt::format("marginal{}", j + 1), fmt::format("marginal of x{}, from {} points", j + 1, sample.weights.size()),
        fmt::format("x{}", j + 1)});
    figure.curves.push_back(marginal("this run", Curve::Style::line, sample, model, j));
    if (reference != nullptr)
      figure.curves.push_back(
          marginal("reference", Curve::Style::dashed, reference->represent_density(count), model, j));
  }
  return figures;
}

}  // namespace ergomf
