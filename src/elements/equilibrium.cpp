#include "elements/equilibrium.hpp"

#include <cmath>

namespace ergomf::elements {
namespace {

/// Keeps a step short along a family of solutions, as a symmetry of the torus makes.
constexpr double least_inertia = 1e-7;

/// A step of the dynamics, of length 1/inertia:  defect = inertia · (z − z₀).  A price keeps a share of its first
/// defect.
struct Anchor {
  double inertia = 0;
  Vector seen, defect;
};

std::optional<Equilibrium> iterate(System& system, State& state, Anchor anchor, double aim, Poll poll) {
  constexpr Index most_steps = 25;
  constexpr double linear_share = 1e-4;
  constexpr double divergence = 3;
  // Steps below this that have stopped shrinking come from rounding, from kinks or from the far tails.
  constexpr double noise = 1e-4;
  State trial = state;
  double before = INFINITY;
  double first = INFINITY;
  for (Index step = 0; step < most_steps; ++step) {
    poll();
    if (!system.linearise(trial)) break;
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
    if (!change.isZero(0)) response.add(1, system.respond(change));
    const double size = response.moved + excess.cwiseProduct(system.weights()).norm();
    if (getenv("DBG2")) fprintf(stderr, "    in %.2g step %ld moved %.2g size %.2g cost %.9f\n", anchor.inertia, step, response.moved, size, system.means()[0]); // DBG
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
  constexpr Index most_steps = 120;
  // Everywhere, so that a well that the control has yet to find is found.
  constexpr double settled = 1e-2;
  for (Index step = 0; step < most_steps; ++step) {
    poll();
    if (!system.linearise(state)) return false;
    const System::Response response = system.respond_to_residual();
    bool is_settled = response.moved < settled;
    for (Index f = 0; f < length(state.factors); ++f) {
      const FactorSystem& own = system.factor(f);
      const Vector sizes = own.local().col(Columns::hamiltonian).array().abs() + own.energy();
      is_settled = is_settled && own.residual().cwiseQuotient(sizes).lpNorm<Eigen::Infinity>() < settled;
    }
    if (getenv("DBG2")) fprintf(stderr, "    howard %ld moved %.2g res %.2g cost %.9f\n", step, response.moved, system.factor(0).residual().cwiseAbs().maxCoeff(), system.means()[0]); // DBG
    system.advance(state, Vector::Zero(system.defect().size()), response);
    if (is_settled) break;
  }
  return true;
}

std::optional<Equilibrium> newton(System& system, State& state, double aim, Poll poll) {
  return iterate(system, state, {}, aim, poll);
}

std::optional<Equilibrium> relax(System& system, State& state, double aim, bool gently, Poll poll) {
  constexpr Index most_steps = 80;
  constexpr double rough_aim = 1e-2;
  constexpr double growth = 3;
  constexpr double near_newton = 0.03;
  constexpr double most_inertia = 1e7;
  double inertia = gently ? 1 : 0;
  for (Index step = 0; step < most_steps && inertia < most_inertia; ++step) {
    const std::optional<Equilibrium> found = iterate(system, state, {inertia}, inertia > 0 ? rough_aim : aim, poll);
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
