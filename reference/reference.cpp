// A run of `ergomf reference`: from the problem, over its solutions and ever finer grids, to the outcome.
#include <algorithm>
#include <deque>

#include "model/interaction.hpp"
#include "reference/branch.hpp"
#include "reference/continuation.hpp"
#include "reference/far_wells.hpp"
#include "reference/grid_files.hpp"
#include "reference/search.hpp"
#include "run/wider_reference.hpp"
#include "solution/initial_guess.hpp"
#include "support/error.hpp"
#include "verify/reference_module.hpp"

namespace ergomf::reference {
namespace {

/// The finest grid that a run may come to. Throws InputError if the one asked for does not fit.
Index finest_grid(const Problem& problem, const ReferenceRequest& request, const Ranks& ranks) {
  const Model& model = problem.model;
  if (model.dimension > 3) {
    problem.document.reject("problem.dimension",
                            fmt::format("a grid needs d <= 3, but d is {}; use `ergomf solve`", model.dimension));
  }
  const double room = -ranks.reduced(-memory_limit() / static_cast<double>(ranks.size_on_node()), Reduction::max);
  Index size = request.grid.value_or(std::array{32768, 512, 64}[model.dimension - 1]);
  while (!request.grid && size > 16 && memory_per_rank(model, size, ranks.size()) > room) size /= 2;
  if (size < 8) fail("--grid {}: it must be at least 8", size);
  if (const double bytes = memory_per_rank(model, size, ranks.size()); bytes > room) {
    fail("--grid {}: it needs about {:.3g} GB on each rank, but {:.3g} GB are there; use a coarser grid, or more nodes",
         size, bytes / 1e9, room / 1e9);
  }
  if (size > 1 << 20 || std::pow(static_cast<double>(size), model.dimension) >
                            static_cast<double>(std::numeric_limits<PetscInt>::max()) / 4) {
    fail("--grid {}: it has more nodes than can be indexed; use a coarser grid", size);
  }
  return size;
}

/// All that one scheme finds.
class Run {
 public:
  Run(const Problem& problem, const ReferenceRequest& request, bool upwind, const Ranks& ranks, Log& log,
      FunctionRef<void()> on_start)
      : problem_(problem),
        model_(problem.model),
        request_(request),
        upwind_(upwind),
        log_(log),
        on_start_(on_start),
        tolerance_(problem.settings.tolerance.value_or(request.upwind         ? 1e-2
                                                       : model_.dimension < 3 ? 1e-6
                                                                              : 1e-4)),
        feedback_(analyse_interaction(model_).feedback),
        ladder_{grid_sizes(model_.dimension, finest_grid(problem, request, ranks)),
                upwind ? 1 : 2,
                ranks,
                {},
                [this](const Branch& branch, bool solved) { report(branch, solved); }},
        scheme_(model_, upwind) {}

  /// It gives up once Newton's method has worked on so many nodes, unless it has a rough solution.
  Outcome run(const std::optional<InitialGuess>& initial, double patience = INFINITY) {
    ladder_.patience = patience;
    auto region = std::make_shared<const Region>(model_, scheme_, model_.domain);
    branches_.emplace_back(ladder_, region, initial ? follow_initial(*region, *initial) : std::nullopt);
    if (!initial && model_.domain.has(Axis::Kind::space)) region = take_in_cheaper_places(region);
    if (!initial && feedback_ > 0) find_others(region);
    // The cheapest may change as it is refined.
    for (const Branch* cheapest = nullptr; cheapest != ranked().front();) {
      Branch* next = ranked().front();
      next->follow([&](const Branch& branch) { return is_accurate(branch, 1); });
      cheapest = next;
    }
    return conclude();
  }

  bool has_escaped() const { return branches_[0].open_axis().has_value(); }
  bool has_given_up() const { return ladder_.tally.work > ladder_.patience; }

 private:
  /// Solves roughly, and begins again on longer intervals while a place beyond them may be cheaper.
  std::shared_ptr<const Region> take_in_cheaper_places(std::shared_ptr<const Region> region) {
    constexpr Index most_extensions = 3;
    for (Index extension = 0; extension < most_extensions; ++extension) {
      Branch& first = branches_[0];
      first.follow([&](const Branch& own) { return is_late_ || own.is_roughly_solved(); });
      if (!first.is_solved() || is_late_) break;
      const double ceiling = first.limit().cost() + std::min(first.error(), Branch::rough * first.scale());
      const std::optional<Domain> domain =
          with_cheaper_place(model_, first.region()->survey.domain(), first.limit().finest(), ceiling);
      if (!domain) break;
      log_.line("a place beyond the intervals may be cheaper; taking it in");
      region = std::make_shared<const Region>(model_, scheme_, *domain);
      first = Branch(ladder_, region, std::nullopt);
    }
    return region;
  }

  /// The least size on which a search can hold a concentrated crowd, and the largest that it can afford.
  Range search_sizes() const { return std::array<Range, 3>{{{256, 1024}, {32, 64}, {12, 16}}}[model_.dimension - 1]; }

  Grid grid_near(const Region& region, Index size) const {
    const std::vector<Index>& sizes = ladder_.sizes;
    return Grading(region.survey).grid(*std::lower_bound(sizes.begin(), sizes.end() - 1, size));
  }

  std::optional<State> follow_initial(const Region& region, const InitialGuess& initial) {
    const Level level =
        work_on(region, grid_near(region, search_sizes().begin), ladder_.ranks, ladder_.tally, [&](Newton& newton) {
          const std::optional<State> state = start_from(newton, initial, feedback_);
          return state ? std::vector{*state} : std::vector<State>();
        });
    if (!level.states.empty()) return level.states[0];
    warnings_.emplace_back("no solution could be reached from [initial], so the run started from an even density");
    return std::nullopt;
  }

  void find_others(std::shared_ptr<const Region> region) {
    // Solutions that are not the answer need only be told apart and ranked, but in one dimension digits are cheap.
    const double slack = model_.dimension == 1 ? 1 : 1000;
    const auto is_ranked = [&](const Branch& branch) { return is_accurate(branch, slack); };
    Branch& first = branches_[0];
    first.follow(is_ranked);
    if (first.is_solved()) region = first.region();
    if (has_given_up()) return;
    const auto [least, most] = search_sizes();
    const Grid grid = grid_near(*region, std::clamp(first.first_solved().value_or(least), least, most));
    log_.line(fmt::format("the coupling is not monotone: searching for other solutions on grid {}", grid.size(0)));
    const Level level = work_on(*region, grid, ladder_.ranks, ladder_.tally, [&](Newton& newton) {
      State guess = first.is_solved() ? first.limit().finest().resampled(grid, 4) : first_guess(*region, grid);
      guess.normalise();
      const std::optional<State> known = reach(newton, guess, first.is_solved());
      std::vector<State> found = search(newton, known, feedback_);
      if (known && !first.is_solved()) found.push_back(*known);
      return found;
    });
    const Index most_followed = model_.dimension == 1 ? 12 : 4;
    for (const State& state : level.states) {
      if (length(branches_) > most_followed) {
        warnings_.push_back(fmt::format("the search found {} more candidates, which cost more and were not refined",
                                        length(level.states) - most_followed));
        break;
      }
      log_.line(fmt::format("following a solution of cost {:.6g}", state.cost));
      Branch& branch = branches_.emplace_back(ladder_, region, state);
      branch.follow([&](const Branch& own) { return is_ranked(own) || is_known(own); });
    }
  }

  static bool are_same(const Branch& a, const Branch& b) {
    const double allowed = 3 * (a.error() + b.error()) + 1e-7 * a.scale();
    return std::abs(a.limit().lambda() - b.limit().lambda()) <= allowed &&
           std::abs(a.limit().cost() - b.limit().cost()) <= allowed;
  }

  /// Whether it has come to an earlier branch, as the images of one solution do, which a grid tells apart.
  bool is_known(const Branch& branch) const {
    return branch.error() < 1e-4 * branch.scale() &&
           std::any_of(branches_.begin(), branches_.end(), [&](const Branch& other) {
             return &other != &branch && other.is_solved() && other.error() <= branch.error() &&
                    are_same(other, branch);
           });
  }

  /// The distinct solutions, cheapest first, each by its most accurate branch. Without any, the first branch.
  std::vector<Branch*> ranked() {
    std::vector<Branch*> solved;
    for (Branch& branch : branches_) {
      if (branch.is_solved()) solved.push_back(&branch);
    }
    std::stable_sort(solved.begin(), solved.end(), [](Branch* a, Branch* b) { return a->error() < b->error(); });
    std::vector<Branch*> distinct;
    for (Branch* branch : solved) {
      if (std::none_of(distinct.begin(), distinct.end(), [&](Branch* other) { return are_same(*other, *branch); }))
        distinct.push_back(branch);
    }
    std::stable_sort(distinct.begin(), distinct.end(),
                     [](Branch* a, Branch* b) { return a->limit().cost() < b->limit().cost(); });
    if (distinct.empty()) distinct.push_back(&branches_.front());
    return distinct;
  }

  /// A tolerance of the user's is relative to max(1, |λ|), unless the model's own units are smaller than 1.
  double allowed(const Branch& branch) const {
    const double own = std::max(std::abs(branch.limit().lambda()), std::min(1.0, branch.scale()));
    return tolerance_ * (problem_.settings.tolerance ? own : branch.scale());
  }

  /// In one and two dimensions, digits beyond the default tolerance are cheap, until the grids are large.
  bool is_accurate(const Branch& branch, double slack) const {
    const bool is_cheap =
        !problem_.settings.tolerance && model_.dimension < 3 && branch.limit().finest().grid.nodes() < 60'000;
    if (is_late_) return true;
    return (!request_.grid || slack > 1) && branch.limit().grids() >= 4 && branch.resolves_data() &&
           branch.error() <= slack * (is_cheap ? 0.03 : 1) * allowed(branch);
  }

  void report(const Branch& branch, bool solved) {
    // By now PETSc has read its options, so nothing is written for bad ones.
    on_start_();
    // The next grid has at most 2^d times the nodes, and a direct solve grows faster than they do.
    const double now = request_.since_start.seconds();
    const double next = std::ldexp(1.5, static_cast<int>(model_.dimension)) * (now - std::exchange(last_report_, now));
    if (request_.max_seconds) is_late_ = is_late_ || ladder_.ranks.any(now + next > *request_.max_seconds);
    if (!solved) return log_.line(fmt::format("grid {:>5}   {}", branch.size(), describe_failure(branch)));
    const State& state = branch.limit().finest();
    const auto number = [](Index count) { return static_cast<double>(count); };
    history_.cells.insert(history_.cells.end(),
                          {number(ladder_.tally.newton_steps), number(state.size()), state.lambda, state.cost,
                           branch.limit().lambda(), branch.error(), number(ladder_.tally.linear_steps)});
    log_.line(fmt::format("grid {:>5}   lambda {:<16.11g} extrapolated {:<16.11g} +- {:.1e}   {:.1f} s", state.size(),
                          state.lambda, branch.limit().lambda(), branch.error(), request_.since_start.seconds()));
  }

  std::string describe_failure(const Branch& branch) const {
    const double ease = branch.state() ? branch.state()->ease : 1;
    return ladder_.tally.last_failure + (ease > 1 ? fmt::format(" below {:.3g} times sigma", std::sqrt(ease)) : "");
  }

  std::string explain_failure(const Branch& branch) const {
    std::string of_newton = fmt::format(
        "Newton's method failed: {}. Try a finer --grid, a larger sigma or an [initial] guess; -- "
        "-snes_monitor -ksp_converged_reason shows the steps",
        describe_failure(branch));
    const std::optional<Index> axis = branch.open_axis();
    if (!axis) return of_newton;
    // A state that never came down to the model's noise says little of where its mass lies.
    const bool is_in_doubt = branch.state() && branch.state()->ease > 1;
    return fmt::format(
        "{}the model {} no stationary density that a grid can find: along x{} the mass still reaches the ends of an "
        "interval of length {:.3g}. Add a potential that grows or a drift that points inward, or use a box",
        is_in_doubt ? of_newton + ". Or " : "", is_in_doubt ? "may have" : "has", *axis + 1,
        branch.region()->survey.domain()[*axis].length());
  }

  std::string explain_stall(const Branch& branch) const {
    const Index size = branch.limit().finest().size();
    const std::string start = fmt::format("the error of {:.1e} stays above {:.1e}", branch.error(), allowed(branch));
    if (size < branch.size())
      return fmt::format("{}, and above grid {} Newton's method failed: {}", start, size, describe_failure(branch));
    return fmt::format(
        "{}; {}. Ask for a --grid above {}", start,
        branch.resolves_data() ? "the data may be rough or the noise small" : "the data vary within a cell", size);
  }

  Outcome conclude() {
    const std::vector<Branch*> found = ranked();
    const Branch& best = *found[0];
    Outcome outcome{{{}, "reference", Status::failed, "", NAN, NAN, NAN}, {}, history_};
    RunResult& result = outcome.result;
    result.steps = ladder_.tally.newton_steps;
    result.warnings = warnings_;
    result.choices = {{"scheme", upwind_ ? "upwind" : "central"}};
    result.figures = {{"linear_steps", ladder_.tally.linear_steps}};
    if (!best.is_solved()) {
      result.reason = explain_failure(best);
      return outcome;
    }
    for (const Branch* branch : found) {
      // One grid alone tells nothing of its error.
      const double error =
          std::isfinite(branch->error()) ? branch->error() : branch->scale() + branch->region()->energy;
      result.solutions.push_back({branch->limit().lambda(), error, branch->limit().cost()});
      outcome.solutions.push_back(archive_of(problem_, branch->limit().limit()));
    }
    result.lambda = result.solutions[0].lambda;
    result.lambda_error = result.solutions[0].lambda_error;
    result.cost = result.solutions[0].cost;
    const State& finest = best.limit().finest();
    // In two dimensions, second order on the finest grid gives a digit less than the default tolerance.
    const bool asks_less = model_.dimension == 2 && !problem_.settings.tolerance && !request_.upwind && best.is_rough();
    const bool is_met = best.error() <= (asks_less ? 10 : 1) * allowed(best) && best.resolves_data();
    result.status = is_met ? Status::converged : request_.grid == finest.size() ? Status::completed : Status::stalled;
    if (result.status == Status::stalled) result.reason = explain_stall(best);
    if (is_late_ && (result.status == Status::stalled || best.limit().grids() < 4 || feedback_ > 0)) {
      result.status = Status::interrupted;
      result.reason = "finer grids would not fit in the time limit";
    }
    if (found.size() > 1) {
      result.warnings.push_back(fmt::format(
          "the search found {} solutions; the answer is the cheapest, and `solutions` lists them all", found.size()));
    }
    doubt_lost_branches(best, result);
    result.figures["grid"] = static_cast<double>(finest.size());
    result.figures["grid_lambda"] = finest.lambda;
    return outcome;
  }

  /// A cheaper solution that could not be refined may be the answer.
  void doubt_lost_branches(const Branch& best, RunResult& result) const {
    for (const Branch& branch : branches_) {
      const std::optional<State>& state = branch.state();
      if (&branch == &best || branch.open_axis() || !state || state->ease > 1) continue;
      if (branch.is_solved() && branch.error() < 1e-2 * branch.scale()) continue;
      if (!(state->cost < result.cost - 3 * result.lambda_error - 1e-2 * best.scale())) continue;
      result.status = Status::stalled;
      result.reason = fmt::format(
          "a cheaper solution, of cost {:.4g} on grid {}, could not be refined; the cost may have no minimum",
          state->cost, state->size());
      result.lambda_error = std::max(result.lambda_error, std::abs(state->lambda - result.lambda));
      result.solutions[0].lambda_error = result.lambda_error;
    }
  }

  const Problem& problem_;
  const Model& model_;
  const ReferenceRequest& request_;
  bool upwind_;
  Log& log_;
  FunctionRef<void()> on_start_;
  double tolerance_;
  double feedback_;
  double last_report_ = request_.since_start.seconds();
  bool is_late_ = false;
  Ladder ladder_;
  Scheme scheme_;
  std::deque<Branch> branches_;
  std::vector<std::string> warnings_;
  Table history_{{"step", "grid", "lambda", "cost", "extrapolated_lambda", "lambda_error", "linear_steps"}, {}};
};

/// `on_start` is called once, when the input has proved good.
Outcome solve(const Problem& problem, const ReferenceRequest& request, const std::optional<InitialGuess>& initial,
              const Ranks& ranks, Log& log, FunctionRef<void()> on_start) {
  const PetscSession session(ranks, request.petsc_options);
  bool started = false;
  const auto start_once = [&] {
    if (!std::exchange(started, true)) on_start();
  };
  const auto make_run = [&](bool upwind) { return Run(problem, request, upwind, session.ranks(), log, start_once); };
  // Nodes times steps of Newton's method: some seconds, in which it has nearly always found a first solution.
  constexpr double patience = 1e6;
  const bool may_hand_over = !request.grid && !request.upwind && request.petsc_options.empty();
  Run run = make_run(request.upwind);
  for (const std::string& warning : problem.warnings) log.line("warning: " + warning);
  Outcome outcome = run.run(initial, may_hand_over ? patience : INFINITY);
  RunResult& result = outcome.result;
  const auto go_on_with = [&](Outcome next) {
    next.result.steps += result.steps;
    outcome = std::move(next);
  };
  std::optional<Outcome> by_elements;
  if (may_hand_over && !request.is_brief && !run.has_escaped() &&
      (result.status == Status::failed || result.status == Status::stalled))
    by_elements = better_by_elements(problem, result, initial, {request.since_start, request.max_seconds}, ranks, log);
  const bool goes_on = !by_elements && !request.is_brief && result.status != Status::interrupted;
  if (goes_on && run.has_given_up()) go_on_with(make_run(false).run(initial));
  if (goes_on && result.status == Status::failed && !request.upwind && !run.has_escaped()) {
    log.line("the central scheme failed; trying the upwind scheme");
    go_on_with(make_run(true).run(initial));
    result.warnings.emplace_back("the central scheme failed, so the upwind scheme was used, which is of first order");
  }
  start_once();
  by_elements ? go_on_with(std::move(*by_elements)) : add_reference_means(problem, outcome, ranks);
  result.seconds = request.since_start.seconds();
  result.seconds_per_step = result.seconds / static_cast<double>(std::max<Index>(1, result.steps));
  result.ranks = ranks.size();
  result.device = "cpu";
  result.figures["peak_memory_bytes"] = ranks.reduced(peak_memory(), Reduction::max);
  result.warnings.insert(result.warnings.begin(), problem.warnings.begin(), problem.warnings.end());
  for (const std::string& name : PetscSession::unused_options())
    result.warnings.push_back("PETSc did not use the option -" + name);
  return outcome;
}

RunResult solve_to_folder(const Problem& problem, const ReferenceRequest& request, const Ranks& ranks, Log& log) {
  RunFolder folder(request.folder, ranks);
  Outcome outcome = solve(problem, request, load_initial_guess(problem, ranks), ranks, log, [&] { folder.open(); });
  write_run(folder, problem, outcome);
  return outcome.result;
}

Outcome solve_in_memory(const Problem& problem, const ReferenceRequest& request,
                        const std::optional<InitialGuess>& initial, const Ranks& ranks, Log& log) {
  return solve(problem, request, initial, ranks, log, [] {});
}

}  // namespace
}  // namespace ergomf::reference

extern "C" const ergomf::ReferenceModule ergomf_reference_module{ergomf::reference::solve_to_folder,
                                                                 ergomf::reference::solve_in_memory};
