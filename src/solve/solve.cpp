#include "solve/solve.hpp"

#include <cmath>

#include "estimation/error_model.hpp"
#include "estimation/estimator.hpp"
#include "support/error.hpp"
#include "training/trainer.hpp"

namespace ergomf {
namespace {

struct Interruption {
  std::string reason;
  double seconds_left;
};

/// A run from its first or resumed step to its files.
class Run {
 public:
  Run(const Plan& plan, Trainer& trainer, const SolveOptions& options, Observer& observer)
      : plan_(plan),
        trainer_(trainer),
        device_(trainer.stage().ansatz().device()),
        observer_(observer),
        watch_(options.since_start),
        earlier_seconds_(options.checkpoint ? options.checkpoint->number("seconds") : 0) {}

  Outcome run() {
    result_.warnings = plan_.problem().warnings;
    try {
      train_and_judge();
    } catch (const Interruption& interruption) {
      save_checkpoint();
      conclude(Status::interrupted, interruption.reason + "; add --resume to go on");
      estimates_ = estimate(plan_, ansatz(), std::min(30.0, interruption.seconds_left) / 3 / point_seconds(), [] {});
    }
    fill_result();
    result_.solutions = {{result_.lambda, result_.lambda_error, result_.cost}};
    return {result_, {solution()}, trainer_.history()};
  }

 private:
  Ansatz& ansatz() { return trainer_.stage().ansatz(); }
  double point_seconds() { return nominal_point_seconds(plan_, ansatz()); }

  /// The smallest estimate takes about this many points.
  void poll(bool may_checkpoint) {
    Requests orders;
    observer_.consult(1500 * point_seconds(), orders);
    if (orders.stop) throw Interruption{*orders.stop, orders.seconds_left};
    if (orders.checkpoint && may_checkpoint) save_checkpoint();
  }

  void conclude(Status status, std::string reason = "") {
    result_.status = status;
    result_.reason = std::move(reason);
  }

  void train_and_judge() {
    do {
      while (trainer_.state() == Trainer::State::training) {
        poll(true);
        trainer_.advance();
        for (const std::string& note : device_.take_notes()) observer_.on_note(note);
      }
      save_checkpoint();
      const bool diverged = trainer_.state() == Trainer::State::diverged;
      observer_.on_note(fmt::format("estimating on fresh points after {} steps", trainer_.steps()));
      const double seconds = diverged ? 0.1 : *plan_.settings().estimate_seconds;
      estimates_ = estimate(plan_, ansatz(), seconds / point_seconds(), [&] { poll(false); });
    } while (!judge());
  }

  /// False if training goes on.
  bool judge() {
    const double error = estimates_.lambda_error();
    const double allowed = allowed_error(plan_, estimates_.mean.lambda);
    const bool by_network = estimates_.network_error > 0.4 * error;
    if (trainer_.state() == Trainer::State::diverged || !std::isfinite(estimates_.mean.lambda + error)) {
      conclude(Status::failed,
               "steps keep turning non-finite; the last good state is saved. Lower the learning rate, or look for "
               "densities at which the coupling or the Hamiltonian is not finite");
    } else if (plan_.settings().steps) {
      conclude(Status::completed);
    } else if (error <= allowed) {
      conclude(Status::converged);
    } else if (by_network && trainer_.train_further(error / allowed)) {
      observer_.on_note(fmt::format("the error of {:.1e} is above {:.1e}; training goes on", error, allowed));
      return false;
    } else {
      conclude(Status::stalled,
               fmt::format("the error of {:.1e} stays above {:.1e}. {}", error, allowed, likely_cause(by_network)));
    }
    return true;
  }

  const char* likely_cause(bool by_network) const {
    if (!by_network) return "Most of it is from sampling: raise solver.estimate_seconds";
    if (estimates_.mean.kernel_tail > 0.3 * estimates_.network_error)
      return "The kernel is too rough for its expansion";
    if (plan_.is_first_order()) return "First-order steps are too noisy: try a larger batch, or Gauss-Newton";
    if (!*plan_.settings().grow) return "The networks are too small: widen network.layers, or leave them to auto";
    return "The largest networks cannot fit the solution: the data may be rough, the noise small or the coordinates "
           "strongly coupled";
  }

  void save_checkpoint() {
    Archive checkpoint;
    checkpoint.texts = {{"kind", "checkpoint"}, {"problem", plan_.resolved().to_toml()}};
    checkpoint.put("seconds", earlier_seconds_ + watch_.seconds());
    trainer_.save(checkpoint);
    observer_.on_checkpoint(checkpoint, trainer_.history());
  }

  Archive solution() {
    Archive solution;
    solution.texts = {{"kind", "networks"}, {"problem", plan_.resolved().to_toml()}};
    AnsatzDesign(ansatz().design()).exchange(Exchange::saving(solution), plan_.model());
    solution.put("parameters", ansatz().parameters_on_host());
    solution.put("log_z", estimates_.mean.log_z);
    solution.put("p_mean", estimates_.mean.p_mean);
    return solution;
  }

  void add_warnings() {
    const Settings& settings = plan_.settings();
    const bool uniform = !trainer_.stage().is_on_chains() && !*settings.switch_sampler;
    if (uniform && estimates_.uniform_share < least_uniform_share) {
      result_.warnings.push_back(
          fmt::format("the density is concentrated: the effective share of uniform points is {:.1g} or less, so means "
                      "over them fail; "
                      "leave solver.sampler to auto",
                      estimates_.uniform_share));
    }
    if (plan_.may_have_saddles() && settings.method == Method::dgm && plan_.is_first_order()) {
      result_.warnings.emplace_back(
          "first-order steps on the residual may end at a saddle of this planner's cost; Gauss-Newton looks for the "
          "least cost");
    }
    if (!plan_.kernel().complete) {
      result_.warnings.push_back(
          fmt::format("the kernel was cut off after {} terms; lambda_error allows for that", plan_.kernel().rank));
    }
  }

  void fill_result() {
    add_warnings();
    const BatchStatistics& mean = estimates_.mean;
    const Trainer::Costs& costs = trainer_.step_costs();
    const auto steps = static_cast<double>(std::max<Index>(1, trainer_.steps()));
    const Ranks& ranks = device_.ranks();
    result_.command = "solve";
    result_.lambda = mean.lambda;
    result_.lambda_error = estimates_.lambda_error();
    result_.cost = mean.cost;
    result_.steps = trainer_.steps();
    result_.seconds = earlier_seconds_ + watch_.seconds();
    result_.seconds_per_step = costs.seconds / steps;
    result_.ranks = ranks.size();
    result_.device = device_.kind();
    result_.choices = {{"plan", plan_.describe()},
                       {"networks", ansatz().design().describe()},
                       {"estimate", estimates_.method},
                       {"processor", device_.description()}};
    result_.figures = {{"sampling_error", estimates_.sampling_error},
                       {"normaliser_error", estimates_.normaliser_error},
                       {"network_error", estimates_.network_error},
                       {"cost_sampling_error", estimates_.cost_error},
                       {"log_z_error", estimates_.log_z_error},
                       {"estimate_points", estimates_.points},
                       {"hjb_residual", mean.hjb_residual},
                       {"poisson_residual", mean.fokker_planck_residual},
                       {"relative_residual", trainer_.coach().relative(mean.residual())},
                       {"parameters", ansatz().parameter_count()},
                       {"batch", trainer_.stage().batch()},
                       {"compute_seconds_per_step", (costs.seconds - costs.communication_seconds) / steps},
                       {"communication_seconds_per_step", costs.communication_seconds / steps},
                       {"bytes_per_step", costs.bytes / steps},
                       {"messages_per_step", costs.messages / steps},
                       {"peak_memory_bytes", ranks.reduced(peak_memory(), Reduction::max)}};
    if (trainer_.stage().evaluator().knows_p()) result_.figures["p_error"] = mean.p_error;
    if (trainer_.stage().evaluator().knows_nu()) result_.figures["nu_error"] = mean.nu_error;
    if (const auto exact = read_exact(plan_.problem().document, plan_.model().copy()).lambda) {
      result_.figures["true_lambda_error"] = std::abs(mean.lambda - *exact);
    }
  }

  const Plan& plan_;
  Trainer& trainer_;
  Device& device_;
  Observer& observer_;
  Stopwatch watch_;
  double earlier_seconds_ = 0;
  Estimates estimates_;
  RunResult result_;
};

}  // namespace

Outcome solve(const Plan& plan, Device& device, const SolveOptions& options) {
  Observers observers(options.observers, device.ranks());
  Trainer trainer(plan, device, observers);
  if (options.checkpoint) trainer.restore(*options.checkpoint);
  observers.on_start(plan);
  for (const std::string& warning : plan.problem().warnings) observers.on_note("warning: " + warning);
  if (options.checkpoint) observers.on_note(fmt::format("resuming from step {}", trainer.steps()));
  TrainingStage& stage = trainer.stage();
  if (plan.model().dimension > 1) observers.on_note("structure  " + plan.structure().describe());
  observers.on_note("plan       " + plan.describe());
  observers.on_note(fmt::format("networks   {}: {} parameters, {} points a step", stage.ansatz().design().describe(),
                                stage.ansatz().parameter_count(), stage.batch()));
  observers.on_note(fmt::format("running on {} x {}, about {:.0f} MB each", device.ranks().size(), device.description(),
                                std::ceil(stage.memory_bytes() / 1e6)));
  if (!options.checkpoint) trainer.begin();
  return Run(plan, trainer, options, observers).run();
}

}  // namespace ergomf
