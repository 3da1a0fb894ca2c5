#include "solve/solve.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "estimation/estimator.hpp"
#include "solve/search.hpp"
#include "solve/starts.hpp"
#include "solve/verdict.hpp"

namespace ergomf {
namespace {

/// A run from its first or resumed step to its outcome: a solve from each start, and then the best one to the
/// tolerance.
class Run {
 public:
  Run(const Plan& plan, Device& device, const SolveOptions& options)
      : plan_(plan),
        device_(device),
        options_(options),
        observers_(options.observers, device.ranks()),
        starts_(plan_starts(plan, options.initial)),
        search_(plan.size_of(0)) {
    options.checkpoint ? restore(*options.checkpoint)
                       : void(trainer_ = std::make_unique<Trainer>(plan, device, observers_, journal_, starts_[0]));
  }

  Outcome run() {
    announce();
    if (!options_.checkpoint) trainer_->begin(starts_[0]);
    try {
      while (is_searching()) follow_start();
      do {
        train();
        save_checkpoint();
        observers_.on_note(fmt::format("estimating on fresh points after {} steps", journal_.steps));
        estimates_ = estimate_now(is_sound() ? *plan_.settings().estimate_seconds : glance_seconds);
        keep_if_best();
      } while (!interruption_ && !judge());
    } catch (const Interruption& stop) {
      interruption_ = stop;
      save_checkpoint();
      if (is_searching() && search_.best() != nullptr) resume(search_.best()->state);
      trainer_->return_to_best();
      // Networks that have just grown may be too large to judge in the time that is left.
      const bool is_late = best_ && seconds_of_the_least_estimate() > stop.seconds_left / 2;
      if (is_late) resume(best_->second);
      estimates_ = is_late ? best_->first : estimate_now(*plan_.settings().estimate_seconds);
    }
    if (result_.status != Status::completed && (interruption_ || !meets_tolerance())) return_to_best_estimate();
    if (interruption_) judge_interrupted();
    return outcome();
  }

 private:
  /// Nominal seconds for an estimate that only has to rank a start, or to describe a failure.
  static constexpr double glance_seconds = 0.5;

  bool is_searching() const {
    return !search_is_over_ && starts_.size() > 1 && search_.starts_done() < length(starts_);
  }
  bool is_sound() const {
    return trainer_->state() != Trainer::State::diverged && trainer_->state() != Trainer::State::escaping;
  }
  double seconds() const { return earlier_seconds_ + options_.since_start.seconds(); }
  void begin(const Start& start) {
    trainer_.reset();
    trainer_ = std::make_unique<Trainer>(plan_, device_, observers_, journal_, start);
    trainer_->begin(start);
  }
  void resume(const Archive& state) {
    trainer_.reset();
    trainer_ = std::make_unique<Trainer>(plan_, device_, observers_, journal_, state);
  }

  void restore(const Archive& checkpoint) {
    earlier_seconds_ = checkpoint.number("seconds");
    journal_.exchange(Exchange::restoring(checkpoint));
    resume(checkpoint);
    // Format 1 kept only the cheapest of its starts. Its search is made again, unless it was over.
    const bool listed = checkpoint.arrays.contains("search/over");
    if (listed) search_.restore(checkpoint);
    search_is_over_ = listed ? checkpoint.integer("search/over") != 0
                             : checkpoint.integer("trainer/starts_done") >= *plan_.settings().starts;
  }

  void save_checkpoint() {
    Archive checkpoint;
    checkpoint.texts = {{"kind", "checkpoint"}, {"problem", plan_.resolved().to_toml()}};
    checkpoint.put("seconds", seconds());
    journal_.exchange(Exchange::saving(checkpoint));
    trainer_->save(checkpoint);
    search_.save(checkpoint);
    checkpoint.put("search/over", is_searching() ? 0 : 1);
    observers_.on_checkpoint(checkpoint, history());
  }

  void announce() {
    TrainingStage& stage = trainer_->stage();
    observers_.on_start(plan_);
    for (const std::string& warning : plan_.problem().warnings) observers_.on_note("warning: " + warning);
    if (options_.checkpoint) observers_.on_note(fmt::format("resuming from step {}", journal_.steps));
    if (plan_.model().dimension > 1) observers_.on_note("structure  " + plan_.structure().describe());
    observers_.on_note("plan       " + plan_.describe());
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

  static void stop_if_asked(const Requests& requests) {
    if (requests.stop)
      throw Interruption{*requests.stop, std::min(requests.seconds_left, seconds_after_a_stop), requests.out_of_time};
  }

  void poll_before_a_step() {
    TrainingStage& stage = trainer_->stage();
    const auto cores = static_cast<double>(device_.ranks().size() * device_.lanes());
    const double step = device_.kind() == "cpu" ? plan_.step_seconds(stage.ansatz(), stage.batch()) / cores : 0;
    Requests requests;
    observers_.consult(seconds_of_the_least_estimate() + step, requests);
    stop_if_asked(requests);
    if (requests.checkpoint) save_checkpoint();
  }

  /// The known solution that the present start has come to, if any. It may yet leave one that could be a saddle, as the
  /// last start is there to do.
  Search::Candidate* repeated_solution() {
    // Of the flat density's residual, and of the known solution's. λ then has little left to move.
    constexpr double near = 2e-3;
    constexpr double nearly_as_good = 2;
    const std::optional<Trainer::Reading>& reading = trainer_->reading();
    if (!is_searching() || !reading) return nullptr;
    Search::Candidate* known = search_.find(reading->statistics.lambda, reading->statistics.cost);
    const bool is_captured =
        known != nullptr && known->attracts && search_.starts_done() + 1 < length(starts_) &&
        trainer_->relative(reading->statistics.residual()) < std::max(near, nearly_as_good * known->relative_residual);
    return reading->is_at_rest || is_captured ? known : nullptr;
  }

  /// The present reading, of a start that flows on a grid.
  std::optional<Search::Waypoint> waypoint() const {
    const std::optional<Trainer::Reading>& reading = trainer_->reading();
    const Index number = search_.starts_done();
    if (!is_searching() || !reading || !starts_[number].flows || plan_.coverage() != Coverage::fine)
      return std::nullopt;
    const BatchStatistics& now = reading->statistics;
    return Search::Waypoint{now.lambda, now.cost, now.residual_under_density(),
                            static_cast<double>(reading->parameters)};
  }
  bool follows_earlier_start() const {
    const std::optional<Search::Waypoint> here = waypoint();
    return here && search_.has_passed(*here);
  }

  void train() {
    while (trainer_->state() == Trainer::State::training && repeated_solution() == nullptr) {
      poll_before_a_step();
      trainer_->advance();
      if (follows_earlier_start()) return;
      if (const std::optional<Search::Waypoint> here = waypoint(); here && trainer_->reading()->is_at_rest)
        search_.leave(*here);
      for (const std::string& note : device_.take_notes()) observers_.on_note(note);
    }
  }

  Estimates estimate_now(double most_seconds) {
    const double reserve = least_points * plan_.point_seconds(trainer_->stage().ansatz());
    const auto poll = [&] {
      Requests requests;
      observers_.consult_now_and_then(reserve, requests);
      stop_if_asked(requests);
    };
    Estimates found = estimate(trainer_->stage().subject(), most_seconds, poll, interruption_);
    found.unseen_error += trainer_->error_from_false_peaks(found);
    if (trainer_->solves_the_model()) return found;
    // It solves the model with more noise, and the noise may move λ by as much as the costs differ.
    const Dynamics& noisy = trainer_->stage().model().dynamics;
    found.other_error +=
        (1 - plan_.model().dynamics.typical_diffusion / noisy.typical_diffusion) * plan_.scales().energy;
    return found;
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

  /// A bar from samples is a standard error, and one just within the tolerance leaves a fair chance of missing that.
  /// In the whole space the residual grows in the tails, which samples seldom see, so a further digit is the margin.
  bool is_close_call() {
    const double safe_share = plan_.gaussian() ? 0.02 : 0.5;
    constexpr double cheap_step_seconds = 0.7;
    return estimates_.chains && plan_.coverage() == Coverage::sparse &&
           estimates_.network_error() > safe_share * plan_.allowed_error(estimates_.mean.lambda) &&
           plan_.step_seconds(trainer_->stage().ansatz()) < cheap_step_seconds;
  }

  void list_start(const std::string& heading) {
    const bool flowed = starts_[search_.starts_done()].flows;
    if (Search::Candidate* known = repeated_solution(); known != nullptr || follows_earlier_start()) {
      if (known != nullptr) known->attracts = known->attracts || flowed;
      observers_.on_note(heading + ", comes to a known solution");
      return search_.skip_start();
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

  /// Now or before. After a close call there is one more try.
  bool has_met_tolerance() const {
    return best_ && best_->first.lambda_error() <= plan_.allowed_error(best_->first.mean.lambda);
  }

  bool try_cheaper_well() {
    constexpr Index most_moves = 2;
    const double saving = estimates_.other_wells.saving;
    const std::optional<Well>& empty = estimates_.other_wells.empty;
    if (!empty || saving < estimates_.lambda_error() / 3 || options_.initial || moves_to_wells_ == most_moves)
      return false;
    ++moves_to_wells_;
    observers_.on_note(fmt::format("another well would save {:.1e}; starting again there", saving));
    const Domain domain = trainer_->stage().model().domain;
    const Start start{.name = "a cheaper well", .guess = empty->guess(domain), .domain = domain, .follows_guess = true};
    begin(start);
    return true;
  }

  /// False if training goes on.
  bool judge() {
    constexpr double share_worth_training = 0.4;  // Of the error or of the tolerance, that is the networks'.
    const double error = estimates_.lambda_error();
    if (trainer_->state() == Trainer::State::escaping) {
      conclude(Status::failed,
               "the density spreads as far as it is let, so the model seems to have no stationary density. Add a "
               "potential that grows, or use a box");
    } else if (!is_sound() || !std::isfinite(estimates_.mean.lambda + error)) {
      conclude(Status::failed,
               fmt::format("steps keep turning non-finite; the last good state is saved. {} for densities or gradients "
                           "at which the coupling or the Hamiltonian is not finite",
                           plan_.is_first_order() ? "Lower the learning rate, or look" : "Look"));
    } else if (plan_.settings().steps) {
      conclude(Status::completed);
    } else if (meets_tolerance()) {
      if (!std::exchange(had_close_call_, true) && is_close_call() && trainer_->train_further(estimates_)) return false;
      conclude(Status::converged);
    } else if (try_cheaper_well()) {
      return false;
    } else if (!has_met_tolerance() && !estimates_.misses_kink &&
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
    const bool done = interruption_->out_of_time && !is_searching() && !plan_.settings().steps && meets_tolerance() &&
                      (had_close_call_ || trainer_->state() == Trainer::State::concluded ||
                       trainer_->fields_suffice(estimates_.mean.residual()));
    done ? conclude(Status::converged)
         : conclude(Status::interrupted, interruption_->reason + "; add --resume to go on");
  }

  Table history() {
    const ResidualEvaluator& evaluator = trainer_->stage().evaluator();
    return journal_.history.table(evaluator.knows_p(), evaluator.knows_nu());
  }

  Archive solution(const Estimates& estimates) {
    TrainingStage& stage = trainer_->stage();
    Archive stored;
    stored.texts = {{"kind", "networks"}, {"problem", plan_.resolved().to_toml()}};
    AnsatzDesign(stage.ansatz().design()).exchange(Exchange::saving(stored), stage.model());
    stored.put("noise_factor", stage.model().dynamics.typical_diffusion / plan_.model().dynamics.typical_diffusion);
    Domain(stage.model().domain).exchange(Exchange::saving(stored));
    stored.put("parameters", stage.ansatz().parameters_on_host());
    stored.put("log_z", estimates.mean.log_z);
    stored.put("p_mean", estimates.mean.p_mean);
    stored.put("moments", estimates.moments);
    return stored;
  }

  Outcome outcome() {
    result_.warnings = plan_.problem().warnings;
    describe_outcome(plan_, *trainer_, journal_, estimates_, result_);
    result_.seconds = seconds();
    const ListedSolution answer{result_.lambda, result_.lambda_error, result_.cost};
    Outcome found{result_, {solution(estimates_)}, history()};
    RunResult& result = found.result;
    result.solutions = {answer};
    for (const Search::Candidate* other : search_.others(answer)) {
      result.solutions.push_back(other->figures);
      found.solutions.push_back(other->solution);
      if (!(other->figures.cost < answer.cost) || result.status != Status::converged) continue;
      result.status = Status::stalled;
      result.reason = "the cheapest start did not stay the cheapest as it was refined; `solutions` lists a cheaper one";
      result.lambda_error = std::max(result.lambda_error, std::abs(other->figures.lambda - answer.lambda));
    }
    if (result.solutions.size() > 1)
      result.warnings.push_back(
          fmt::format("the search found {} solutions; the answer is the cheapest", result.solutions.size()));
    if (starts_.size() == 1 && plan_.may_have_several_solutions() && !options_.initial && !plan_.may_have_saddles()) {
      result.warnings.emplace_back("this game may have other equilibria, and with these settings there was no search");
    }
    return found;
  }

  static constexpr double seconds_after_a_stop = 30;
  static constexpr double least_points = 3000;  // Of an estimate.

  const Plan& plan_;
  Device& device_;
  const SolveOptions& options_;
  Observers observers_;
  Journal journal_;
  std::vector<Start> starts_;
  Search search_;
  bool search_is_over_ = false;
  bool had_close_call_ = false;
  Index moves_to_wells_ = 0;
  std::unique_ptr<Trainer> trainer_;
  double earlier_seconds_ = 0;
  std::optional<Interruption> interruption_;
  Estimates estimates_;
  std::optional<std::pair<Estimates, Archive>> best_;  ///< The narrowest so far, with the state of training.
  RunResult result_;
};

}  // namespace

Outcome solve(const Plan& plan, Device& device, const SolveOptions& options) {
  return Run(plan, device, options).run();
}

}  // namespace ergomf
