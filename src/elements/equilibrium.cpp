#include "elements/equilibrium.hpp"
#include "support/statistics.hpp"

#include <cmath>

namespace ergomf::elements {
namespace {

/// Keeps a step short along a family of solutions, as a symmetry of the torus makes.
constexpr double least_inertia = 1e-4;

/// A step of the dynamics, of length 1/inertia:  defect = inertia · (z − z₀).  A price keeps a share of its first
/// defect.
struct Anchor {
  double inertia = 0;
  Vector seen, defect;
};

std::optional<Equilibrium> iterate(System& system, State& state, Anchor anchor, double aim, Poll poll) {
  constexpr Index most_steps = 15;
  constexpr double linear_share = 1e-4;
  constexpr double divergence = 3;
  // Steps below this that have stopped shrinking come from rounding, from kinks or from the far tails.
  constexpr double least_noise = 1e-4;
  State trial = state;
  double before = INFINITY;
  double first = INFINITY;
  for (Index step = 0; step < most_steps; ++step) {
    poll(system.step_seconds());
    if (!system.linearise(trial)) break;
    const double noise = std::max(least_noise, system.noise());
    System::Response response = system.respond_to_residual();
    if (step == 0) anchor = {anchor.inertia, system.seen(trial), system.defect()};
    const Vector inertia = anchor.inertia * (1 - system.prices().array());
    const Vector excess = system.defect() + response.defect - inertia.cwiseProduct(system.seen(trial) - anchor.seen) -
                          anchor.inertia / (1 + anchor.inertia) * system.prices().cwiseProduct(anchor.defect);
    const Vector change = gmres(
        [&](const Vector& z) -> Vector {
          return (inertia.array() + least_inertia) * z.array() - system.respond(z).defect.array();
        },
        excess, system.weights(), linear_share);
    const double size = response.moved + excess.cwiseProduct(system.weights()).norm();
    if (!change.isZero(0)) response.add(1, system.respond(change));
    if (!std::isfinite(size + response.means.sum()) || (step > 1 && size > divergence * first && size > noise)) break;
    if (step < 2) first = step == 0 ? size : std::max(first, size);
    system.advance(trial, change, response);
    if (size < aim || (size < noise && size > before / 2)) {
      state = std::move(trial);
      return Equilibrium{system.means() + response.means, response.means.cwiseAbs()};
    }
    before = size;
  }
  return std::nullopt;
}

}  // namespace

bool best_response(System& system, State& state, Poll poll) {
  constexpr Index most_steps = 80;
  // Everywhere, so that a well that the control has yet to find is found.
  constexpr double settled = 1e-2;
  constexpr Index patience = 8;  // Of steps that move no mass: the far tails may cycle.
  constexpr double most_misfit = 30;
  constexpr double first_slowness = 1e-4;
  constexpr double least_slowness = 1e-7;
  if (!system.linearise(state)) return false;
  // The HJB residual against the costs at the start, at the node where that is most.
  std::vector<Vector> sizes(state.factors.size());
  for (Index f = 0; f < length(sizes); ++f) {
    const FactorSystem& own = system.factor(f);
    sizes[f] = own.local().col(Columns::hamiltonian).array().abs() + own.residual().array().abs() + own.energy();
  }
  const auto misfit = [&] {
    double most = 0;
    for (Index f = 0; f < length(sizes); ++f)
      most = worst(most, system.factor(f).residual().cwiseQuotient(sizes[f]).lpNorm<Eigen::Infinity>());
    return most;
  };
  double slowness = 0;
  double now = misfit();
  double least = now;
  for (Index step = 0, idle = 0; step < most_steps && idle < patience && (now > settled || step == 0); ++step) {
    poll(system.step_seconds());
    State trial = state;
    const System::Response response = system.respond_to_residual();
    system.advance(trial, Vector::Zero(system.defect().size()), response);
    const double next = slowness > least_slowness ? slowness / 4 : 0;
    if (system.linearise(trial, next) && misfit() < most_misfit) {
      state = std::move(trial);
      now = misfit();
      slowness = next;
      idle = now < least / 2 || response.moved > settled ? 0 : idle + 1;
      least = idle == 0 ? now : least;
    } else if (slowness = std::max(16 * slowness, first_slowness); !system.linearise(state, slowness)) {
      return false;
    }
  }
  return true;
}

std::optional<Equilibrium> newton(System& system, State& state, double aim, Poll poll) {
  return iterate(system, state, {}, aim, poll);
}

std::optional<Equilibrium> relax(System& system, State& state, double aim, bool gently, Poll poll) {
  constexpr Index most_steps = 40;
  constexpr double rough_aim = 1e-2;
  constexpr double growth = 3;
  constexpr double near_newton = 0.03;
  constexpr double most_inertia = 1e3;
  double inertia = gently ? 1 : 0;
  for (Index step = 0; step < most_steps && inertia < most_inertia; ++step) {
    std::optional<Equilibrium> found = iterate(system, state, {inertia}, inertia > 0 ? rough_aim : aim, poll);
    if (found && inertia == 0) return found;
    inertia = !found ? std::max(growth * growth * inertia, 1 / growth) : inertia > near_newton ? inertia / growth : 0;
  }
  return std::nullopt;
}

Vector undoing(const System& system, const Vector& defect) {
  constexpr double share = 1e-9;
  return gmres([&](const Vector& z) -> Vector { return -system.respond(z).defect; }, defect, system.weights(), share);
}

}  // namespace ergomf::elements
