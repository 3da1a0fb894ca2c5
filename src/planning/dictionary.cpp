// Which splines a model gets. dictionary_terms.cpp writes the terms out.
#include "planning/dictionary.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "expression/calculus.hpp"
#include "model/probe.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// Each feature costs a few dozen operations a basis function, so their number follows that of the coordinates.
constexpr Index features_per_axis = 3;
constexpr Index spare_features = 8;
constexpr Index sample_size = 2048;
/// A few features of several coordinates describe the state as a whole. Many of them describe a graph.
constexpr Index most_collective = 3;

/// The fields along one axis through a point, as a function of one variable.
HostFunction along_line(const Model& model, Exprs fields, Index axis, std::span<const double> through) {
  Graph& graph = model.graph();
  const Probe probe(model);
  const Values state = probe.state(0);
  Substitution fixed;
  for (Index k = 0; k < length(state); ++k) {
    if (k != axis)
      fixed.emplace_back(probe.variables()[k], graph.constant(k < model.dimension ? through[k] : state[k]));
  }
  for (Expr& field : fields) field = substitute(model.in_log_density(field), fixed);
  return {fields, {model.x()[axis]}};
}

/// Without the few most extreme values at either end, beyond which no later sample could fit a function.
std::pair<double, double> sampled_range(Values values) {
  constexpr Index dropped = 4;
  std::erase_if(values, [](double value) { return !std::isfinite(value); });
  if (length(values) <= 2 * dropped) return {0, 0};
  std::sort(values.begin(), values.end());
  return {values[dropped], values[length(values) - 1 - dropped]};
}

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

Dictionary::Dictionary(const Plan& plan, const Model& model, const std::optional<InitialGuess>& guess)
    : plan_(plan), model_(model.copy()), polynomial_domain_(model.domain) {
  if (plan.gaussian()) gaussian_ = plan.gaussian()->stretched(plan.model().domain, model.domain);
  if (!*plan.settings().dictionary) return;
  if (gaussian_ && plan.coverage() < Coverage::fine) {
    const Values points = typical_points(sample_size);
    const Structure& structure = plan.structure();
    const auto class_of = [&](Index j) { return structure.has_symmetric_solution() ? structure.site_class[j] : j; };
    std::map<Index, Values> along;
    for (Index i = 0; i < length(points); ++i) along[class_of(i % model.dimension)].push_back(points[i]);
    std::map<Index, std::pair<double, double>> ranges;
    for (const auto& [kind, values] : along) ranges[kind] = sampled_range(values);
    std::vector<Axis> axes = model.domain.axes();
    for (Index j = 0; j < model.dimension; ++j) {
      if (axes[j].kind == Axis::Kind::space)
        axes[j] = {Axis::Kind::space, ranges[class_of(j)].first, ranges[class_of(j)].second};
    }
    polynomial_domain_ = Domain(axes);
  }
  const Features features = find_features(model_);
  if (!is_local()) add_axis_splines(features, guess);
  if (plan.coverage() < Coverage::line) add_feature_splines(features);
  const bool follows_features = std::any_of(splines_.begin(), splines_.end(),
                                            [](const TiedSpline& tied) { return !tied.axis && !tied.is_ridge; });

  for (TiedSpline& tied : splines_) {
    tied.only_places_points = tied.only_places_points && follows_features;
    tied.pooled = !tied.axis && length(signatures_) <= most_collective &&
                  (is_local() || plan.coverage() == Coverage::sparse) &&
                  indices_in(tied.features[0], Symbol::x).size() > 2;
  }
}

Values Dictionary::typical_points(Index count) const {
  HostRandom random(10);
  return plan_.core_points(count, random);
}

void Dictionary::add_axis_splines(const Features& features, const std::optional<InitialGuess>& guess) {
  const bool alone = plan_.coverage() == Coverage::line;
  const bool fine = plan_.coverage() >= Coverage::fine;
  // Alone, the splines carry all the digits. Beside a series they only take what that cannot.
  const Index scan = alone ? 1 << 17 : 1 << 13;
  const double tolerance = alone ? 1e-4 : 1e-3;
  const Index most_cells = alone ? 160 : 24;
  constexpr Index least_cells = 8;               // Enough for a search to find clusters that the data do not suggest.
  constexpr double smooth_cell = 0.05;           // Data that need none shorter are left to the series.
  constexpr double smooth_cell_in_space = 0.02;  // Its waves gather in the core of the interval.
  constexpr Index most_lines = 6;
  const Index d = model_.dimension;

  std::map<Index, Exprs> switches;

  for (const Features::Gate& gate : features.gates) {
    if (const std::vector<Index> axes = indices_in(gate.argument, Symbol::x); axes.size() == 1) switches[axes[0]];
  }
  for (const Expr g : features.switches) {
    if (const std::vector<Index> axes = indices_in(g, Symbol::x); axes.size() == 1) switches[axes[0]].push_back(g);
  }
  const Probe probe(model_);
  Exprs data = model_.fields();
  for (Expr& field : data) field = model_.in_log_density(field);
  const bool seamless = probe.is_periodic(data);
  for (Index j = 0; !seamless && j < d; ++j) switches[j];
  const std::map<Index, Exprs> with_features = switches;
  for (Index j = 0; fine && j < d; ++j) switches[j];
  data = model_.fields();
  std::erase_if(data, [](Expr field) { return !uses(field, Symbol::x); });
  std::erase(data, model_.kernel);

  const Structure& structure = plan_.structure();
  const bool tied = structure.has_symmetric_solution() && plan_.coverage() == Coverage::sparse;
  const Values& marks = plan_.landmarks().points;
  std::set<Index> classes_done;
  for (const auto& [j, roots] : switches) {
    if (tied && !classes_done.insert(structure.site_class[j]).second) continue;
    const Axis& axis = polynomial_domain_[j];
    Spline spline(axis.lower, axis.upper);
    for (const Expr g : roots) spline.split_at_roots(along_line(model_, {g}, j, probe.state(0)), scan);
    const bool may_break_at_seam = axis.is_periodic() && (!seamless || !roots.empty());
    const Values breaks(spline.knots().begin() + (may_break_at_seam ? 0 : 1), spline.knots().end() - 1);
    const bool broken = !breaks.empty() || !roots.empty();
    Values marks_along;
    for (Index i = j; i < length(marks); i += d) marks_along.push_back(marks[i]);
    Values lines = probe.state(0);
    lines.resize(d);
    if (fine && !alone)
      lines.insert(lines.end(), marks.begin(), marks.begin() + std::min(length(marks), most_lines * d));
    // A kink across the axes moves from line to line, so no knot could follow it.
    const bool follows = alone || roots.size() == features.switches.size() || !structure.has_joint_features() ||
                         features.switches.empty();
    for (Index first = 0; follows && !data.empty() && first < length(lines); first += d) {
      spline.resolve(along_line(model_, data, j, std::span(lines).subspan(first, d)), scan, marks_along, tolerance,
                     most_cells);
    }
    for (const InitialGuess::Field* field : {guess ? &guess->p : nullptr, guess ? &guess->log_nu : nullptr}) {
      constexpr Index most_cells_for_guess = 32;
      if (alone && field != nullptr && *field)
        spline.resolve(*field, scan / 64, {}, tolerance, spline.cells() + most_cells_for_guess);
    }
    const Values& knots = spline.knots();
    const bool rough =
        std::adjacent_find(knots.begin(), knots.end(), [&](double a, double b) {
          return b - a < (axis.kind == Axis::Kind::space ? smooth_cell_in_space : smooth_cell) * axis.length();
        }) != knots.end();
    if (!alone && !broken && !rough) continue;
    for (Index cell = 0; alone && cell < spline.cells();) {
      spline.knots()[cell + 1] - spline.knots()[cell] > 1.01 * axis.length() / least_cells ? spline.halve(cell)
                                                                                           : void(++cell);
    }
    Exprs coordinates;
    for (Index i = 0; i < d; ++i) {
      if (i == j || (tied && structure.site_class[i] == structure.site_class[j])) coordinates.push_back(model_.x()[i]);
    }
    splines_.push_back({.features = coordinates,
                        .spline = spline,
                        .axis = j,
                        .only_places_points = !with_features.contains(j),
                        .breaks = breaks});
  }
}

PlaneMesh::Outline Dictionary::outline(Index axis) const {
  for (const TiedSpline& tied : splines_) {
    if (tied.axis == axis) return {tied.spline.knots(), tied.breaks};
  }
  return {};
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
  for (const Features::Gate& gate : features.gates) {
    if ((joint(gate.argument) || is_one_of_many(gate.argument)) && !left_to_series) add(gate.argument, gate.function);
  }
  for (const Expr g : features.switches) {
    if (length(switches_) < features_per_axis * d && joint(g) && respects_boundary(abs(g))) switches_.push_back(g);
    if (is_local() && joint(g)) add(g, Op::abs);
  }
  for (Index k = 0; gaussian_ && !gaussian_->is_exact() && k < length(features.ridges); ++k)
    add(features.ridges[k], {});
  if (!is_local()) return;
  // A well need not be as round as its gate.
  Exprs bowls;
  for (Index j = 0; j < d; ++j)
    bowls.push_back(cos(model_.domain[j].wavenumber() * (model_.x()[j] - plan_.well()->centre[j])));
  add(model_.graph().sum(bowls), {});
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

void Dictionary::add_feature_spline(Expr feature, const Values& points, std::optional<Op> gate) {
  constexpr Index signature_size = 16;
  constexpr double same = 1e-8;
  if (length(signatures_) >= spare_features + features_per_axis * model_.dimension) return;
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

  auto [lower, upper] = sampled_range(values);
  const Values marks = function(plan_.landmarks().points);
  const bool resolved = plan_.coverage() >= Coverage::fine;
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

void Dictionary::refine(std::span<const double> points, std::span<const double> errors) {
  // Random points must outnumber a cell's new coefficients well. A rule of quadrature follows the cells.
  constexpr Index samples_per_coefficient = 16;
  for (TiedSpline& tied : splines_) {
    if (tied.is_ridge || tied.only_places_points) continue;
    const Values places = HostFunction(tied.features, model_.x())(points);
    Values repeated;
    for (const double error : errors) repeated.insert(repeated.end(), tied.features.size(), error);
    tied.spline.refine(places, repeated,
                       plan_.coverage() == Coverage::line ? 0 : samples_per_coefficient * Spline::order);
  }
}

bool Dictionary::passes_messages() const {
  return *plan_.settings().dictionary && plan_.coverage() == Coverage::sparse && *plan_.settings().waves > 0;
}

bool Dictionary::will_learn(Index level) const {
  return passes_messages() && leading_.empty() && level >= plan_.level_of_pairs();
}

Expr Dictionary::leading_sum() const {
  Exprs values;
  for (const LeadingModes::Term& term : leading_.back().terms(model_.x(), model_.domain)) values.push_back(term.value);
  return model_.graph().sum(values);
}

void Dictionary::learn(const Ansatz& trained, std::span<const double> points, Index level) {
  // Messages then cost about as much as the model itself.
  constexpr Index edges_per_edge = 2;
  const Index most_joint = edges_per_edge * length(plan_.structure().waves);
  const Values parameters = trained.parameters_on_host();
  for (Index which = 0; which < trained.network_count(); ++which) {
    const SeriesDesign& series = trained.design().networks[which].series;
    leading_.emplace_back(
        series, std::span(parameters).first(trained.parameters_of(which).end).last(2 * series.classes()), most_joint);
  }
  level_of_leading_ = level;
  if (!plan_.structure().interaction.mixes_coordinates) return;
  const Values values = HostFunction({leading_sum()}, model_.x())(points);
  const auto [lower, upper] = std::minmax_element(values.begin(), values.end());
  if (!(*lower < *upper)) return;
  // The peak of ν lies above all samples, and the crowd is felt most there.
  constexpr double headroom = 0.15;
  leading_range_ = {*lower, *upper + headroom * (*upper - *lower)};
  splines_.push_back({{leading_sum()}, Spline(leading_range_[0], leading_range_[1]), {}, true});
}

void Dictionary::exchange(const Exchange& with) {
  if (with.restores() && !leading_range_.empty()) splines_.pop_back();
  Index networks = with.restores() ? 0 : length(leading_);
  if (!with.lacks("dictionary/leading/networks")) with("dictionary/leading/networks", networks);
  if (with.restores()) leading_range_.clear();
  leading_.resize(std::clamp<Index>(networks, 0, 2));
  for (Index which = 0; which < length(leading_); ++which)
    leading_[which].exchange(with, fmt::format("dictionary/leading/{}/", which), model_.dimension);
  if (!leading_.empty()) {
    with("dictionary/leading/level", level_of_leading_);
    with("dictionary/leading/range", leading_range_);
  }
  if (with.restores() && !leading_range_.empty()) {
    if (leading_range_.size() != 2 || !(leading_range_[0] < leading_range_[1]))
      fail("the stored dictionary is inconsistent");
    splines_.push_back({{leading_sum()}, Spline(leading_range_[0], leading_range_[1]), {}, true});
  }
  for (Index k = 0; k < length(splines_); ++k)
    splines_[k].spline.exchange(with, fmt::format("dictionary/splits/{}", k));
}

}  // namespace ergomf
