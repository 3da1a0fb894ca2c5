// A run by the algorithms of Carmona and Laurière, which fit the equations at points that do not come from the process.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "estimation/estimator.hpp"
#include "solve/fields.hpp"
#include "solve/run_context.hpp"
#include "solve/second_opinion.hpp"
#include "solve/start_sequence.hpp"
#include "solve/verdict.hpp"

namespace ergomf {
namespace {

/// A run from its first or resumed step to its outcome: a solve from each start, and then the best one to the
/// tolerance.
class CollocationRun {
 public:
  explicit CollocationRun(RunContext& context)
      : context_(context),
        plan_(context.plan),
        device_(context.device),
        options_(context.options),
        observers_(context.observers),
        journal_(context.journal),
        sequence_(plan_, options_.initial),
        starts_(sequence_.all()),
        search_(sequence_.search()),
        may_hand_over_(plan_.may_hand_over()),
        resumes_(options_.checkpoint && options_.checkpoint->arrays.contains("trainer/concluded")) {
    resumes_ ? restore(*options_.checkpoint)
             : void(trainer_ = std::make_unique<Trainer>(plan_, device_, observers_, journal_, starts_[0]));
  }

  Outcome run() {
    announce();
    if (!resumes_) trainer_->begin(starts_[0]);
    try {
      while (is_searching()) follow_start();
      for (bool is_over = false; !is_over && !interruption_;) {
        const bool is_overdue = !train();
        save_checkpoint();
        observers_.on_note(fmt::format("estimating on fresh points after {} steps", journal_.steps));
        estimates_ = estimate_now(is_sound() && !is_overdue ? *plan_.settings().estimate_seconds : glance_seconds);
        keep_if_best();
        is_over = !interruption_ && !is_overdue && judge();
        if (!may_hand_over_ || interruption_ || !(is_overdue || (is_over && is_in_doubt()))) continue;
        if (std::optional<Outcome> better = hand_over()) return *better;
        if (is_over && result_.status == Status::converged && !meets_tolerance())
          conclude(Status::stalled, "another well may be cheaper, and it could not be ruled out");
      }
    } catch (const Interruption& stop) {
      interruption_ = stop;
      if (!is_within_step_) save_checkpoint();
      if (is_searching() && search_.best() != nullptr) resume(search_.best()->state);
      trainer_->return_to_best();
      // Networks that have just grown may be too large to judge in the time that is left.
      const bool is_late = best_ && seconds_of_the_least_estimate() > stop.seconds_left / 2;
      if (is_late) resume(best_->second);
      estimates_ = is_late ? best_->first : estimate_now(*plan_.settings().estimate_seconds);
    }
    if (result_.status != Status::completed && (interruption_ || !meets_tolerance())) return_to_best_estimate();
    if (!meets_tolerance() && !estimates_.misses_well && !plan_.settings().steps) weigh_empty_wells_in_time();
    if (interruption_) judge_interrupted();
    return outcome();
  }

 private:
  /// Nominal seconds for an estimate that only has to rank a start, or to describe a failure.
  static constexpr double glance_seconds = 0.5;

  /// Nominal seconds of steps before walkers are tried. A model that suits the basis has converged by then.
  double patience() const {
    constexpr double usual = 20;
    constexpr double reach_of_means = 1e-4;  // Walkers' mean fields seldom give more digits.
    return plan_.structure().interaction.present && *plan_.settings().tolerance < reach_of_means ? INFINITY : usual;
  }

  bool is_searching() const { return sequence_.is_searching(); }
  bool is_sound() const {
    return trainer_->state() != Trainer::State::diverged && trainer_->state() != Trainer::State::escaping;
  }
  void begin(const Start& start) {
    trainer_.reset();
    trainer_ = std::make_unique<Trainer>(plan_, device_, observers_, journal_, start);
    trainer_->begin(start);
  }
  void resume(const Archive& state) {
    trainer_.reset();
    trainer_ = std::make_unique<Trainer>(plan_, device_, observers_, journal_, state);
  }

  void exchange(const Exchange& with) {
    with("run/work", work_);
    with("run/may_hand_over", may_hand_over_);
  }

  void restore(const Archive& checkpoint) {
    resume(checkpoint);
    exchange(Exchange::restoring(checkpoint));
    if (checkpoint.arrays.contains("best/state/parameters")) {
      best_.emplace(Estimates(), checkpoint.part("best/state/"));
      best_->first.exchange(Exchange::restoring(checkpoint), "best/");
    }
    sequence_.restore(checkpoint);
  }

  void save_checkpoint() {
    Archive checkpoint = context_.checkpoint();
    trainer_->save(checkpoint);
    sequence_.save(checkpoint);
    exchange(Exchange::saving(checkpoint));
    if (best_) {
      best_->first.exchange(Exchange::saving(checkpoint), "best/");
      checkpoint.put("best/state/", best_->second);
    }
    observers_.on_checkpoint(checkpoint, history());
  }

  void announce() {
    TrainingStage& stage = trainer_->stage();
    context_.announce();
    observers_.on_note(fmt::format("networks   {}: {} parameters, {} points a step", stage.ansatz().design().describe(),
                                   stage.ansatz().parameter_count(), stage.batch()));
    observers_.on_note(fmt::format("running on {} x {}, about {:.0f} MB each", device_.ranks().size(),
                                   device_.description(), std::ceil(stage.memory_bytes() / 1e6)));
  }

  double seconds_of_the_least_estimate() {
    constexpr double least_rules = 15;  // In points of training's: two finer ones, and the look for empty wells.
    TrainingStage& stage = trainer_->stage();
    const double on_rules =
        stage.source() == PointSource::quadrature ? least_rules * static_cast<double>(stage.batch()) : 0;
    return std::max(least_points, on_rules) * plan_.point_seconds(stage.ansatz());
  }

  /// A long step hears a stop too. It is then lost, and the checkpoint from before it stands.
  void take_step() {
    constexpr double long_step = 1;  // In nominal seconds.
    TrainingStage& stage = trainer_->stage();
    const auto cores = static_cast<double>(device_.ranks().size() * device_.lanes());
    const double step = device_.kind() == "cpu" ? plan_.step_seconds(stage.ansatz(), stage.batch()) / cores : 0;
    if (context_.consult(seconds_of_the_least_estimate() + step) || step > long_step) save_checkpoint();
    is_within_step_ = true;
    trainer_->advance([&] { step > long_step ? context_.poll(seconds_of_the_least_estimate()) : void(); });
    is_within_step_ = false;
  }

  /// False if it stops early, to let policy iteration try.
  bool train() {
    constexpr double least_steps = 8;  // From a start to the tolerance.
    while (trainer_->state() == Trainer::State::training && !sequence_.repeats(*trainer_)) {
      const double step_seconds = plan_.step_seconds(trainer_->stage().ansatz(), trainer_->stage().batch());
      if (may_hand_over_ && !is_searching() && work_ + (work_ == 0 ? least_steps : 1) * step_seconds > patience())
        return false;
      take_step();
      work_ += step_seconds;
      sequence_.watch(*trainer_);
      for (const std::string& note : device_.take_notes()) observers_.on_note(note);
    }
    return true;
  }

  bool is_in_doubt() {
    return result_.status != Status::converged ||
           (!plan_.structure().interaction.present && leaves_out_a_well(plan_, trainer_->stage(), estimates_));
  }

  /// Policy iteration gets one try. If it does no better, what it could not rule out stays in the error bar.
  std::optional<Outcome> hand_over() {
    may_hand_over_ = false;
    observers_.on_note(fmt::format("the error is {:.1e}, and policy iteration may do better or find a cheaper well",
                                   estimates_.lambda_error()));
    const Estimates& standing = best_ && !meets_tolerance() ? best_->first : estimates_;
    Challenge found = challenge_by_policy_iteration(
        context_, {{standing.mean.cost, is_sound() ? standing.lambda_error() : INFINITY},
                   is_sound() && standing.lambda_error() <= plan_.allowed_error(standing.mean.lambda)});
    estimates_.unseen_error += found.doubt;
    if (found.doubt > 0) best_.reset();
    return std::move(found.better);
  }

  Estimates estimate_now(double most_seconds) {
    const double reserve = least_points * plan_.point_seconds(trainer_->stage().ansatz());
    const auto poll = [&] { context_.poll(reserve); };
    Estimates found = estimate(trainer_->stage().subject(), most_seconds, poll, interruption_);
    if ((!interruption_ || interruption_->out_of_time) && !is_searching() && !plan_.settings().steps &&
        found.lambda_error() <= plan_.allowed_error(found.mean.lambda))
      doubt_the_points(found, [&] { interruption_ ? void() : poll(); });
    if (trainer_->solves_the_model()) return found;
    // It solves the model with more noise, and the noise may move λ by as much as the costs differ.
    const Dynamics& noisy = trainer_->stage().model().dynamics;
    found.other_error +=
        (1 - plan_.model().dynamics.typical_diffusion / noisy.typical_diffusion) * plan_.scales().energy;
    return found;
  }

  void doubt_the_points(Estimates& found, Poll poll) {
    if (!interruption_) found.unseen_error += error_from_simulation(plan_, trainer_->stage(), found, poll);
    // With no coupling, policy iteration takes over where there is doubt.
    if (!may_hand_over_ || interruption_ || plan_.structure().interaction.present) weigh_empty_wells(found, poll);
  }

  void weigh_empty_wells(Estimates& found, Poll poll) {
    if (plan_.coverage() >= Coverage::fine) return;  // A grid has seen every well.
    const double saving = saving_in_empty_wells(plan_, trainer_->stage(), found, poll);
    found.unseen_error += std::max(0.0, saving - found.other_wells.saving);
    found.misses_well = found.misses_well || saving > plan_.allowed_error(found.mean.lambda);
  }

  /// For a run that falls short, whose bar has not had that check.
  void weigh_empty_wells_in_time() try {
    constexpr double share_of_time = 0.3;
    if (interruption_ && !interruption_->out_of_time) return;
    const Stopwatch watch;
    weigh_empty_wells(estimates_, [&] {
      if (!interruption_) return context_.poll(0);
      if (device_.ranks().any(watch.seconds() > share_of_time * interruption_->seconds_left))
        throw Interruption(*interruption_);
    });
  } catch (const Interruption& stop) {
    interruption_ = stop;
  }

  void keep_if_best() {
    if (!is_sound() || plan_.settings().steps ||
        !(estimates_.lambda_error() < (best_ ? best_->first.lambda_error() : INFINITY)))
      return;
    trainer_->save(best_.emplace(estimates_, Archive()).second);
  }

  /// Further training may have gone astray, or left no time to be judged. If the two disagree, the later one stands.
  void return_to_best_estimate() {
    if (!best_ || best_->first.lambda_error() >= estimates_.lambda_error()) return;
    constexpr double bars = 3;
    const double gap = std::abs(best_->first.mean.lambda - estimates_.mean.lambda);
    if (gap > bars * (best_->first.lambda_error() + estimates_.lambda_error())) return;
    estimates_ = best_->first;
    resume(best_->second);
    if (interruption_) return;
    meets_tolerance() ? conclude(Status::converged)
                      : conclude(Status::stalled, explain_stall(plan_, *trainer_, estimates_));
  }

  void list_start(const std::string& heading) {
    const bool flowed = starts_[search_.starts_done()].flows;
    if (sequence_.repeats(*trainer_)) {
      observers_.on_note(heading + ", comes to a known solution");
      return sequence_.skip(*trainer_);
    }
    const Estimates found = estimate_now(glance_seconds);
    if (interruption_) throw Interruption(*interruption_);
    observers_.on_note(
        fmt::format("{}, ends at cost {:.8g} +- {:.1e}", heading, found.mean.cost, found.lambda_error()));
    // Where a grid gives the means, the tails may be far off while the crowd has found a cheaper place.
    const double residual = plan_.coverage() >= Coverage::fine
                                ? std::min(found.mean.residual(), found.mean.residual_under_density())
                                : found.mean.residual();
    Search::Candidate candidate{{found.mean.lambda, found.lambda_error(), found.mean.cost},
                                trainer_->relative(residual),
                                {},
                                solution(found),
                                flowed};
    trainer_->save(candidate.state);
    is_sound() ? search_.add(std::move(candidate)) : search_.skip_start();
  }

  /// Trains the present start to its end, and sets up what comes next.
  void follow_start() {
    train();
    const Index number = search_.starts_done() + 1;
    list_start(fmt::format("start {} of {}, from {}", number, starts_.size(), starts_[number - 1].name));
    const bool on_mesh = trainer_->prefers_mesh();
    const bool from_best = number + 1 >= length(starts_);
    if (from_best && search_.best() != nullptr) resume(search_.best()->state);
    if (!is_searching()) return trainer_->begin_again(Start{});
    if (from_best && !on_mesh) return trainer_->begin_again(starts_.back());
    Start start = starts_[number];
    start.on_mesh = on_mesh;
    if (is_sound()) start.domain = trainer_->stage().model().domain;
    std::unique_ptr<Trainer> before = std::move(trainer_);
    from_best ? void(start.guess = before->solution()) : before.reset();
    begin(start);
  }

  void conclude(Status status, std::string reason = "") {
    result_.status = status;
    result_.reason = std::move(reason);
  }

  bool meets_tolerance() const { return estimates_.lambda_error() <= plan_.allowed_error(estimates_.mean.lambda); }

  /// Now or before.
  bool has_met_tolerance() const {
    return best_ && best_->first.lambda_error() <= plan_.allowed_error(best_->first.mean.lambda);
  }

  /// False if training goes on.
  bool judge() {
    constexpr double share_worth_training = 0.4;  // Of the error or of the tolerance, that is the networks'.
    const double error = estimates_.lambda_error();
    if (trainer_->state() == Trainer::State::escaping) {
      conclude(Status::failed, no_stationary_density);
    } else if (!is_sound() || !std::isfinite(estimates_.mean.lambda + error)) {
      conclude(Status::failed,
               fmt::format("steps keep turning non-finite; the last good state is saved. {} for densities or gradients "
                           "at which the coupling or the Hamiltonian is not finite",
                           plan_.is_first_order() ? "Lower the learning rate, or look" : "Look"));
    } else if (plan_.settings().steps) {
      conclude(Status::completed);
    } else if (meets_tolerance()) {
      conclude(Status::converged);
    } else if (!has_met_tolerance() && !estimates_.misses_kink && !estimates_.misses_well &&
               estimates_.network_error() >
                   share_worth_training * std::min(error, plan_.allowed_error(estimates_.mean.lambda)) &&
               trainer_->train_further(estimates_)) {
      observers_.on_note(fmt::format("the error of {:.1e} is above {:.1e}; training goes on", error,
                                     plan_.allowed_error(estimates_.mean.lambda)));
      return false;
    } else {
      conclude(Status::stalled, explain_stall(plan_, *trainer_, estimates_));
    }
    return true;
  }

  /// A run that was only gaining further digits when time ran out has converged.
  void judge_interrupted() {
    const bool done =
        interruption_->out_of_time && !is_searching() && !plan_.settings().steps && meets_tolerance() &&
        (trainer_->state() == Trainer::State::concluded || trainer_->fields_suffice(estimates_.mean.residual()));
    done ? conclude(Status::converged) : mark_interrupted(*interruption_, result_);
  }

  Table history() {
    const ResidualEvaluator& evaluator = trainer_->stage().evaluator();
    return journal_.history.table(evaluator.knows_p(), evaluator.knows_nu());
  }

  Archive solution(const Estimates& estimates) {
    TrainingStage& stage = trainer_->stage();
    return stored_solution(plan_, stage.model(), stage.ansatz(), estimates.mean.log_z, estimates.mean.p_mean,
                           estimates.moments);
  }

  Outcome outcome() {
    RunResult result = context_.result();
    result.status = result_.status;
    result.reason = result_.reason;
    describe_outcome(plan_, *trainer_, estimates_, result);
    std::vector<Archive> solutions{solution(estimates_)};
    const ListedSolution answer{result.lambda, result.lambda_error, result.cost};
    result.solutions = {answer};
    for (const Search::Candidate* other : search_.others(answer)) {
      result.solutions.push_back(other->figures);
      solutions.push_back(other->solution);
      if (!(other->figures.cost < answer.cost) || result.status != Status::converged) continue;
      result.status = Status::stalled;
      result.reason = "the cheapest start did not stay the cheapest as it was refined; `solutions` lists a cheaper one";
      result.lambda_error = std::max(result.lambda_error, std::abs(other->figures.lambda - answer.lambda));
    }
    if (result.solutions.size() > 1) result.warnings.push_back(warning_of_several(length(result.solutions)));
    if (starts_.size() == 1 && plan_.may_have_several_solutions() && !options_.initial && !plan_.may_have_saddles()) {
      result.warnings.emplace_back("this game may have other equilibria, and with these settings there was no search");
    }
    return {result, solutions, history()};
  }

  static constexpr double least_points = 3000;  // Of an estimate.

  RunContext& context_;
  const Plan& plan_;
  Device& device_;
  const SolveOptions& options_;
  Observers& observers_;
  Journal& journal_;
  StartSequence sequence_;
  const std::vector<Start>& starts_;
  Search& search_;
  bool is_within_step_ = false;
  bool may_hand_over_;
  bool resumes_;
  double work_ = 0;  ///< The nominal seconds of the steps.
  std::unique_ptr<Trainer> trainer_;
  std::optional<Interruption> interruption_;
  Estimates estimates_;
  std::optional<std::pair<Estimates, Archive>> best_;  ///< The narrowest so far, with the state of training.
  RunResult result_;
};

}  // namespace

Outcome solve_by_collocation(RunContext& context) { return CollocationRun(context).run(); }

}  // namespace ergomf
