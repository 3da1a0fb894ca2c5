// The splines and powers in a model's own sub-expressions.
#include <algorithm>
#include <cmath>
#include <map>

#include "expression/calculus.hpp"
#include "model/probe.hpp"
#include "model/smoothness.hpp"
#include "planning/dictionary.hpp"
#include "planning/linear_form.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

constexpr Index spare_features = 8;

/// Centred, of length 1, and with its first entry positive: the same for features that differ by a linear map.
Values signature(Values values) {
  const double first = values[0];
  double squares = 0;
  for (double& value : values) squares += std::pow(value -= first, 2);
  const double factor = std::copysign(1 / std::sqrt(squares), values[1]);
  for (double& value : values) value *= factor;
  return values;
}

}  // namespace

std::pair<double, double> Dictionary::sampled_range(Values values) {
  constexpr Index dropped = 4;
  std::erase_if(values, [](double value) { return !std::isfinite(value); });
  if (length(values) <= 2 * dropped) return {0, 0};
  std::sort(values.begin(), values.end());
  return {values[dropped], values[length(values) - 1 - dropped]};
}

bool Dictionary::respects_boundary(Expr feature) const {
  const std::vector<Index> axes = indices_in(feature, Symbol::x);
  const auto is_walled = [&](Index j) { return model_.domain[j].kind == Axis::Kind::box; };
  // About a well, the coordinates themselves level off at the walls.
  return (is_local() || std::none_of(axes.begin(), axes.end(), is_walled)) && Probe(model_).is_periodic({feature});
}

void Dictionary::add_feature_splines(const Features& features) {
  const Index d = model_.dimension;
  Values points;
  const auto add = [&](Expr feature, std::optional<Op> gate) {
    if (points.empty()) points = typical_points(sample_size);
    if (points.empty()) model_.domain.from_unit(points = HostRandom(11).uniforms(sample_size * d, 0, 1));
    add_feature_spline(feature, points, gate);
  };
  // Functions on the edges of a graph have their harmonics in the series, where the model's symmetry ties them.
  const bool left_to_series =
      passes_messages() && !plan_.structure().has_collective_features() && length(features.gates) > most_collective;
  const auto joint = [](Expr g) { return indices_in(g, Symbol::x).size() > 1; };
  // Beside collective features the series is short, and its order is a guess.
  const auto is_one_of_many = [&](Expr g) {
    return passes_messages() && plan_.structure().has_collective_features() &&
           std::none_of(splines_.begin(), splines_.end(),
                        [&](const TiedSpline& tied) { return tied.axis == indices_in(g, Symbol::x)[0]; });
  };
  const auto add_powers = [&](Expr g) {
    if (length(switches_) < features_per_axis * d && joint(g) && respects_boundary(abs(g))) switches_.push_back(g);
  };
  for (const auto& [argument, function] : features.gates) {
    if (!(joint(argument) || is_one_of_many(argument)) || left_to_series) continue;
    // The root of a square is a kink. A spline would follow it into cells too thin for any point.
    const bool is_root = function == Op::sqrt || function == Op::power;
    if (!is_root || is_smooth(sqrt(argument), model_)) {
      add(argument, function);
    } else if (is_smooth(argument, model_) && argument.bounds().lower >= 0) {
      add_powers(sqrt(argument));
    }
  }
  for (const Expr whole : features.switches) {
    if (!joint(whole) || (length(switches_) == features_per_axis * d && !is_local())) continue;
    for (const Expr g : smooth_pieces(whole, model_)) {
      add_powers(g);
      if (is_local() && joint(g)) add(g, Op::abs);
    }
  }
  for (Index k = 0; gaussian_ && !gaussian_->is_exact() && k < length(features.ridges); ++k)
    add(features.ridges[k], {});
  if (plan_.coverage() == Coverage::sparse) tie_ridges();
  for (Index k = 0; is_sampled_space() && k < length(features.shells); ++k) add(features.shells[k], Op::power);
  if (!is_local()) return;
  // A well need not be as round as its gate.
  Exprs bowls;
  for (Index j = 0; j < d; ++j)
    bowls.push_back(cos(model_.domain[j].wavenumber() * (model_.x(j) - plan_.well()->centre[j])));
  add(model_.graph().sum(bowls), {});
}

void Dictionary::tie_ridges() {
  std::map<std::pair<std::vector<Index>, double>, Index> places;
  std::vector<TiedSpline> kept;
  for (TiedSpline& tied : splines_) {
    if (tied.is_ridge) {
      const LinearForm form(tied.features[0], model_);
      const auto [place, is_new] = places.try_emplace({form.tied_name(plan_.structure()), form.c}, length(kept));
      if (!is_new) {
        kept[place->second].features.push_back(tied.features[0]);
        continue;
      }
    }
    kept.push_back(std::move(tied));
  }
  splines_ = std::move(kept);
}

std::optional<std::pair<double, double>> Dictionary::range_on_walls(const HostFunction& feature) const {
  if (plan_.coverage() < Coverage::fine) return std::nullopt;
  const Index d = model_.dimension;
  Values points;
  for (Index wall = 0; wall < 2 * d; ++wall) {
    const Axis& axis = model_.domain[wall / 2];
    if (axis.kind != Axis::Kind::box) continue;
    Values some = HostRandom(12).uniforms(sample_size * d, 0, 1);
    model_.domain.from_unit(some);
    for (Index i = wall / 2; i < length(some); i += d) some[i] = wall % 2 == 0 ? axis.lower : axis.upper;
    points.insert(points.end(), some.begin(), some.end());
  }
  const Values values = feature(points);
  const auto [least, most] = std::minmax_element(values.begin(), values.end());
  return std::pair{*least, *most};
}

std::pair<double, double> Dictionary::range_within_outposts(const HostFunction& feature, Values points) const {
  constexpr double shrinking = 0.75;
  Values middle;
  for (const Axis& axis : polynomial_domain_.axes()) middle.push_back(axis.middle());
  for (Index i = 0; i < length(points); ++i) {
    const Index j = i % model_.dimension;
    if (model_.domain[j].kind == Axis::Kind::space) points[i] = std::lerp(middle[j], points[i], shrinking);
  }
  const auto [lower, upper] = sampled_range(feature(points));
  // In many dimensions no sample comes near the middle, but ν may reach further in than the Gaussian does.
  const double inmost = feature(middle)[0];
  return {std::min(lower, inmost), std::max(upper, inmost)};
}

void Dictionary::add_feature_spline(Expr feature, const Values& points, std::optional<Op> gate) {
  constexpr Index signature_size = 16;
  constexpr double same = 1e-8;
  if (length(signatures_) >= spare_features + features_per_axis * model_.dimension || !is_smooth(feature, model_))
    return;
  const HostFunction function({feature}, model_.x());
  std::optional<std::pair<double, double>> on_walls;
  if (!respects_boundary(feature)) {
    if (gate && gate != Op::abs && Probe(model_).is_periodic({feature})) on_walls = range_on_walls(function);
    if (!on_walls) return;
  }
  const Values values = function(points);
  const Values own = signature({values.begin(), values.begin() + signature_size});
  const auto is_same = [&](const Values& other) {
    return std::equal(own.begin(), own.end(), other.begin(), [](double a, double b) { return std::abs(a - b) < same; });
  };
  if (!std::isfinite(own[1]) || std::any_of(signatures_.begin(), signatures_.end(), is_same)) return;
  signatures_.push_back(own);

  const bool resolved = plan_.coverage() >= Coverage::fine;
  auto [lower, upper] = is_sampled_space() && gate ? range_within_outposts(function, points) : sampled_range(values);
  const Values marks = function(plan_.landmarks().points);
  for (Index k = 0; k < (resolved ? length(marks) : is_local() ? 1 : 0); ++k) {
    lower = std::min(lower, marks[k]);
    upper = std::max(upper, marks[k]);
  }
  std::optional<double> walls;
  if (on_walls)
    walls = upper - on_walls->second > on_walls->first - lower ? lower = on_walls->second : upper = on_walls->first;
  if (!(lower < upper) || !std::isfinite(upper - lower)) return;
  Spline spline(lower, upper);
  if (gate == Op::abs) spline.split(0);
  if (gate && gate != Op::abs) {
    constexpr double tolerance = 1e-3;
    constexpr Index scan = 1024;
    const Index most_cells = resolved ? 24 : is_local() ? 10 : 3;  // Samples leave short cells empty.
    const Expr g = model_.m();
    const Expr response = gate == Op::divide  ? 1 / g
                          : gate == Op::power ? sqrt(abs(g))
                                              : model_.graph().apply(*gate, g);
    spline.resolve(HostFunction({response}, {g}), scan,
                   Values{lower + (upper - lower) * 1e-9, upper - (upper - lower) * 1e-9}, tolerance, most_cells);
  }
  splines_.push_back({{feature}, spline, {}, false, !gate && !is_local(), walls});
}

}  // namespace ergomf
