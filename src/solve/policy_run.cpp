// A run by policy iteration: from a start that breaks no symmetry, and from each well that could be cheaper.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "policy/policy_iteration.hpp"
#include "solve/fields.hpp"
#include "solve/policy_outcome.hpp"
#include "solve/run_context.hpp"
#include "solve/wells.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

using State = PolicyIteration::State;

/// λ is taken to lie within so many error bars.
constexpr double bars = 3;

class PolicyRun {
 public:
  PolicyRun(RunContext& context, std::optional<Estimate> standing)
      : context_(context), plan_(context.plan), exact_(plan_), standing_(standing) {
    if (context.options.checkpoint && !standing) restore(*context.options.checkpoint);
  }

  Challenge run() {
    context_.announce();
    if (solves_.empty()) solves_.push_back(solve_from({}));
    context_.observers.on_note(fmt::format("networks   {}: {} parameters, {} walkers",
                                           solves_[0]->ansatz().design().describe(),
                                           solves_[0]->ansatz().parameter_count(), solves_[0]->walkers().count()));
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
    if (!has_won()) return {std::nullopt, doubt_about(*standing_)};
    save_checkpoint();
    return {finish(interruption)};
  }

 private:
  using Solve = std::unique_ptr<PolicyIteration>;

  const Ranks& ranks() const { return context_.device.ranks(); }
  Table history() const { return context_.journal.history.table(exact_.knows_p(), exact_.knows_nu()); }

  /// Ending takes a short simulation, a fit of the density and its normaliser.
  double reserve() const {
    constexpr double moves_of_an_ending = 60;
    const auto cores = static_cast<double>(ranks().size() * context_.device.lanes());
    return context_.device.kind() == "cpu" ? moves_of_an_ending * solves_.back()->move_seconds() / cores : 0;
  }

  Solve solve_from(std::span<const double> point) {
    return std::make_unique<PolicyIteration>(plan_, context_.device, context_.observers,
                                             product_state_at(plan_, point, ranks()));
  }

  static Estimate lambda_of(const PolicyIteration& solve) {
    const FeynmanKac::Result now = solve.estimate();
    if (solve.state() == State::converged) return {now.lambda, now.error()};
    const Estimate found =
        std::isfinite(solve.best_lambda().error) ? solve.best_lambda() : Estimate{now.lambda, now.error()};
    return {std::min(found.value, solve.ceiling()), found.error};
  }
  static bool is_sound(const PolicyIteration& solve) {
    return solve.state() != State::escaping && std::isfinite(lambda_of(solve).value + lambda_of(solve).error);
  }

  /// The first, which breaks no symmetry, unless another is surely cheaper. Where `now` it may also be only narrower.
  PolicyIteration& best(bool now = false) const {
    PolicyIteration* found = solves_[0].get();
    for (const Solve& solve : solves_) {
      const Estimate own = lambda_of(*solve);
      const Estimate other = lambda_of(*found);
      const bool is_cheaper =
          std::min(own.value + bars * own.error, solve->ceiling()) < other.value - bars * other.error;
      const bool has_given_up = (now || found->is_over()) && found->state() != State::converged;
      if (is_sound(*solve) &&
          (!is_sound(*found) || is_cheaper || (has_given_up && own.value + own.error < other.value + other.error)))
        found = solve.get();
    }
    return *found;
  }

  /// Whether a solve lives elsewhere than the answer.
  static bool is_apart(PolicyIteration& solve, PolicyIteration& answer) {
    return &solve != &answer && is_sound(solve) && !answer.covers(solve.typical_point());
  }
  /// How much cheaper than the answer it may yet be.
  static double may_save(const PolicyIteration& solve, const PolicyIteration& answer) {
    return lambda_of(answer).value - (lambda_of(solve).value - bars * lambda_of(solve).error);
  }

  bool is_standing_converged() const { return standing_->error <= plan_.allowed_error(standing_->value); }

  bool has_won() const {
    if (!standing_) return true;
    const Estimate own = lambda_of(best(true));
    const bool refutes = own.value + bars * own.error < standing_->value - bars * standing_->error;
    return is_sound(best(true)) && (refutes || (!is_standing_converged() && !(own.error >= standing_->error)));
  }

  /// What the wells may save on a λ from elsewhere.
  double doubt_about(const Estimate& lambda) const {
    double most = survey_ ? 0 : plan_.scales().energy;
    for (const Solve& solve : solves_) {
      if (is_sound(*solve))
        most = std::max(most, lambda.value - lambda_of(*solve).value - bars * (lambda.error + lambda_of(*solve).error));
    }
    for (Index k = wells_tried_; survey_ && k < length(survey_->minima); ++k)
      most = std::max(most, (lambda.value - survey_->minima[k].value) / bars);
    return is_standing_converged() ? most : 0;
  }

  bool has_lost() const {
    constexpr double most_work = 60;  // Nominal seconds, in which it usually converges if it ever does.
    if (has_won() || !survey_ || wells_tried_ < length(survey_->minima)) return false;
    double work = 0;
    bool may_refute = false;
    for (const Solve& solve : solves_) {
      work += solve->work();
      const Estimate own = lambda_of(*solve);
      const bool is_open = !std::isfinite(solve->best_lambda().error) || own.value + own.error < standing_->value;
      may_refute = may_refute || (is_sound(*solve) && !solve->is_over() && is_open);
    }
    // A level that is half trained has nothing to show yet.
    return (work > most_work && solves_.back()->state() != State::training) || (is_standing_converged() && !may_refute);
  }

  /// Does one piece of work. False if none is left.
  bool advance() {
    PolicyIteration& newest = *solves_.back();
    if (plan_.settings().steps) {
      if (context_.journal.steps < *plan_.settings().steps && !newest.is_over()) return train(newest), true;
      return false;
    }
    if (newest.estimate().moves == 0 && !std::isfinite(newest.best_lambda().error) && newest.level() == 0 &&
        !newest.is_over())
      return work_on(newest), true;
    if (!survey_) {
      const Estimate lambda = lambda_of(newest);
      survey_ = survey_wells(
          plan_.model(), is_sound(newest) ? lambda.value + lambda.error : std::numeric_limits<double>::max(), ranks());
      return true;
    }
    if (wells_tried_ < length(survey_->minima)) return try_well(survey_->minima[wells_tried_++]), true;
    // The best and those that may yet undercut it take turns, so one that never ends starves none.
    PolicyIteration* next = best().is_over() ? nullptr : &best();
    for (const Solve& solve : solves_) {
      if ((next == nullptr || solve->work() < next->work()) && !solve->is_over() &&
          may_save(*solve, best()) > plan_.allowed_error(lambda_of(best()).value) / 2 && is_apart(*solve, best()))
        next = solve.get();
    }
    if (next != nullptr) work_on(*next);
    return next != nullptr;
  }

  void work_on(PolicyIteration& solve) {
    if (solve.state() == State::training) return train(solve);
    solve.simulate([&] { context_.poll(reserve()); });
    const FeynmanKac::Result now = solve.estimate();
    if (now.moves > 0) {
      context_.observers.on_step({context_.journal.steps, now.lambda, now.lambda, now.deviation, now.error(),
                                  plan_.allowed_error(now.lambda)});
    }
  }

  void train(PolicyIteration& solve) {
    Journal& journal = context_.journal;
    Estimate energy;
    journal.timed(context_.device, [&] { energy = solve.train([&] { context_.poll(reserve()); }); });
    if (journal.steps++ % *plan_.settings().log_every != 0) return;
    BatchStatistics statistics{
        .lambda = energy.value, .cost = energy.value, .effective_share = 1, .hjb_residual = energy.error};
    exact_.measure(
        solve.ansatz(), [&] { return solve.walkers().points(); }, statistics);
    journal.history.add(journal.steps - 1, statistics, solve.ansatz().parameter_count(), solve.walkers().count());
    context_.observers.on_step(
        {journal.steps - 1, energy.value, energy.value, energy.error, energy.error, plan_.allowed_error(energy.value)});
  }

  bool covers_its_like(PolicyIteration& solve, const Survey::Minimum& well) const {
    return is_sound(solve) &&
           std::any_of(survey_->minima.begin(), survey_->minima.end(), [&](const Survey::Minimum& other) {
             return (&other == &well || other.is_like(well)) && solve.covers(other.point);
           });
  }

  /// Starts again in a well that no solve has taken in, unless that is plainly dearer.
  void try_well(const Survey::Minimum& well) {
    const double lambda = lambda_of(best()).value;
    const bool has_best = is_sound(best());
    if ((has_best && well.value >= lambda + lambda_of(best()).error) ||
        Survey::is_at_infinity(well.point, plan_.model().domain))
      return;
    if (std::any_of(solves_.begin(), solves_.end(), [&](const Solve& solve) { return covers_its_like(*solve, well); }))
      return;
    Solve solve = solve_from(well.point);
    const FeynmanKac::Result start = solve->estimate();
    constexpr double most_gain = 2;  // Of training, in spreads of E.
    if (has_best && !(start.lambda - most_gain * start.deviation < lambda + lambda_of(best()).error)) return;
    context_.observers.on_note(
        fmt::format("another well may be cheaper; starting there too, at a cost of {:.6g}", start.lambda));
    solves_.push_back(std::move(solve));
  }

  void save_checkpoint() {
    Archive checkpoint = context_.checkpoint();
    for (Index k = 0; k < length(solves_); ++k) {
      Archive own;
      solves_[k]->save(own);
      checkpoint.put(fmt::format("solves/{}/", k), own);
    }
    if (survey_) survey_->exchange(Exchange::saving(checkpoint), plan_.model().dimension);
    checkpoint.put("wells_tried", static_cast<double>(wells_tried_));
    context_.observers.on_checkpoint(checkpoint, history());
  }

  void restore(const Archive& checkpoint) {
    for (Index k = 0; checkpoint.arrays.contains(fmt::format("solves/{}/parameters", k)); ++k) {
      solves_.push_back(std::make_unique<PolicyIteration>(plan_, context_.device, context_.observers,
                                                          checkpoint.part(fmt::format("solves/{}/", k))));
    }
    if (checkpoint.arrays.contains("survey/points"))
      survey_.emplace().exchange(Exchange::restoring(checkpoint), plan_.model().dimension);
    wells_tried_ = std::max<Index>(0, checkpoint.integer("wells_tried"));
  }

  /// What the wells that were not solved to the end may save.
  double unseen_error(PolicyIteration& answer) const {
    const Estimate lambda = lambda_of(answer);
    double most = 0;
    for (const Solve& solve : solves_) {
      if (is_apart(*solve, answer)) most = std::max(most, may_save(*solve, answer) / bars - lambda.error);
    }
    for (Index k = wells_tried_; survey_ && k < length(survey_->minima); ++k) {
      const Survey::Minimum& well = survey_->minima[k];
      if (!covers_its_like(answer, well)) most = std::max(most, (lambda.value - well.value) / bars);
    }
    return most;
  }

  Outcome finish(const std::optional<Interruption>& interruption) {
    PolicyIteration& answer = best(true);
    const bool was_converged = answer.state() == State::converged;
    Ending ending(context_, interruption);
    if (answer.state() == State::training || answer.estimate().moves == 0) ending.judge(answer);
    if (!survey_ && !plan_.settings().steps) survey_ = survey_wells(plan_.model(), lambda_of(answer).value, ranks());
    Outcome outcome = ending.outcome(answer, exact_);
    outcome.history = history();
    RunResult& result = outcome.result;
    const Estimate lambda = lambda_of(answer);
    result.cost = result.lambda = lambda.value;
    result.lambda_error = lambda.error + (result.figures["unseen_error"] = unseen_error(answer));
    result.figures["network_error"] = std::max(0.0, result.lambda_error - result.figures["sampling_error"]);
    result.solutions = {{result.lambda, result.lambda_error, result.cost}};
    exact_.report(ending.statistics(), result);
    if (survey_) result.choices["survey"] = survey_->describe();
    if (has_rival(answer)) {
      result.warnings.emplace_back(
          "another well costs the same, within the error bars. The solution lives in one, and the shares of the true "
          "density between them are unknown");
    }
    const double allowed = plan_.allowed_error(result.lambda);
    if (answer.state() == State::escaping) {
      result.reason = no_stationary_density;
    } else if (!is_sound(answer)) {
      result.reason = "the walkers meet places where the Hamiltonian is not finite";
    } else if (interruption && !(was_converged && interruption->out_of_time && result.lambda_error <= allowed)) {
      mark_interrupted(*interruption, result);
    } else if (plan_.settings().steps) {
      result.status = Status::completed;
    } else if (was_converged && result.lambda_error <= allowed) {
      result.status = Status::converged;
    } else {
      result.status = Status::stalled;
      result.reason = fmt::format("the error of {:.1e} stays above {:.1e}. {}", result.lambda_error, allowed,
                                  cause_of_stall(answer));
    }
    return outcome;
  }

  /// Whether the answer leaves out a well that is as cheap as its own.
  bool has_rival(PolicyIteration& answer) const {
    const auto is_rival = [&](const Solve& solve) {
      return may_save(*solve, answer) > -bars * lambda_of(answer).error && is_apart(*solve, answer);
    };
    const auto is_image = [&](const Survey::Minimum& well) {
      return !answer.covers(well.point) && covers_its_like(answer, well);
    };
    return std::any_of(solves_.begin(), solves_.end(), is_rival) ||
           (survey_ && std::any_of(survey_->minima.begin(), survey_->minima.end(), is_image));
  }

  static const char* cause_of_stall(const PolicyIteration& answer) {
    const FeynmanKac::Result last = answer.estimate();
    if (answer.state() == State::converged) return "Another well may be cheaper, and could not be solved as finely";
    if (last.is_stuck || last.relaxation_error > last.error() / 2)
      return "The walkers do not mix, as between deep wells or along a slow mode, and the residual differs between "
             "them";
    if (answer.state() == State::out_of_moves) return "Most of it is from sampling: raise solver.estimate_seconds";
    return "Larger networks have stopped paying: the data may be rough, the noise small or the coordinates strongly "
           "coupled";
  }

  RunContext& context_;
  const Plan& plan_;
  ExactErrors exact_;
  std::optional<Estimate> standing_;
  std::vector<Solve> solves_;
  std::optional<Survey> survey_;
  Index wells_tried_ = 0;
};

}  // namespace

Outcome solve_by_policy_iteration(RunContext& context) { return *PolicyRun(context, std::nullopt).run().better; }

Challenge challenge_by_policy_iteration(RunContext& context, Estimate standing) {
  const Problem problem(context.plan.by_policy_iteration());
  const Plan plan(problem, context.device.ranks());
  RunContext own(context, plan);
  Challenge found = PolicyRun(own, standing).run();
  if (!found.better) context.announce();
  return found;
}

}  // namespace ergomf
