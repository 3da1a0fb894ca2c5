// The splines and powers in a model's own sub-expressions.
#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "model/probe.hpp"
#include "model/smoothness.hpp"
#include "planning/dictionary.hpp"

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
  return std::ranges::none_of(axes, is_walled) && Probe(model_).is_periodic({feature});
}

void Dictionary::add_feature_splines(const Features& features) {
  // Samples would leave the short cells of a spline empty.
  const bool has_grid = plan_.coverage() >= Coverage::coarse && !is_sampled_space();
  Values points = HostRandom(11).uniforms(has_grid ? sample_size * model_.dimension : 0, 0, 1);
  model_.domain.from_unit(points);
  const auto is_joint = [](Expr g) { return indices_in(g, Symbol::x).size() > 1; };
  const auto has_room = [&] { return length(switches_) < features_per_axis * model_.dimension; };
  const auto add_powers = [&](Expr g) {
    if (has_room() && is_joint(g) && respects_boundary(abs(g))) switches_.push_back(g);
  };
  for (const Features::Gate& gate : features.gates) {
    if (!has_grid || !is_joint(gate.argument)) continue;
    // The root of a square is a kink. A spline would follow it into cells too thin for any point.
    const bool is_root = gate.function == Op::sqrt || gate.function == Op::power;
    if (!is_root || is_smooth(sqrt(gate.argument), model_)) {
      add_feature_spline(gate, points);
    } else if (is_smooth(gate.argument, model_) && gate.argument.bounds().lower >= 0) {
      add_powers(sqrt(gate.argument));
    }
  }
  for (const Expr whole : features.switches) {
    if (is_joint(whole) && has_room()) std::ranges::for_each(smooth_pieces(whole, model_), add_powers);
  }
}

void Dictionary::add_feature_spline(const Features::Gate& gate, const Values& points) {
  constexpr Index signature_size = 16;
  constexpr double same = 1e-8;
  constexpr double tolerance = 1e-3;
  constexpr Index scan = 1024;
  const auto& [feature, op] = gate;
  if (length(signatures_) >= spare_features + features_per_axis * model_.dimension || !is_smooth(feature, model_) ||
      !respects_boundary(feature))
    return;
  const HostFunction function({feature}, model_.x());
  const Values values = function(points);
  const Values own = signature({values.begin(), values.begin() + signature_size});
  const auto is_same = [&](const Values& other) {
    return std::ranges::equal(own, other, [](double a, double b) { return std::abs(a - b) < same; });
  };
  if (!std::isfinite(own[1]) || std::ranges::any_of(signatures_, is_same)) return;

  const bool resolved = plan_.coverage() >= Coverage::fine;
  auto [lower, upper] = sampled_range(values);
  for (const double mark : resolved ? function(plan_.landmarks().points) : Values()) {
    lower = std::min(lower, mark);
    upper = std::max(upper, mark);
  }
  if (!(lower < upper) || !std::isfinite(upper - lower)) return;
  signatures_.push_back(own);
  Spline spline(lower, upper);
  const Expr g = model_.m();
  const Expr response = op == Op::divide ? 1 / g : op == Op::power ? sqrt(abs(g)) : model_.graph().apply(op, g);
  spline.resolve(HostFunction({response}, {g}), scan,
                 Values{lower + (upper - lower) * 1e-9, upper - (upper - lower) * 1e-9}, tolerance, resolved ? 24 : 3);
  splines_.push_back({{feature}, spline});
}

}  // namespace ergomf
