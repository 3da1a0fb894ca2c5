#include "problem/model_checks.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "model/probe.hpp"
#include "problem/domain_reader.hpp"
#include "problem/model_reader.hpp"
#include "support/error.hpp"

namespace ergomf {

double check_noise(const Document& document, const Model& model, const Exprs& sigma) {
  const std::string key = "problem.sigma";
  const Probe probe(model);
  if (const std::optional<std::string> point = probe.find_not_finite(sigma)) {
    document.reject(key, "the expression is not finite at " + *point);
  }
  const std::vector<double> values = probe.values(sigma);
  double logarithms = 0;
  for (const double value : values) {
    check_magnitude(document, key, value);
    logarithms += std::log(value * value / 2);
  }
  if (model.dynamics.has_uniform_diffusion()) return *model.dynamics.diffusion[0].constant();
  return std::exp(logarithms / static_cast<double>(values.size()));
}

void check_fields(const Document& document, Model& model, std::vector<std::string>& warnings) {
  const Model copy = model.copy();
  const Probe probe(copy);
  const auto check = [&](const std::string& key, Exprs fields) {
    for (Expr& field : fields) field = copy.in_log_density(field);
    if (const std::optional<std::string> point = probe.find_not_finite(fields)) {
      document.reject(key, "the expression is not finite at " + *point);
    }
    if (probe.is_periodic(fields)) return true;
    const double period = model.domain[0].length();
    warnings.push_back(
        document.place(key) +
        (model.domain.has_equal_axes()
             ? fmt::format(" is not periodic with period {0:.6g}; its values on [0, {0:.6g}) are used", period)
             : " is not periodic round the torus; its values on [0, period) are used"));
    return false;
  };
  const std::size_t earlier_warnings = warnings.size();
  for (Index j = 0; j < length(copy.moments); ++j) check("problem.moments." + copy.moment_names[j], {copy.moments[j]});
  check("problem.potential", {copy.potential});
  check("problem.coupling", {copy.coupling});
  check("problem.kernel", {copy.kernel});
  check("problem.hamiltonian", {copy.dynamics.kinetic});
  check("problem.sigma", copy.dynamics.diffusion);
  check("problem.drift", copy.dynamics.drift);
  model.has_seam = warnings.size() > earlier_warnings;
  if (!check("problem.drift_potential", {copy.dynamics.drift_potential})) {
    // exp(b̃/κ) is then no density on the torus.
    model.has_seam = model.has_seam || !probe.is_periodic(gradient(copy.dynamics.drift_potential, copy.x()));
    model.dynamics.drift = model.dynamics.total_drift();
    model.dynamics.drift_potential = model.graph().constant(0);
  }
  const Exact exact = read_exact(document, copy);
  if (exact.p) check("exact.p", {*exact.p});
  if (exact.nu) check("exact.nu", {*exact.nu});
  const Initial initial = read_initial(document, copy);
  if (initial.p) check("initial.p", {*initial.p});
  if (!initial.nu) return;
  check("initial.nu", {*initial.nu});
  const std::vector<double> densities = probe.values({*initial.nu});
  const auto [least, most] = std::minmax_element(densities.begin(), densities.end());
  if (*least < 0 || (*most == 0 && initial.nu->constant())) document.reject("initial.nu", "a density must be positive");
}

void check_concavity(const Document& document, const Model& original) {
  if (original.dynamics.gain) return;
  const Model model = original.copy();
  const Probe probe(model);
  const std::string key = "problem.hamiltonian";
  if (model.dynamics.is_isotropic()) {
    const std::vector<double> slopes =
        probe.values({model.in_log_density(derivative(model.dynamics.kinetic, model.q()))});
    if (std::any_of(slopes.begin(), slopes.end(), [](double slope) { return slope > 0; })) {
      document.reject(key, "K must not grow with q; in these signs the usual one is \"-q/2\"");
    }
  }
  // K at a midpoint is at least the mean of K at the ends, for short and long chords around small and large costates.
  const Expr k = model.in_log_density(model.dynamics.kinetic_in_costate());
  if (!uses(k, Symbol::costate)) document.reject(key, "K must depend on q or dp, or nothing is controlled");
  // Terms may cancel, as in 1 − √(1 + q), and their rounding stays.
  Exprs sizes = additive_terms(k);
  for (Expr& term : sizes) term = abs(term);
  const HostFunction function({k, model.graph().sum(sizes)}, probe.variables());
  const Index d = model.dimension;
  for (Index which = 0; which < Probe::count; ++which) {
    const double size = std::pow(3.0, static_cast<double>(which % 6 - 2));
    const double chord = which / 6 % 2 == 0 ? 1 : 0.1;
    const std::vector<double> along = probe.state((which + 1) % Probe::count);
    const auto at = [&](double side) {
      std::vector<double> state = probe.state(which);
      for (Index j = 2 * d; j < 3 * d; ++j) state[j] = size * (state[j] + side * chord * along[j]);
      return function(state);
    };
    const double ends = (at(-1)[0] + at(1)[0]) / 2;
    if (ends - at(0)[0] > 1e-9 * (at(-1)[1] + at(1)[1])) {
      document.reject(key, fmt::format("K must be concave in the gradient of p, but it bends upward where that is of "
                                       "size {:.2g}; in these signs the usual one is \"-q/2\"",
                                       size));
    }
  }
}

}  // namespace ergomf
