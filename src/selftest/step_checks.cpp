// Training steps on a device over all ranks, against one process on the CPU.

#include "device/cpu/cpu_device.hpp"
#include "selftest/selftest.hpp"
#include "training/training_stage.hpp"

namespace ergomf {
namespace {

constexpr const char* model = R"toml(
[problem]
kind = "control"
dimension = 5
potential = "sum(i, 1, d - 1, cos(2*pi*(x[i] - x[i+1]))) + sin(2*pi*x[1])"
coupling = "m + s^2"
moments.s = "cos(2*pi*x[2])"
[solver]
batch = 53
[network]
layers = [5, 5]
)toml";

struct Variant {
  std::string name;
  std::vector<std::string> keys;
  double limit = 1e-10;
};

/// The positions after a few moves. Longer chains magnify rounding.
std::vector<double> move_chains(const Plan& plan, Ansatz& ansatz) {
  Chains chains(plan.model(), ansatz, false);
  chains.start(*plan.settings().batch, random_key(0, Stream::training_chains, 0));
  constexpr int moves = 8;  // Enough for a GPU to replay them as a graph.
  for (int move = 0; move < moves; ++move) chains.move(move == 0);
  return chains.points(chains.batch().global_count());
}

/// The change in the parameters. For SGD that is the gradient, times the rate.
std::vector<double> take_step(const Plan& plan, Device& device) {
  Discretisation discretisation(plan);
  TrainingStage stage(plan, discretisation, device, discretisation.design());
  HostRandom random(1);
  std::vector<double> change = stage.ansatz().initial_parameters(random, 0.1);
  stage.start(change);
  if (plan.settings().sampler == SamplerKind::langevin) return move_chains(plan, stage.ansatz());
  stage.draw(0);
  stage.step(1, 1);
  const std::vector<double> after = stage.ansatz().parameters_on_host();
  for (std::size_t i = 0; i < change.size(); ++i) change[i] -= after[i];
  return change;
}

}  // namespace

std::vector<Comparison> compare_steps(Device& device, bool brief) {
  const std::string sgd = "solver.optimizer=sgd";
  const std::string dgm = "solver.method=dgm";
  const double single = device.rounds_products() ? 2e-2 : 2e-4;
  std::vector<Variant> variants{
      {"gradient of Algorithm 1, mlp", {sgd, "solver.method=direct", "network.architecture=mlp"}},
      {"gradient of Algorithm 2, window, single", {sgd, dgm, "solver.precision=single"}, single},
      {"Gauss-Newton step, window and series", {"network.waves=4"}, 1e-7},
      {"moves of Langevin chains", {"solver.sampler=langevin"}},
      {"gradient of Algorithm 2, dgm, two networks", {sgd, "network.architecture=dgm", "problem.drift=1"}},
      {"gradient of Algorithm 2, penalty form", {sgd, "solver.form=penalty", "solver.sampler=uniform"}},
      {"gradient of Algorithm 2, stochastic Laplacian", {sgd, "solver.laplacian=stochastic"}},
      {"gradient of Algorithm 2, walls, uneven noise", {sgd, dgm, "problem.domain=box", "problem.sigma=1 + x[i]/i"}},
      {"gradient of Algorithm 2, series, uneven noise", {sgd, dgm, "network.waves=4", "problem.sigma=1 + i/d"}},
      {"Gauss-Newton step, parameter space", {"solver.batch=307", "problem.hamiltonian=-q/2 - q^2/9"}, 1e-7},
      {"natural gradient step of Algorithm 1", {"solver.method=direct"}, 1e-7}};
  if (brief) variants.resize(4);
  CpuDevice serial(Ranks(), 1, InstructionSet::scalar);
  std::vector<Comparison> all;
  for (const Variant& variant : variants) {
    Document document = Document::parse(model, "selftest");
    for (const std::string& key : variant.keys) document.assign(key);
    const Problem problem(document);
    const Plan plan(problem, {}, Plan::Methods::collocation);
    all.push_back(
        compare(device.ranks(), variant.name, take_step(plan, device), take_step(plan, serial), variant.limit));
  }
  return all;
}

}  // namespace ergomf
