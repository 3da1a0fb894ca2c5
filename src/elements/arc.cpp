#include "elements/arc.hpp"

#include <array>
#include <cmath>

#include "elements/refinement.hpp"

namespace ergomf::elements {

struct Arc::View {
  View(const ModelAt& model_at, const Point& point, const std::vector<Vector>* known_shares)
      : equations(model_at(point.parameter)) {
    constexpr double tolerance = 1e-7;
    if (known_shares != nullptr) {
      shares = *known_shares;
    } else {
      const State rough = point.state.at_degree(Degrees().monotone);
      System monotone(equations, rough);
      if (!monotone.linearise(rough)) return;
      for (Index f = 0; f < ergomf::length(rough.factors); ++f)
        shares.push_back(whereabouts.emplace_back(monotone, rough, f, std::vector<Well>(), tolerance)
                             .monotone_share(point.state.factors[f]));
    }
    if (!system.emplace(equations, point.state, shares).linearise(point.state)) system.reset();
  }

  /// A price moves against its excess, whichever sign the formula has.
  std::vector<Mode> modes() const {
    Vector signs = Vector::Ones(system->defect().size());
    for (Index j = 0; j < signs.size(); ++j) {
      if (system->prices()[j] != 0 && system->respond(Vector::Unit(signs.size(), j)).defect[j] > 0) signs[j] = -1;
    }
    return leading_modes([&](const Vector& z) -> Vector { return z + signs.cwiseProduct(system->respond(z).defect); },
                         system->weights());
  }

  Equations equations;
  std::vector<Whereabouts> whereabouts;
  std::vector<Vector> shares;
  std::optional<System> system;
};

Index Point::unstable_modes() const {
  constexpr double neutral = 1e-4;
  return (growth.array() > neutral).count();
}

Point between(const Point& a, const Point& b, double share) {
  Point point{std::lerp(a.parameter, b.parameter, share), b.state};
  point.state.fields += (share - 1) * (b.state.fields - a.state.fields);
  for (Index f = 0; f < length(b.state.factors); ++f) {
    FactorState& own = point.state.factors[f];
    const FactorState other = a.state.factors[f].on(own.grid.mesh(), own.grid.lines[0].degree());
    own.p += (share - 1) * (own.p - other.p);
    own.log_m += (share - 1) * (own.log_m - other.log_m).cwiseMax(-2).cwiseMin(2);
  }
  return point;
}

double Arc::length(const Point& a, const Point& b) const {
  const View view(model_at_, b, nullptr);
  const double apart = !view.system ? 0
                                    : (view.system->seen(b.state) - view.system->seen(between(a, b, 0).state))
                                          .cwiseProduct(view.system->weights())
                                          .norm();
  return std::hypot(apart, (b.parameter - a.parameter) / range_);
}

bool Arc::iterate(Point& point, const Point* from, std::optional<View>& view, Poll poll) const {
  constexpr Index most_steps = 10;
  constexpr double aim = 1e-8;
  constexpr double noise = 1e-5;
  constexpr double least_inertia = 1e-4;  // Along a family of solutions that a symmetry makes.
  constexpr double linear_share = 1e-5;
  constexpr double small_step = 1e-6;
  if (!view.emplace(model_at_, point, nullptr).system) return false;
  const std::vector<Vector> shares = view->shares;
  const Index count = view->system->defect().size();
  Vector weights(count + 1), normal = Vector::Unit(count + 1, count);
  weights << view->system->weights(), 1 / range_;
  if (from != nullptr)
    normal << view->system->seen(point.state) - view->system->seen(between(*from, point, 0).state),
        point.parameter - from->parameter;
  // Each step stays on the plane.
  normal = range_ * normal.cwiseProduct(weights).normalized().cwiseProduct(weights);
  double before = INFINITY;
  for (Index step = 0; step < most_steps; ++step) {
    if (step > 0 && !view.emplace(model_at_, point, &shares).system) return false;
    const System& system = *view->system;
    poll(system.step_seconds());
    System::Response response = system.respond_to_residual();
    // The step leads into the range, beyond whose ends the model need not be valid.
    const double nudge = std::copysign(small_step * range_, middle_ - point.parameter);
    const System::Response slope = system.respond(Equations(model_at_(point.parameter + nudge)));
    Vector excess(count + 1);
    excess << system.defect() + response.defect, 0;
    const Vector change = gmres(
        [&](const Vector& u) {
          Vector image(count + 1);
          image << least_inertia * u.head(count) - system.respond(Vector(u.head(count))).defect -
                       u[count] / nudge * slope.defect,
              normal.dot(u);
          return image;
        },
        excess, weights, linear_share);
    const double size = response.moved + excess.cwiseProduct(weights).norm();
    response.add(1, system.respond(Vector(change.head(count))));
    if (!(size < std::max(2 * before, noise))) return false;
    response.add(change[count] / nudge, slope);
    system.advance(point.state, change.head(count), response);
    if (from != nullptr) point.parameter += change[count];
    point.means = system.means() + response.means;
    if (!(std::abs(point.parameter - middle_) < (0.5 + small_step) * range_)) return false;
    if (size < aim || (size < noise && size > before / 2)) return true;
    before = size;
  }
  return false;
}

std::optional<Point> Arc::correct(Point guess, const Point* from, Poll poll) const {
  constexpr Index most_meshes = 12;
  // By the number of axes: what an element may leave in its highest degrees, and the rows of a grid.
  constexpr std::array<double, 3> smooth{1e-6, 1e-4, 1e-3};
  constexpr std::array<Index, 3> most_rows{3'000, 8'000, 30'000};
  std::optional<View> view;
  for (Index pass = 0;; ++pass) {
    if (!iterate(guess, from, view, poll) || !view.emplace(model_at_, guess, nullptr).system) return std::nullopt;
    bool has_changed = false;
    for (Index f = 0; f < ergomf::length(guess.state.factors) && pass < most_meshes; ++f) {
      FactorState& own = guess.state.factors[f];
      Mesh mesh = own.grid.mesh();
      const Index degree = own.grid.lines[0].degree();
      const std::vector<Vector> rough = roughness(view->system->factor(f), own, Vector::Zero(own.p.size()));
      if (!view->whereabouts[f].fit(mesh, false) &&
          !halve_rough(mesh, rough, smooth[mesh.size() - 1], degree, most_rows[mesh.size() - 1]))
        continue;
      own = own.on(mesh, degree);
      has_changed = true;
    }
    if (!has_changed) break;
  }
  const std::vector<Mode> modes = view->modes();
  guess.growth = Vector::NullaryExpr(ergomf::length(modes), [&](Index k) { return modes[k].value.real() - 1; });
  return guess;
}

Point Arc::along_mode(Point point, Index mode, double distance) const {
  const View view(model_at_, point, nullptr);
  const Vector change = distance * view.modes().at(mode).direction;
  view.system->advance(point.state, change, view.system->respond(change));
  return point;
}

}  // namespace ergomf::elements
