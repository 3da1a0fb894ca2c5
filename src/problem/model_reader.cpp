#include "problem/model_reader.hpp"

#include <fmt/ranges.h>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "expression/calculus.hpp"
#include "model/canonical.hpp"
#include "model/probe.hpp"
#include "model/scales.hpp"
#include "problem/domain_reader.hpp"
#include "problem/expression_reader.hpp"
#include "problem/model_checks.hpp"
#include "support/error.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"
#include "survey/confinement.hpp"

namespace ergomf {
namespace {

void read_interactions(const Document& document, const ExpressionReader& reader, Model& model) {
  std::vector<std::string> names = document.keys_in("problem.moments");
  std::sort(names.begin(), names.end());
  if (length(names) > limits::moments) {
    document.reject("problem.moments", fmt::format("there are more than the limit of {}", limits::moments));
  }
  for (const std::string& name : names) {
    reader.check_name("problem.moments." + name, name);
    model.moments.push_back(reader.read("problem.moments." + name, reader.in_space()));
  }
  model.moment_names = names;
  model.coupling = reader.read("problem.coupling", reader.in_population());
  model.kernel = reader.read("problem.kernel", reader.in_pairs());
}

void read_kinetic(const Document& document, const ExpressionReader& reader, Model& model) {
  Dynamics& dynamics = model.dynamics;
  if (document.find("problem.hamiltonian") == nullptr) {
    const double gain = reader.constant("problem.control_gain", 1);
    if (!(std::abs(gain) > 1e-30 && std::abs(gain) < 1e30)) {
      document.reject("problem.control_gain", "its size must lie between 1e-30 and 1e30");
    }
    dynamics.kinetic = model.q();
    dynamics.set_gain(gain);
    for (const Expr y : model.graph().variables(Symbol::costate, model.dimension)) dynamics.control.push_back(gain * y);
    return;
  }
  if (document.find("problem.control_gain") != nullptr) {
    document.reject("problem.hamiltonian", "it excludes control_gain; put the gain into the Hamiltonian");
  }
  dynamics.kinetic = reader.read("problem.hamiltonian", reader.in_costate());
  const Exprs y = model.costate();
  dynamics.kinetic = substitute(dynamics.kinetic, {{model.graph().dot(y, y), model.q()}});
  // ∂_y K = 2 K_q y is finite at y = 0 for every concave K, but K_q need not be. The shift is far below rounding.
  constexpr double least_q = 1e-60;
  if (uses(derivative(dynamics.kinetic, model.q()), Symbol::q)) {
    dynamics.kinetic = substitute(dynamics.kinetic, {{model.q(), model.q() + least_q}});
  }
  dynamics.control = gradient(-dynamics.kinetic_in_costate(), y);
}

/// V = Σ κ_i ∂_i² p + b0² |∇p|²/2 + ∇b̃·∇p − (b0² p + b̃)/κ.
Expr manufacture(const Document& document, const ExpressionReader& reader, const Model& model) {
  const auto require = [&](bool holds, const char* what) {
    if (!holds) document.reject("problem.potential", fmt::format("\"manufactured\" needs {}", what));
  };
  const Dynamics& dynamics = model.dynamics;
  require(document.find("exact.p") != nullptr, "exact.p");
  require(model.coupling == log(model.m()), "coupling = \"log(m)\"");
  require(dynamics.has_gibbs_form(), "the default Hamiltonian, one constant sigma and no drift");
  require(model.kernel.is_zero(), "a model without a kernel");

  Graph& graph = model.graph();
  const Expr p = reader.read("exact.p", reader.in_space());
  const Exprs slope = gradient(p, model.x());
  const double kappa = *dynamics.diffusion[0].constant();
  Expr potential = kappa * divergence(slope, model.x());
  potential = potential + 0.5 * dynamics.mobility * graph.dot(slope, slope);
  potential = potential + graph.dot(dynamics.total_drift(), slope);
  return potential - (dynamics.mobility * p + dynamics.drift_potential) / kappa;
}

/// Whether V falls faster and faster on the way to a far point, which rounding alone would not do.
bool falls_without_bound(const Model& model, std::vector<double> point) {
  constexpr Index halvings = 6;
  const HostFunction potential({model.potential}, model.x());
  double before = potential(point)[0];
  for (Index k = 0; k < halvings; ++k) {
    for (double& coordinate : point) coordinate /= 2;
    const double nearer = potential(point)[0];
    if (!(nearer < 0 && std::exchange(before, nearer) <= 1.1 * nearer)) return false;
  }
  return true;
}

/// Gives each `space` axis its interval. It refuses only a model that is shown to have no stationary density.
void confine(const Document& document, Model& model) {
  const Confinement found = find_confinement(model);
  model.domain = found.domain;
  if (!found.open_axis && !found.abyss) return;
  // A population may hold itself together: by its moments, by a kernel, or by a liking for density.
  const Model copy = model.copy();
  const std::vector<double> slopes = Probe(copy).values({copy.in_log_density(derivative(copy.coupling, copy.m()))});
  if (uses(copy.local_hamiltonian(), Symbol::moment) || !copy.kernel.is_zero() ||
      std::any_of(slopes.begin(), slopes.end(), [](double slope) { return slope < 0; }))
    return;
  if (found.abyss && copy.dynamics.has_gibbs_form() && copy.coupling.is_zero()) {
    std::vector<double> direction = *found.abyss;
    const double norm = std::sqrt(std::inner_product(direction.begin(), direction.end(), direction.begin(), 0.0));
    for (double& component : direction) component = std::round(100 * component / norm) / 100 + 0.0;
    if (falls_without_bound(copy, *found.abyss)) {
      document.reject("problem.potential",
                      fmt::format("the model has no stationary density: the potential falls without bound in the "
                                  "direction ({}). Give it a floor, as in max(V, sum(i, x[i]^2)), or use a box",
                                  excerpt(fmt::format("{:g}", fmt::join(direction, ", ")), 200)));
    }
  }
  if (!found.open_axis) return;
  document.reject("problem.domain",
                  fmt::format("the model has no stationary density: nothing keeps x{} from wandering off in the "
                              "whole space. Add a potential that grows or a drift that points inward, or use a box",
                              *found.open_axis + 1));
}

std::optional<Expr> read_field(const Document& document, const Model& model, const std::string& key) {
  if (document.find(key) == nullptr) return std::nullopt;
  const ExpressionReader reader(document, model);
  return reader.read(key, reader.in_space());
}

}  // namespace

const std::vector<std::string>& model_keys() {
  static const std::vector<std::string> keys{"problem.kind",
                                             "problem.dimension",
                                             "problem.domain",
                                             "problem.bounds",
                                             "problem.period",
                                             "problem.sigma",
                                             "problem.control_gain",
                                             "problem.potential",
                                             "problem.coupling",
                                             "problem.kernel",
                                             "problem.drift_potential",
                                             "problem.drift",
                                             "problem.hamiltonian",
                                             "exact.p",
                                             "exact.nu",
                                             "exact.lambda",
                                             "initial.p",
                                             "initial.nu",
                                             "initial.from"};
  return keys;
}

Model read_outline(const Document& document) {
  Model model;
  const std::optional<Index> kind = document.choice("problem.kind", {"control", "game"});
  if (!kind) document.reject("problem.kind", R"(the key is required: "control" or "game")");
  model.kind = static_cast<Kind>(*kind);
  const std::optional<Index> dimension = document.integer("problem.dimension", 1, limits::dimension);
  if (!dimension) document.reject("problem.dimension", "the key is required");
  model.dimension = *dimension;
  model.domain = read_domain(document, ExpressionReader(document, model), model.dimension);
  return model;
}

Model read_model_as_written(const Document& document, std::vector<std::string>& warnings) {
  Model model = read_outline(document);
  const ExpressionReader reader(document, model);
  Dynamics& dynamics = model.dynamics;
  const Exprs sigma = reader.read_components("problem.sigma", reader.in_space(), "1");
  for (const Expr component : sigma) dynamics.diffusion.push_back(0.5 * square(component));
  read_interactions(document, reader, model);
  dynamics.drift_potential = reader.read("problem.drift_potential", reader.in_space());
  dynamics.drift = reader.read_components("problem.drift", reader.in_population(), "0");
  read_kinetic(document, reader, model);
  dynamics.typical_diffusion = check_noise(document, model, sigma);
  const bool manufactured = lowercase(trimmed(document.text("problem.potential").value_or(""))) == "manufactured";
  model.potential =
      manufactured ? manufacture(document, reader, model) : reader.read("problem.potential", reader.in_space());
  check_fields(document, model, warnings);
  check_concavity(document, model);
  return model;
}

Model read_model(const Document& document, std::vector<std::string>& warnings) {
  Model model = read_model_as_written(document, warnings);
  make_canonical(model);
  if (!model.dynamics.gain) model.dynamics.mobility = typical_mobility(model);
  if (model.domain.has(Axis::Kind::space)) confine(document, model);
  return model;
}

Exact read_exact(const Document& document, const Model& model) {
  Exact exact{read_field(document, model, "exact.p"), read_field(document, model, "exact.nu"), {}};
  if (document.find("exact.lambda") != nullptr)
    exact.lambda = ExpressionReader(document, model).constant("exact.lambda", 0);
  return exact;
}

Initial read_initial(const Document& document, const Model& model) {
  Initial initial{read_field(document, model, "initial.p"), read_field(document, model, "initial.nu"),
                  document.text("initial.from")};
  if (initial.from && (initial.p || initial.nu))
    document.reject("initial.from", "it excludes initial.p and initial.nu");
  return initial;
}

}  // namespace ergomf
