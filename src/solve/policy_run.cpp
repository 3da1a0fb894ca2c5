// A run by policy iteration: its solves take turns until the cheapest has converged.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "solve/fields.hpp"
#include "solve/policy_outcome.hpp"
#include "solve/policy_search.hpp"
#include "solve/run_context.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

using State = PolicyIteration::State;

class PolicyRun {
 public:
  /// With a `standing` cost from collocation, it has to win against that.
  PolicyRun(RunContext& context, std::optional<Standing> standing)
      : context_(context),
        plan_(context.plan),
        exact_(plan_),
        standing_(standing),
        search_(plan_, context.device, context.observers),
        rivals_(search_.rivals()) {
    if (context.options.checkpoint && !standing) search_.restore(*context.options.checkpoint);
  }

  Challenge run() {
    context_.announce();
    search_.begin();
    PolicyIteration& first = *rivals_.all()[0];
    context_.observers.on_note(fmt::format("networks   {}: {} parameters, {} walkers",
                                           first.ansatz().design().describe(), first.ansatz().parameter_count(),
                                           first.walkers().count()));
    context_.observers.on_note(
        fmt::format("running on {} x {}", context_.device.ranks().size(), context_.device.description()));
    std::optional<Interruption> interruption;
    try {
      do {
        // The checkpoint stays collocation's until this run has won.
        if (context_.consult(reserve()) && has_won()) save_checkpoint();
      } while (!has_lost() && advance());
    } catch (const Interruption& stop) {
      interruption = stop;
    }
    if (!has_won()) return {std::nullopt, standing_->has_converged ? search_.doubt_about(standing_->cost) : 0};
    save_checkpoint();
    return {finish(interruption)};
  }

 private:
  const Ranks& ranks() const { return context_.device.ranks(); }
  Table history() const { return context_.journal.history.table(exact_.knows_p(), exact_.knows_nu()); }

  /// Ending takes a short simulation, a fit of the density and its normaliser.
  double reserve() const {
    constexpr double moves_of_an_ending = 60;
    const auto cores = static_cast<double>(ranks().size() * context_.device.lanes());
    return context_.device.kind() == "cpu" ? moves_of_an_ending * rivals_.all().back()->move_seconds() / cores : 0;
  }

  bool has_won() const {
    if (!standing_) return true;
    const Estimate own = Rivals::cost_of(rivals_.best(true));
    const Estimate other = standing_->cost;
    const bool refutes = own.value + Rivals::bars * own.error < other.value - Rivals::bars * other.error;
    return Rivals::is_sound(rivals_.best(true)) &&
           (refutes || (!standing_->has_converged && !(own.error >= other.error)));
  }

  bool has_lost() const {
    constexpr double most_work = 60;  // Nominal seconds, in which it usually converges if it ever does.
    if (has_won() || !search_.has_tried_all()) return false;
    double work = 0;
    bool may_refute = false;
    for (const Rivals::Solve& solve : rivals_.all()) {
      work += solve->work();
      const Estimate own = Rivals::cost_of(*solve);
      const bool is_open = !solve->is_judged() || own.value + own.error < standing_->cost.value;
      may_refute = may_refute || (Rivals::is_sound(*solve) && !solve->is_over() && is_open);
    }
    // A level has nothing to show before two rounds of simulation.
    const PolicyIteration& newest = *rivals_.all().back();
    return (work > most_work && (newest.rounds() > 1 || newest.is_over())) || (standing_->has_converged && !may_refute);
  }

  /// Does one piece of work. False if none is left.
  bool advance() {
    PolicyIteration& newest = *rivals_.all().back();
    if (plan_.settings().steps) {
      if (context_.journal.steps < *plan_.settings().steps && !newest.is_over()) return train(newest), true;
      return false;
    }
    if (newest.estimate().moves == 0 && !newest.is_judged() && newest.level() == 0 && !newest.is_over()) {
      work_on(newest);
      if (newest.state() != State::training) search_.drop_if_fruitless();
      return true;
    }
    if (search_.add_start()) return true;
    if (PolicyIteration* next = rivals_.next()) return work_on(*next), true;
    return search_.check_answer([&] { context_.poll(reserve()); });
  }

  void work_on(PolicyIteration& solve) {
    if (solve.state() == State::training) return train(solve);
    solve.simulate([&] { context_.poll(reserve()); });
    const FeynmanKac::Result now = solve.estimate();
    if (now.moves > 0) {
      context_.observers.on_step({context_.journal.steps, now.lambda, now.lambda - now.externality, now.deviation,
                                  now.error(), plan_.allowed_error(now.lambda)});
    }
  }

  void train(PolicyIteration& solve) {
    Journal& journal = context_.journal;
    Estimate energy;
    journal.timed(context_.device, [&] { energy = solve.train([&] { context_.poll(reserve()); }); });
    if (journal.steps++ % *plan_.settings().log_every != 0) return;
    const double cost = energy.value - solve.walkers().fields().externality(solve.walkers().fields().seen());
    BatchStatistics statistics{
        .lambda = energy.value, .cost = cost, .effective_share = 1, .hjb_residual = energy.error};
    exact_.measure(
        solve.ansatz(), [&] { return solve.walkers().points(); }, statistics);
    journal.history.add(journal.steps - 1, statistics, solve.ansatz().parameter_count(), solve.walkers().count());
    context_.observers.on_step(
        {journal.steps - 1, energy.value, cost, energy.error, energy.error, plan_.allowed_error(energy.value)});
  }

  void save_checkpoint() {
    Archive checkpoint = context_.checkpoint();
    search_.save(checkpoint);
    context_.observers.on_checkpoint(checkpoint, history());
  }

  static ListedSolution listing_of(const PolicyIteration& solve) {
    return {Rivals::lambda_of(solve).value, Rivals::lambda_of(solve).error, Rivals::cost_of(solve).value};
  }

  Outcome finish(const std::optional<Interruption>& interruption) {
    PolicyIteration& answer = rivals_.best(true);
    const bool was_converged = answer.state() == State::converged && search_.has_checked(answer);
    Ending ending(context_, interruption);
    if (answer.state() == State::training || answer.estimate().moves == 0) ending.judge(answer);
    if (!plan_.settings().steps) search_.survey(Rivals::lambda_of(answer).value);
    Outcome outcome = ending.outcome(answer, exact_);
    outcome.history = history();
    RunResult& result = outcome.result;
    result.solutions = {listing_of(answer)};
    result.lambda = result.solutions[0].lambda;
    result.cost = result.solutions[0].cost;
    result.lambda_error = result.solutions[0].lambda_error += result.figures["unseen_error"] =
        search_.unseen_error(answer);
    result.figures["network_error"] = std::max(0.0, result.lambda_error - result.figures["sampling_error"]);
    exact_.report(ending.statistics(), result);
    for (PolicyIteration* other : search_.other_solutions(answer)) {
      result.solutions.push_back(listing_of(*other));
      outcome.solutions.push_back(ending.outcome(*other, exact_).solutions[0]);
    }
    if (result.solutions.size() > 1) result.warnings.push_back(warning_of_several(length(result.solutions)));
    if (const std::optional<std::string> survey = search_.describe_survey()) result.choices["survey"] = *survey;
    const bool has_equal = search_.has_equal(answer);
    const bool lacks_means = has_equal && plan_.observes();
    for (Index k = 0; lacks_means && k < length(plan_.model().observables); ++k)
      result.means.erase(plan_.problem().wider->observables[k]);
    if (has_equal) {
      result.warnings.emplace_back(
          "another well costs the same, within the error bars. The solution lives in one, and the shares of the true "
          "density between them are unknown");
    }
    const double allowed = plan_.allowed_error(result.lambda);
    if (answer.state() == State::escaping) {
      result.reason = no_stationary_density;
    } else if (!Rivals::is_sound(answer)) {
      result.reason = "the walkers meet places where the Hamiltonian is not finite";
    } else if (interruption && !(was_converged && interruption->out_of_time && result.lambda_error <= allowed)) {
      mark_interrupted(*interruption, result);
    } else if (plan_.settings().steps) {
      result.status = Status::completed;
    } else if (lacks_means) {
      result.status = Status::stalled;
      result.reason = "the observables are missing, as they depend on the shares of wells that cost the same";
    } else if (was_converged && result.lambda_error <= allowed) {
      result.status = Status::converged;
    } else {
      result.status = Status::stalled;
      result.reason = fmt::format("the error of {:.1e} stays above {:.1e}. {}", result.lambda_error, allowed,
                                  cause_of_stall(answer));
    }
    return outcome;
  }

  static const char* cause_of_stall(const PolicyIteration& answer) {
    const FeynmanKac::Result last = answer.estimate();
    if (answer.state() == State::converged)
      return "Another well may be cheaper, or should hold a part of the population";
    if (last.is_stuck || last.relaxation_error > last.error() / 2)
      return "The walkers do not mix, as between deep wells or along a slow mode, and the residual differs between "
             "them";
    if (last.mean_field_error > last.error() / 2) return "The mean fields do not settle, as near a critical point";
    if (answer.state() == State::out_of_moves) return "Most of it is from sampling: raise solver.estimate_seconds";
    return "Larger networks have stopped paying: the data may be rough, the noise small or the coordinates strongly "
           "coupled";
  }

  RunContext& context_;
  const Plan& plan_;
  ExactErrors exact_;
  std::optional<Standing> standing_;
  PolicySearch search_;
  const Rivals& rivals_;
};

}  // namespace

Outcome solve_by_policy_iteration(RunContext& context) { return *PolicyRun(context, std::nullopt).run().better; }

Challenge challenge_by_policy_iteration(RunContext& context, const Standing& standing) {
  const Problem problem(context.plan.by_policy_iteration());
  const Plan plan(problem, context.device.ranks());
  RunContext own(context, plan);
  Challenge found = PolicyRun(own, standing).run();
  if (!found.better) context.announce();
  return found;
}

}  // namespace ergomf
