// Times a step of policy iteration on two tanh layers, and prints what policy_peer.py needs to do the same.
#include <iostream>

#include "device/cpu/cpu_device.hpp"
#include "device/cpu/peak_rate.hpp"
#include "io/json.hpp"
#include "network/family.hpp"
#include "policy/galerkin_steps.hpp"
#include "policy/walkers.hpp"
#include "problem/problem.hpp"
#include "sampling/streams.hpp"
#include "support/stopwatch.hpp"

namespace ergomf {
namespace {

constexpr Index walker_count = 2048;
constexpr Index moves_between_batches = 3;
constexpr Index timed_steps = 10;

Json time_step(const std::string& file, Index width) {
  const Problem problem(Document::load(file));
  const Model model = problem.model.copy();
  Exprs features;
  for (const Expr x : model.x()) append(features, {cos(x), sin(x)});
  FeatureLayersDesign layers{Formulas(features), length(features), {}, {width, width}};
  for (Index k = 0; k < layers.inputs; ++k) layers.reads.push_back(k);
  const NetworkDesign design{.domain = model.domain, .family = network_families()[0], .feature_layers = {layers}};

  CpuDevice device(Ranks(), threads_for_rank(Ranks()));
  Ansatz ansatz(device, {{design}, Form::constrained, DensityOutput::exp, model.dynamics.value_scale()},
                Precision::float64);
  HostRandom random(1);
  const std::vector<double> parameters = random.uniforms(ansatz.parameter_count(), -0.2, 0.2);
  ansatz.assign(parameters);
  Walkers walkers(model, ansatz, random_key(0, Stream::walkers, 0));
  GalerkinSteps steps(walkers.equation());
  const std::vector<double> points = random.uniforms(walker_count * model.dimension, 0, model.domain[0].length());
  walkers.place(points);
  const double energy = walkers.equation().measure().value;
  walkers.set_time_step(0.05);

  const auto draw = [&] {
    for (Index move = 0; move < moves_between_batches; ++move) walkers.move();
  };
  std::vector<double> times;
  while (length(times) < timed_steps) {
    const Stopwatch watch;
    const RowMatrix ways = steps.linearise(draw, 7);
    draw();
    steps.take(ways.row(0), 1, [](const std::vector<double>&) {});
    times.push_back(watch.seconds());
  }
  std::ranges::sort(times);
  return {{"seconds", times[timed_steps / 2]},
          {"draws", steps.draws()},
          {"parameters", parameters},
          {"points", points},
          {"energy", energy},
          {"peak_gigaflops", peak_single_gigaflops(device)}};
}

}  // namespace
}  // namespace ergomf

int main(int count, char** words) try {
  if (count != 3) throw std::invalid_argument("usage: ergomf_policy_step FILE WIDTH");
  std::cout << ergomf::time_step(words[1], std::stoi(words[2])) << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
