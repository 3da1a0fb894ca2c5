// Choices that do not go together.
#include "expression/calculus.hpp"
#include "network/family.hpp"
#include "planning/plan.hpp"

namespace ergomf {

void Plan::check_combinations() const {
  const Settings& s = settings_;
  const auto forbid = [&](bool clash, const char* key, const std::string& cause) {
    if (clash) problem_.document.reject(key, cause);
  };
  const bool direct = s.method == Method::direct;
  const bool penalty = s.form == Form::penalty;
  const bool stochastic = s.laplacian == Laplacian::stochastic;
  if (const std::optional<std::string>& obstacle = structure_.interaction.direct_obstacle) {
    forbid(direct, "solver.method", "Algorithm 1 does not apply: " + *obstacle + "; use \"dgm\"");
  }
  forbid(direct && penalty, "solver.form", "the penalty form belongs to method = \"dgm\"");
  forbid(!direct && s.normalisation_batch, "solver.normalisation_batch", "it belongs to method = \"direct\"");
  forbid(direct && stochastic, "solver.laplacian", "Algorithm 1 has no Laplacian");
  forbid(!stochastic && s.directions, "solver.directions", "it needs laplacian = \"stochastic\"");
  forbid((penalty || stochastic) && !is_first_order(), "solver.optimizer",
         "the penalty form and the stochastic Laplacian need \"adam\" or \"sgd\"");
  forbid(s.learning_rate && !is_first_order(), "solver.learning_rate", "Gauss-Newton has no learning rate");
  const Model copy = model().copy();
  forbid(stochastic && uses(derivative(copy.dynamics.kinetic, copy.q()), Symbol::q), "solver.laplacian",
         "the stochastic Laplacian needs a Hamiltonian that is linear in q");
  const bool chains = s.sampler == SamplerKind::langevin || *s.switch_sampler;
  forbid(chains && (penalty || s.normalisation_batch), "solver.sampler",
         "the penalty form and a separate normalisation batch need uniform or lattice points");
  const Dynamics& dynamics = model_.dynamics;
  forbid(penalty && !model_.domain.is_regular_torus(), "solver.form", "the penalty form needs a torus with one period");
  forbid((penalty || stochastic) && (!dynamics.has_uniform_diffusion() || !dynamics.is_isotropic()),
         penalty ? "solver.form" : "solver.laplacian", "it needs one constant sigma, and a Hamiltonian without dp");
  forbid(
      stochastic && (!model_.domain.is_torus() || dynamics.follows_population() != uses(dynamics.kinetic, Symbol::m)),
      "solver.laplacian", "the stochastic Laplacian needs a torus, and a drift that depends on x alone");
  forbid(penalty && *s.dictionary, "network.dictionary", "the penalty form has no dictionary");
  forbid(s.layers->empty() && *s.waves == 0 && !*s.dictionary, "network.layers",
         "without layers, the network needs waves or a dictionary");
  forbid(*s.waves > 0 && !model_.domain.is_torus(), "network.waves", "a Fourier series needs a torus");
  forbid(penalty && *s.waves > 0, "network.waves", "the penalty form has no series");
  forbid(s.window && family().design_patches == nullptr, "network.window", "it needs architecture = \"window\"");
  forbid(direct && s.density_layers, "network.density_layers",
         "in Algorithm 1 one network gives both p and the density");
  const AnsatzDesign first = design(0);
  for (Index which = 0; which < length(first.networks); ++which) {
    const NetworkDesign& network = first.networks[which];
    const std::optional<std::string> objection = network.layers.empty() ? std::nullopt : family().objection(network);
    forbid(objection.has_value(),
           network.has_patches() ? "network.architecture"
           : which == 0          ? "network.layers"
                                 : "network.density_layers",
           objection.value_or(""));
  }
}

}  // namespace ergomf
