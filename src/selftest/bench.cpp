#include "selftest/bench.hpp"

#include <algorithm>

#include "device/cpu/peak_rate.hpp"
#include "io/json.hpp"
#include "loss/gradient.hpp"
#include "support/stopwatch.hpp"
#include "training/trainer.hpp"

namespace ergomf {
namespace {

/// The backward pass has two products for each one of the forward pass.
double flops_per_step(const Plan& plan, TrainingStage& stage) {
  const Settings& settings = plan.settings();
  const JetLayout jet{settings.directions.value_or(plan.model().dimension), settings.method == Method::dgm ? 1 : 0};
  double flops = 0;
  for (Index which = 0; which < stage.ansatz().network_count(); ++which) {
    flops += 3 * stage.ansatz().network(which).flops(jet, !settings.directions);
  }
  return flops * static_cast<double>(stage.batch());
}

}  // namespace

StepTiming time_steps(const Plan& plan, Device& device, double seconds) {
  constexpr Index least_steps = 3;
  const Ranks& ranks = device.ranks();
  Observer silent;
  Journal journal;
  const Start start;
  Trainer trainer(plan, device, silent, journal, start);
  trainer.begin(start);
  TrainingStage& stage = trainer.stage();
  StepTiming timing{plan.describe() + "; " + stage.ansatz().design().describe(), device.description(), ranks.size(),
                    stage.ansatz().parameter_count(), stage.batch()};
  const auto take_step = [&](Index step) {
    const Stopwatch watch;
    add_time(device, timing.sampling, [&] { stage.draw(step); });
    stage.step(trainer.learning_rate(), 1);
    device.synchronize();
    return ranks.reduced(watch.seconds(), Reduction::max);
  };
  take_step(0);  // It allocates, and compiles the products.
  double earlier_traffic = 0;
  const auto begin_parts = [&] {
    timing.sampling = 0;
    stage.optimizer().times = {};
    earlier_traffic = device.traffic().seconds;
  };
  begin_parts();
  std::vector<double> times;
  for (double total = 0; total < seconds || length(times) < least_steps; total += times.back())
    times.push_back(take_step(length(times) + 1));
  timing.steps = length(times);
  std::nth_element(times.begin(), times.begin() + timing.steps / 2, times.end());
  timing.seconds = times[timing.steps / 2];

  // The host's clock sees only a GPU's launches. Its own is read after each part, which holds it up, so that is done
  // in further steps.
  Index parted_steps = timing.steps;
  if (device.kind() == "cuda") {
    parted_steps = std::max(least_steps, timing.steps / 4);
    begin_parts();
    device.set_profiled(true);
    for (Index step = 1; step <= parted_steps; ++step) take_step(timing.steps + step);
    device.set_profiled(false);
  }
  const auto steps = static_cast<double>(parted_steps);
  timing.sampling /= steps;
  timing.derivatives = stage.optimizer().times.derivatives / steps;
  timing.update = stage.optimizer().times.update / steps;
  timing.communication = (device.traffic().seconds - earlier_traffic) / steps;
  timing.gigaflops = flops_per_step(plan, stage) / timing.seconds / 1e9;
  timing.peak_memory_bytes = ranks.reduced(peak_memory(), Reduction::max);
  if (device.kind() == "cpu") {
    const double lanes_factor = plan.settings().precision == Precision::float32 ? 1 : 0.5;
    timing.peak_gigaflops = lanes_factor * ranks.reduced(peak_single_gigaflops(device), Reduction::sum);
  }
  return timing;
}

std::string StepTiming::table() const {
  std::string text =
      fmt::format("{}\n{} parameters, {} points, on {} x {}\n", plan, parameters, batch, ranks, processor);
  const auto row = [&](const char* name, double value) {
    text += fmt::format("{:<32}{:>10.3f} ms\n", name, 1e3 * value);
  };
  row(fmt::format("step (median of {})", steps).c_str(), seconds);
  row("  drawing points", sampling);
  row("  derivatives", derivatives);
  row("  update", update);
  row("  all-reduce, within the two", communication);
  text += fmt::format("{:<32}{:>10.1f} GFLOP/s", "products of the networks", gigaflops);
  if (peak_gigaflops)
    text += fmt::format(", {:.0f} % of the FMA peak of {:.0f}", 100 * gigaflops / *peak_gigaflops, *peak_gigaflops);
  return text + fmt::format("\n{:<32}{:>10.0f} MB\n", "peak memory of a rank", peak_memory_bytes / 1e6);
}

std::string StepTiming::to_json() const {
  return to_text({{"format", stored_format},
                  {"plan", plan},
                  {"processor", processor},
                  {"ranks", ranks},
                  {"parameters", parameters},
                  {"batch", batch},
                  {"steps", steps},
                  {"seconds_per_step", seconds},
                  {"sampling_seconds", sampling},
                  {"derivative_seconds", derivatives},
                  {"update_seconds", update},
                  {"communication_seconds", communication},
                  {"gigaflops", gigaflops},
                  {"peak_gigaflops", peak_gigaflops.value_or(NAN)},
                  {"peak_memory_bytes", peak_memory_bytes}});
}

Archive first_step(const Plan& plan, Device& device) {
  Ansatz ansatz(device, Discretisation(plan).design(), *plan.settings().precision);
  ObjectiveOptions options = plan.objective_options();
  options.least_squares = false;
  options.weighting = {};
  Objective objective(plan.model(), ansatz, plan.kernel(), options);
  Gradient differentiate(objective);
  HostRandom random(*plan.settings().seed);
  ansatz.assign(ansatz.initial_parameters(random, 0.1));
  const Index batch_size = *plan.settings().batch;
  objective.allocate(batch_size, false);
  CollocationBatch& batch = objective.batch();
  RandomPoints(device, plan.model().domain, batch_size, false).draw(batch, random_key(0, Stream::training, 0));
  objective.prepare(0, 0);
  const Buffer<double> gradient(device, ansatz.parameter_count());
  differentiate.compute(gradient.data());

  Archive archive;
  archive.texts = {{"kind", "step"}, {"problem", plan.resolved().to_toml()}};
  archive.put("parameters", ansatz.parameters_on_host());
  archive.put("points", batch.gather(batch.table.x()), {plan.model().dimension, batch_size});
  if (const Faces* faces = objective.faces())
    archive.put("face_axes", batch.gather(faces->on_axis()), {plan.model().dimension, batch_size});
  archive.put("gradient", gradient.to_host());
  archive.put("loss", objective.loss());
  return archive;
}

}  // namespace ergomf
