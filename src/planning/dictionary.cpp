// Which splines a model gets. dictionary_features.cpp has those in functions of several coordinates, and
// dictionary_terms.cpp and dictionary_breaks.cpp write the terms out.
#include "planning/dictionary.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <set>

#include "expression/calculus.hpp"
#include "model/probe.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// The fields along one axis through a point, as a function of one variable.
HostFunction along_line(const Model& model, Exprs fields, Index axis, std::span<const double> through) {
  const Probe probe(model);
  Values state = probe.state(0);
  std::copy_n(through.begin(), model.dimension, state.begin());
  for (Expr& field : fields) field = model.in_log_density(field);
  return probe.along_axis(fields, axis, state);
}

}  // namespace

Dictionary::Dictionary(const Plan& plan, const Model& model, const std::optional<InitialGuess>& guess)
    : plan_(plan), model_(model.copy()), polynomial_domain_(model.domain) {
  if (plan.gaussian()) gaussian_ = plan.gaussian()->stretched(plan.model().domain, model.domain);
  if (!*plan.settings().dictionary) return;
  if (is_sampled_space()) {
    const Values points = typical_points(sample_size);
    const Structure& structure = plan.structure();
    std::map<Index, Values> along;
    for (Index i = 0; i < length(points); ++i) along[structure.tied_class(i % model.dimension)].push_back(points[i]);
    std::map<Index, std::pair<double, double>> ranges;
    for (const auto& [kind, values] : along) ranges[kind] = sampled_range(values);
    std::vector<Axis> axes = model.domain.axes();
    for (Index j = 0; j < model.dimension; ++j) {
      if (axes[j].kind == Axis::Kind::space)
        axes[j] = {Axis::Kind::space, ranges[structure.tied_class(j)].first, ranges[structure.tied_class(j)].second};
    }
    polynomial_domain_ = Domain(axes);
  }
  const Features features = find_features(model_);
  add_axis_splines(features, guess);
  if (plan.coverage() < Coverage::line) add_feature_splines(features);
  for (TiedSpline& tied : splines_) tied.only_places_points = tied.only_places_points && !signatures_.empty();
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
  const bool seamless = !model_.has_seam;
  for (Index j = 0; !seamless && j < d; ++j) switches[j];
  const std::map<Index, Exprs> with_features = switches;
  for (Index j = 0; fine && j < d; ++j) switches[j];
  Exprs data = model_.fields();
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
      if (i == j || (tied && structure.site_class[i] == structure.site_class[j])) coordinates.push_back(model_.x(i));
    }
    splines_.push_back({.features = coordinates,
                        .spline = spline,
                        .axis = j,
                        .only_places_points = !with_features.contains(j),
                        .keeps_cells = !rough && plan_.coverage() == Coverage::coarse && has_rule(),
                        .breaks = breaks});
  }
}

PlaneMesh::Outline Dictionary::outline(Index axis) const {
  for (const TiedSpline& tied : splines_) {
    if (tied.axis == axis) return {tied.spline.knots(), tied.breaks};
  }
  return {};
}

void Dictionary::refine(std::span<const double> points, std::span<const double> errors) {
  // Random points must outnumber a cell's new coefficients well. A rule of quadrature follows the cells.
  constexpr Index samples_per_coefficient = 16;
  const auto refine_one = [&](TiedSpline& tied) {
    if (tied.only_places_points || tied.keeps_cells) return;
    const Values places = HostFunction(tied.features, model_.x())(points);
    Values repeated;
    for (const double error : errors) repeated.insert(repeated.end(), tied.features.size(), error);
    tied.spline.refine(places, repeated,
                       plan_.coverage() == Coverage::line ? 0 : samples_per_coefficient * Spline::order);
  };
  std::ranges::for_each(splines_, refine_one);
  if (leading_spline_) refine_one(*leading_spline_);
}

bool Dictionary::passes_messages() const {
  return *plan_.settings().dictionary && plan_.coverage() == Coverage::sparse && *plan_.settings().waves > 0;
}

bool Dictionary::will_learn() const { return passes_messages() && leading_.empty(); }

Expr Dictionary::leading_sum() const {
  Exprs values;
  for (const LeadingModes::Term& term : leading_.back().terms(model_.x(), model_.domain)) values.push_back(term.value);
  return model_.graph().sum(values);
}

void Dictionary::learn(const CollocationBatch& batch, Index level) {
  const Ansatz& trained = batch.ansatz;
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
  std::array<double, 2> reach{-INFINITY, -INFINITY};  // Downwards and upwards.
  for (const double value : HostFunction({leading_sum()}, model_.x())(batch.own_points()))
    reach = {std::max(reach[0], -value), std::max(reach[1], value)};
  batch.device().ranks().all_reduce(reach, Reduction::max);
  const double lower = -reach[0];
  const double upper = reach[1];
  if (!(lower < upper)) return;
  // The peak of ν lies above all samples, and the crowd is felt most there.
  constexpr double headroom = 0.15;
  leading_spline_ = {{leading_sum()}, Spline(lower, upper + headroom * (upper - lower))};
}

void Dictionary::exchange(const Exchange& with) {
  for (Index k = 0; k < length(splines_); ++k)
    splines_[k].spline.exchange(with, fmt::format("dictionary/splits/{}", k));
  Index networks = length(leading_);
  with("dictionary/leading/networks", networks);
  leading_.resize(std::clamp<Index>(networks, 0, 2));
  for (Index which = 0; which < length(leading_); ++which)
    leading_[which].exchange(with, fmt::format("dictionary/leading/{}/", which), model_.dimension);
  Values range;
  if (leading_spline_) range = {leading_spline_->spline.knots().front(), leading_spline_->spline.knots().back()};
  if (with.restores()) leading_spline_.reset();
  if (leading_.empty()) return;
  with("dictionary/leading/level", level_of_leading_);
  with("dictionary/leading/range", range);
  if (range.empty()) return;
  if (range.size() != 2 || !(range[0] < range[1])) fail("the stored dictionary is inconsistent");
  if (with.restores()) leading_spline_ = {{leading_sum()}, Spline(range[0], range[1])};
  leading_spline_->spline.exchange(with, "dictionary/leading/splits");
}

}  // namespace ergomf
