#include "model/well_survey.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "device/cpu/dense_matrix.hpp"
#include "expression/calculus.hpp"
#include "model/local_descent.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

Expr effective_potential(const Model& model) {
  const Dynamics& dynamics = model.dynamics;
  const Exprs drift = dynamics.total_drift();
  return model.potential +
         (model.graph().dot(drift, drift) / 2 + dynamics.typical_diffusion * divergence(drift, model.x())) /
             dynamics.mobility;
}

/// A well as a harmonic oscillator.
struct Oscillator {
  Values bottom;
  double floor = 0;
  double zero_point = 0;
  Values curvatures;
  DenseMatrix directions{0, 0};
  Values deviations{};  ///< Of the ground state, along each direction.

  double level() const { return floor + zero_point; }
};

class Landscape {
 public:
  explicit Landscape(const Model& model)
      : domain_(model.domain),
        stiffness_(model.dynamics.stiffness()),
        descent_(model.domain, effective_potential(model)) {}

  /// The well into which the point slides, unless that is a known one.
  std::optional<Oscillator> settle(Values x, const std::vector<Oscillator>& known) const {
    constexpr double step = 1e-8;    // Of an axis.
    constexpr double airy = 1.0188;  // The first zero of Ai′, which gives the level on a slope against a wall.
    const Index d = length(x);
    const double floor = descent_.run(x);
    if (std::any_of(known.begin(), known.end(), [&](const Oscillator& well) { return is_same_place(x, well.bottom); }))
      return std::nullopt;
    const Values slope = descent_.at(x);
    DenseMatrix hessian(d, d);
    for (Index j = 0; j < d; ++j) {
      Values moved = x;
      moved[j] += std::copysign(step * domain_[j].length(), domain_[j].middle() - x[j]);
      const Values there = descent_.at(moved);
      for (Index i = 0; i < d; ++i) hessian(j, i) = (there[i] - slope[i]) / (moved[j] - x[j]);
      if (domain_[j].kind == Axis::Kind::box && (x[j] == domain_[j].lower || x[j] == domain_[j].upper))
        hessian(j, j) = std::max(0.0, hessian(j, j)) +
                        2 * std::pow(airy * std::cbrt(stiffness_ * slope[j] * slope[j]), 2) / stiffness_;
    }
    auto [curvatures, directions] = hessian.symmetrised().eigenpairs();
    Oscillator well{std::move(x), floor, 0, std::move(curvatures), std::move(directions)};
    const double widest = Well::trial_widths()[0] * domain_[0].length();
    for (const double curvature : well.curvatures) {
      well.zero_point += std::sqrt(stiffness_ * std::abs(curvature) / 2);
      well.deviations.push_back(std::min(widest, std::pow(stiffness_ / (2 * std::abs(curvature)), 0.25)));
    }
    return std::isfinite(well.level()) ? std::optional(well) : std::nullopt;
  }

  /// The cost of the oscillator's ground state in the true well, which bounds the well's level from above.
  double trial_cost(const Oscillator& well) const {
    constexpr Index pairs = 256;
    const Index d = domain_.dimension();
    const Values& deviations = well.deviations;
    HostRandom random(14);
    double cost = 0;
    for (Index pair = 0; pair < pairs; ++pair) {
      Values offset(d, 0);
      for (Index k = 0; k < d; ++k) {
        const double normal = random.normal();
        for (Index j = 0; j < d; ++j) offset[j] += deviations[k] * normal * well.directions(k, j);
        // The control's cost, and a control variate for the quadratic part of U.
        cost += stiffness_ / std::pow(2 * deviations[k], 2) +
                well.curvatures[k] * std::pow(deviations[k], 2) * (1 - normal * normal) / 2;
      }
      for (const double side : {-1, 1}) {
        Values x = well.bottom;
        for (Index j = 0; j < d; ++j) x[j] = domain_[j].project(x[j] + side * offset[j]);
        cost += descent_.at(x).back() / 2;
      }
    }
    return cost / pairs;
  }

  /// The way to a well from a point, along its directions and in its deviations.
  Values way_from(const Values& point, const Oscillator& well) const {
    Values way(point.size(), 0);
    for (Index k = 0; k < length(way); ++k) {
      for (Index j = 0; j < length(way); ++j)
        way[k] += well.directions(k, j) * domain_[j].offset(point[j], well.bottom[j]) / well.deviations[k];
    }
    return way;
  }

  /// The points are from copies of ψ² at equal steps along the way.
  void add_passage(const Values& from, const Oscillator& well, HostRandom& random, WellSurvey& survey) const {
    constexpr Index copies = 8;
    const Index d = domain_.dimension();
    const Values way = way_from(from, well);
    double log_volume = 0;
    for (const double deviation : well.deviations) log_volume += std::log(std::sqrt(2 * std::numbers::pi) * deviation);
    for (Index i = 0; i < WellSurvey::points_per_passage; ++i) {
      Values x = well.bottom;
      Values squares(copies, 0);  // Of the distance from each copy.
      for (Index k = 0; k < d; ++k) {
        const double z = random.normal() + way[k] * static_cast<double>(i % copies) / copies;
        for (Index j = 0; j < d; ++j) x[j] += z * well.deviations[k] * well.directions(k, j);
        for (Index copy = 0; copy < copies; ++copy)
          squares[copy] += std::pow(z - way[k] * static_cast<double>(copy) / copies, 2);
      }
      double mixture = 0;
      for (const double each : squares) mixture += std::exp((squares[i % copies] - each) / 2) / copies;
      domain_.project(x);
      survey.points.insert(survey.points.end(), x.begin(), x.end());
      survey.log_weights.push_back(log_volume / 2 - squares[0] / 4 + squares[i % copies] / 2 - std::log(mixture));
    }
  }

 private:
  bool is_same_place(const Values& a, const Values& b) const {
    constexpr double near = 1e-3;  // Of an axis.
    for (Index j = 0; j < length(b); ++j) {
      if (std::abs(domain_[j].offset(a[j], b[j])) > near * domain_[j].length()) return false;
    }
    return true;
  }

  const Domain& domain_;
  double stiffness_;
  LocalDescent descent_;
};

/// Moves a site and some that it reaches, each to a random place or all alike.
Values hop(Values x, Index site, const Domain& domain, const std::vector<std::vector<Index>>& neighbours,
           HostRandom& random) {
  const Index d = domain.dimension();
  const auto wanted = std::llround(std::pow(static_cast<double>(d), std::pow(random.uniform(), 2)));
  std::vector<Index> cluster{site};
  for (Index next = 0; next < length(cluster) && length(cluster) < wanted; ++next) {
    for (const Index other : neighbours[cluster[next]]) {
      if (length(cluster) < wanted && std::find(cluster.begin(), cluster.end(), other) == cluster.end())
        cluster.push_back(other);
    }
  }
  const bool alike = random.below(2) == 0;
  const double common = random.uniform();
  for (const Index j : cluster) {
    const double place = (x[j] - domain[j].lower) / domain[j].length() + (alike ? common : random.uniform());
    x[j] = domain[j].from_unit(place - std::floor(place));
  }
  return x;
}

std::vector<std::vector<Index>> neighbours_in(const Structure& structure) {
  const Index d = structure.dimension;
  std::vector<std::vector<Index>> neighbours(d);
  for (Index j = 0; j < d; ++j) {
    for (const Index step : structure.steps[j]) {
      neighbours[j].push_back((j + step) % d);
      neighbours[(j + step) % d].push_back(j);
    }
  }
  return neighbours;
}

}  // namespace

WellSurvey survey_wells(const Model& original, const Structure& structure, std::span<const double> crowd,
                        double lambda) {
  constexpr double operations = 3e7;  // About a third of a second.
  constexpr Index most_points = 32;
  constexpr Index most_passages = 24;
  constexpr double least_squared_way = 9;  // In deviations. Nearer wells are one to the crowd.
  constexpr Index hops_per_site = 16;
  constexpr double most_anharmonic = 0.2;  // The share of its zero-point energy by which a trial may overrate a well.
  const Model model = original.copy();
  const Index d = model.dimension;
  const Landscape landscape(model);
  const auto size = static_cast<double>(model.graph().reachable(model.fields()).size());
  const auto sites = static_cast<double>(d);
  const auto affordable =
      static_cast<Index>(operations / (size * (LocalDescent::evaluations + sites) + std::pow(sites, 3) / 4));

  const Index tried = std::min({most_points, length(crowd) / d, affordable / 4});
  std::vector<Oscillator> wells;
  const auto visit = [&](Values x) {
    if (std::optional<Oscillator> well = landscape.settle(std::move(x), wells)) wells.push_back(std::move(*well));
  };
  const auto lowest = [&] {
    return *std::min_element(wells.begin(), wells.end(),
                             [](const auto& a, const auto& b) { return a.level() < b.level(); });
  };
  for (Index k = 0; k < tried; ++k) {
    const auto point = crowd.begin() + k * (length(crowd) / d / tried) * d;
    visit({point, point + d});
  }
  if (wells.empty()) return {};
  const Oscillator occupied = lowest();
  const std::vector<std::vector<Index>> neighbours = neighbours_in(structure);
  HostRandom random(15);
  for (Index k = 0; k < std::min(hops_per_site * d, affordable); ++k)
    visit(hop(lowest().bottom, random.below(d), model.domain, neighbours, random));

  WellSurvey survey{occupied.bottom};
  survey.width = occupied.deviations[d / 2] / model.domain[0].length();
  if (const Oscillator rival = lowest(); rival.level() < occupied.level()) {
    survey.bottoms.insert(survey.bottoms.end(), rival.bottom.begin(), rival.bottom.end());
    // A well with a flat bottom or steep sides is no oscillator.
    survey.saving = std::min(occupied.level() - rival.level(),
                             lambda - landscape.trial_cost(rival) + most_anharmonic * rival.zero_point);
  }
  std::vector<std::pair<double, Index>> nearest;
  for (Index k = 0; k < length(wells); ++k) {
    const Values way = landscape.way_from(occupied.bottom, wells[k]);
    const double squared = dot(way, way);
    if (squared > least_squared_way) nearest.emplace_back(squared, k);
  }
  std::sort(nearest.begin(), nearest.end());
  for (const auto& [squared, k] : std::span(nearest).first(std::min(most_passages, length(nearest)))) {
    survey.neighbours.insert(survey.neighbours.end(), wells[k].bottom.begin(), wells[k].bottom.end());
    survey.rises.push_back(std::max(0.0, wells[k].level() - occupied.level()));
    landscape.add_passage(occupied.bottom, wells[k], random, survey);
  }
  return survey;
}

}  // namespace ergomf
