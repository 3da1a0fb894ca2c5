// A run on a wider model, and the means and sensitivities of a run on any model.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "model/probe.hpp"
#include "problem/wider_reader.hpp"
#include "solve/wider_method.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

class WiderRun {
 public:
  /// One that `owns_the_run` announces it and writes its checkpoints.
  WiderRun(RunContext& context, bool owns_the_run)
      : context_(context),
        plan_(context.plan),
        model_(*plan_.problem().wider),
        owns_the_run_(owns_the_run),
        method_(make_wider_method(context)) {}

  void run() {
    try {
      for (bool has_worked = true; has_worked;) {
        if (context_.consult(0) && is_announced_) save_checkpoint();
        context_.journal.timed(context_.device, [&] { has_worked = method_->advance(); });
        if (has_worked) log_step();
      }
    } catch (const Interruption& stop) {
      interruption_ = stop;
    }
    if (owns_the_run_) {
      announce();
      save_checkpoint();
    }
    found_ = method_->findings(owns_the_run_);
  }

  Outcome outcome() const {
    Outcome outcome{context_.result(), {}, history()};
    RunResult& result = outcome.result;
    result.lambda = result.lambda_error = result.cost = NAN;
    for (const Finding& own : found_) {
      const Estimate lambda = own.lambda(model_);
      result.solutions.push_back({lambda.value, lambda.error, own.mean(model_, WiderModel::cost_mean).value});
      Archive& stored = outcome.solutions.emplace_back(own.solution);
      stored.texts["problem"] = plan_.resolved().to_toml();
    }
    if (found_.size() > 1) result.warnings.push_back(warning_of_several(length(found_)));
    result.figures.insert({{"parameters", method_->unknowns()}});
    method_->describe(result);
    result.status = Status::converged;
    if (found_.empty()) return fall_short(Status::failed, method_->obstacle(), result), outcome;
    result.lambda = result.solutions[0].lambda;
    result.lambda_error = result.solutions[0].lambda_error;
    result.cost = result.solutions[0].cost;
    if (const std::optional<double> exact = read_exact(plan_.problem().document, plan_.model().copy()).lambda)
      result.figures["true_lambda_error"] = std::abs(result.lambda - *exact);
    report(found_[0], result);
    return outcome;
  }

  /// Takes the means from the solution that another method has found too.
  void add_to(RunResult& result) const {
    constexpr double bars = 3;
    const auto is_same = [&](const Finding& own) {
      const double slack = bars * (own.lambda(model_).error + result.lambda_error);
      return std::abs(own.lambda(model_).value - result.lambda) <= slack &&
             std::abs(own.mean(model_, WiderModel::cost_mean).value - result.cost) <=
                 slack + own.allowed_error(model_, *plan_.settings().tolerance);
    };
    if (const auto same = std::ranges::find_if(found_, is_same); same != found_.end()) return report(*same, result);
    fall_short(
        Status::stalled,
        found_.empty()
            ? "the means are missing, as " + method_->obstacle()
            : fmt::format(
                  "the means are missing, as the method for them has come to another solution, with lambda = {:.6g}",
                  found_[0].lambda(model_).value),
        result);
  }

 private:
  Table history() const { return context_.journal.history.table(false, false); }

  /// Not before the model is seen to have a solution: bad input writes nothing.
  void announce() {
    if (owns_the_run_ && !std::exchange(is_announced_, true)) context_.announce();
  }

  void save_checkpoint() {
    Archive checkpoint = context_.checkpoint();
    method_->save(checkpoint);
    context_.observers.on_checkpoint(checkpoint, history());
  }

  void log_step() {
    const std::vector<Finding> now = method_->findings(false);
    if (now.empty() || !owns_the_run_) return;
    announce();
    Journal& journal = context_.journal;
    const Estimate lambda = now[0].lambda(model_);
    const double cost = now[0].mean(model_, WiderModel::cost_mean).value;
    journal.history.add(++journal.steps,
                        {.lambda = lambda.value, .cost = cost, .effective_share = 1, .hjb_residual = lambda.error},
                        method_->unknowns(), method_->unknowns());
    context_.observers.on_step({journal.steps, lambda.value, cost, lambda.error, lambda.error,
                                now[0].allowed_error(model_, *plan_.settings().tolerance)});
  }

  void fall_short(Status status, const std::string& reason, RunResult& result) const {
    if (interruption_) return mark_interrupted(*interruption_, result);
    if (result.status != Status::converged) return;
    result.status = status;
    result.reason = reason;
  }

  void report(const Finding& found, RunResult& result) const {
    for (Index k = 0; k < model_.population_count() && model_.population_count() > 1 && !model_.switches; ++k)
      result.lambdas.push_back(found.lambda_of(model_, k).value);
    for (Index j = 0; j < length(model_.fields); ++j) {
      if (!model_.fields[j].name.empty())
        result.means[model_.fields[j].name] = found.mean(model_, model_.field_mean(j));
    }
    for (Index k = 0; k < length(model_.observables); ++k) {
      const Estimate mean = found.mean(model_, model_.observable_mean(k));
      if (std::isfinite(mean.error)) result.means[model_.observables[k]] = mean;
    }
    const std::vector<std::string> names = plan_.settings().sensitivities.value_or(std::vector<std::string>());
    for (Index k = 0; k < length(names); ++k) {
      const Estimate lambda = found.lambda(model_, k + 1);
      result.sensitivities[names[k]] = {lambda.value, found.mean(model_, WiderModel::cost_mean, k + 1).value,
                                        lambda.error};
    }
    const double shortfall = found.shortfall(model_, *plan_.settings().tolerance, false);
    if (shortfall <= 1 && method_->has_searched() && (!interruption_ || interruption_->out_of_time)) return;
    const std::string what =
        std::isfinite(shortfall)
            ? fmt::format("the error of lambda or of a mean stays {:.2g} times above the tolerance", shortfall)
            : "the error of lambda or of a mean is unknown";
    fall_short(Status::stalled, what + ". " + method_->obstacle(), result);
  }

  RunContext& context_;
  const Plan& plan_;
  const WiderModel& model_;
  bool owns_the_run_;
  bool is_announced_ = false;
  std::unique_ptr<WiderMethod> method_;
  std::optional<Interruption> interruption_;
  std::vector<Finding> found_;
};

}  // namespace

std::pair<WiderModel, std::vector<Variation>> read_with_variations(const Plan& plan) {
  constexpr double relative_step = 1e-5;
  Document document = plan.problem().document;
  const std::vector<std::string> names = plan.settings().sensitivities.value_or(std::vector<std::string>());
  for (const std::string& name : names) {
    if (document.find("parameters." + name)->as<double>() != nullptr)
      document.set("parameters." + name, {generic(value_of_parameter(document, name, "solver.sensitivities"))});
  }
  std::vector<Variation> variations;
  for (const std::string& name : names) {
    const double value = value_of_parameter(document, name, "solver.sensitivities");
    const double step = relative_step * (std::abs(value) > relative_step ? std::abs(value) : 1);
    variations.push_back(
        {step, read_wider_model(document, name, value + step), read_wider_model(document, name, value + 2 * step)});
  }
  std::pair<WiderModel, std::vector<Variation>> all{read_wider_model(document), std::move(variations)};
  for (Index k = 0; k < length(names); ++k) {
    if (!all.first.is_like(all.second[k].near))
      document.reject("solver.sensitivities",
                      fmt::format("'{}' changes the form of the model, which has no derivative by it", names[k]));
  }
  return all;
}

void reject_without_density(const Document& document, Index axis) {
  document.reject(
      "problem.domain",
      fmt::format("the model has no stationary density: under the best control x{} wanders off, as far as it is "
                  "let. Add a potential that grows faster or a drift that points inward, or use a box",
                  axis + 1));
}

void reject_price(const Document& document, const MeanField& price) {
  document.reject("problem.prices." + price.name + ".within",
                  fmt::format("the price does not clear between {} and {}: from every start it goes to an end",
                              price.range.lower, price.range.upper));
}

Outcome solve_wider(RunContext& context) {
  WiderRun run(context, true);
  run.run();
  return run.outcome();
}

/// λ is stationary at the solution, so a mean is off by about the root of λ's error, in units of the energy.
void add_stored_moments(const Model& original, Outcome& outcome) {
  if (outcome.solutions.empty() || original.moments.empty()) return;
  const Model model = original.copy();
  const double share = std::sqrt(outcome.result.lambda_error / measure_scales(model).energy);
  const std::vector<double> values = outcome.solutions[0].array("moments", length(model.moments));
  for (Index j = 0; j < length(values); ++j)
    outcome.result.means.try_emplace(model.moment_names[j],
                                     Estimate{values[j], share * Probe(model).spread(model.moments[j])});
}

void add_means(RunContext& context, Outcome& outcome) {
  if (outcome.solutions.empty() || outcome.result.status == Status::failed) return;
  if (!context.plan.problem().wider || context.plan.observes() || outcome.result.status == Status::interrupted) return;
  context.observers.on_note("finding the means");
  WiderRun run(context, false);
  run.run();
  run.add_to(outcome.result);
}

}  // namespace ergomf
