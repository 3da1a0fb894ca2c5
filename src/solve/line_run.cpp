// A run on a separable model. The first rank solves its lines, which takes less time than sharing them would.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <memory>

#include "network/family.hpp"
#include "parallel/shared_archive.hpp"
#include "separable/field_starts.hpp"
#include "separable/separable_solver.hpp"
#include "solve/fields.hpp"
#include "solve/run_context.hpp"

namespace ergomf {
namespace {

/// Up to this many cells take a tenth of a second, and go to further digits. The most take a gigabyte.
constexpr double cheap_cells = 20'000;
constexpr double most_cells = 2'000'000;
/// Below it the error is not yet known to fall as the square.
constexpr Index least_levels = 4;
constexpr Index most_levels = 14;

class LineRun {
 public:
  explicit LineRun(RunContext& context) : context_(context), plan_(context.plan), exact_(plan_) {}

  Outcome run() {
    context_.announce();
    // It is quicker to begin again than to store the meshes.
    context_.journal = {};
    std::optional<Interruption> interruption;
    try {
      advance();
      search();
      while (!is_done()) {
        context_.consult(0);
        advance();
      }
    } catch (const Interruption& stop) {
      interruption = stop;
    }
    const Table history = context_.journal.history.table(exact_.knows_p(), exact_.knows_nu());
    context_.observers.on_checkpoint(context_.checkpoint(), history);
    std::vector<Archive> solutions;
    RunResult result = describe(solutions);
    if (interruption && !(interruption->out_of_time && result.status == Status::converged))
      mark_interrupted(*interruption, result);
    return {result, solutions, history};
  }

 private:
  using Solver = std::unique_ptr<SeparableSolver>;

  double error() const { return level_.number("lambda_error"); }
  double allowed() const { return plan_.allowed_error(level_.number("lambda")); }
  bool escapes() const { return level_.number("escapes") != 0; }

  bool is_done() const {
    constexpr double margin = 3;
    const Index levels = context_.journal.steps;
    const double cells = level_.number("cells");
    return escapes() || levels >= most_levels || 2 * cells > most_cells ||
           (levels >= least_levels && cells > cheap_cells && margin * error() <= allowed());
  }

  /// Where there may be several solutions, keeps each that a start leads to.
  void search() {
    if (!plan_.may_have_several_solutions()) return;
    const std::vector<std::vector<double>> starts = moments_to_search_from(plan_.split().model());
    context_.observers.on_note(fmt::format("searching from {} values of the moments", starts.size()));
    advance();
    for (const std::vector<double>& moments : starts) {
      context_.consult(0);
      share([&] {
        auto found = std::make_unique<SeparableSolver>(plan_.split(), moments);
        while (found->levels() < context_.journal.steps) found->advance();
        if (found->is_consistent()) solvers_.push_back(std::move(found));
      });
    }
  }

  /// Leaves the distinct solutions, the cheapest first. Images under a symmetry count as one.
  void sort_solvers() {
    if (std::any_of(solvers_.begin(), solvers_.end(), [](const Solver& solver) { return solver->is_consistent(); }))
      std::erase_if(solvers_, [](const Solver& solver) { return !solver->is_consistent(); });
    std::vector<Solver> distinct;
    for (Solver& solver : solvers_) {
      // Two that have just parted at a bifurcation differ by less than the error of coarse meshes.
      constexpr double rounding_of_images = 1e-3;
      const double error = solver->lambda_error();
      const double apart = std::clamp(plan_.allowed_error(solver->lambda()) / 3, rounding_of_images * error, error);
      const auto is_same = [&](const Solver& other) {
        return std::abs(other->lambda() - solver->lambda()) + std::abs(other->cost() - solver->cost()) <= apart;
      };
      if (std::none_of(distinct.begin(), distinct.end(), is_same)) distinct.push_back(std::move(solver));
    }
    solvers_ = std::move(distinct);
    std::stable_sort(solvers_.begin(), solvers_.end(),
                     [](const Solver& a, const Solver& b) { return a->cost() < b->cost(); });
  }

  /// The first rank does the work, and all get the solutions.
  void share(FunctionRef<void()> work) {
    context_.journal.timed(context_.device, [&] {
      levels_ = from_root(context_.device.ranks(), [&](Archive& levels) {
        work();
        sort_solvers();
        for (Index k = 0; k < length(solvers_); ++k) levels.put(fmt::format("{}/", k), level_of(*solvers_[k]));
        levels.put("count", static_cast<double>(solvers_.size()));
      });
    });
    level_ = levels_.part("0/");
  }

  Archive level_of(const SeparableSolver& solver) const {
    Archive level;
    solver.state().exchange(Exchange::saving(level), "", plan_.model().dimension);
    level.put("lambda", solver.lambda());
    level.put("lambda_error", solver.lambda_error());
    level.put("cost", solver.cost());
    level.put("cells", static_cast<double>(solver.cells()));
    level.put("escapes", solver.escapes() ? 1 : 0);
    level.put("p_mean", solver.mean_value());
    level.put("moments", solver.moments());
    return level;
  }

  void advance() {
    Journal& journal = context_.journal;
    share([&] {
      if (solvers_.empty()) solvers_.push_back(std::make_unique<SeparableSolver>(plan_.split()));
      for (const Solver& solver : solvers_) solver->advance();
    });
    statistics_ = {.lambda = level_.number("lambda"),
                   .cost = level_.number("cost"),
                   .effective_share = 1,
                   .hjb_residual = error()};
    if (exact_.knows_p() || exact_.knows_nu()) build_solution(level_);
    const Index cells = level_.integer("cells");
    journal.history.add(++journal.steps, statistics_, cells, cells);
    context_.observers.on_step({journal.steps, statistics_.lambda, statistics_.cost, error(), error(), allowed()});
  }

  Archive build_solution(const Archive& level) {
    constexpr Index sample_size = 1024;
    const Index d = plan_.model().dimension;
    ProductState state;
    state.exchange(Exchange::restoring(level), "", d);
    std::vector<double> sample = HostRandom(19).uniforms(sample_size * d, 0, 1);
    state.log_density.from_unit(sample);
    const Model model = fitted_to(plan_.model(), sample);
    const auto network = [](const LineDesign& lines) {
      return NetworkDesign{.family = network_families()[0], .lines = lines};
    };
    // The table of log ν has mass 1. With a Gibbs density it only gives the constant, as p has more digits.
    std::vector<NetworkDesign> networks{network(state.value), network(state.log_density)};
    Ansatz tables(context_.device, design_of(model, networks), Precision::float64);
    tables.assign(std::vector<double>(tables.parameter_count(), 0));
    if (model.dynamics.has_gibbs_form()) networks.pop_back();
    Ansatz ansatz(context_.device, design_of(model, networks), Precision::float64);
    ansatz.assign(std::vector<double>(ansatz.parameter_count(), 0));
    const double log_z = mean_of(FieldReader(model, ansatz)(sample).log_nu).value -
                         mean_of(FieldReader(model, tables)(sample).log_nu).value;
    exact_.measure(
        ansatz, [&] { return sample; }, statistics_);
    Archive solution = stored_solution(plan_, model, ansatz, log_z, level.number("p_mean"), level.array("moments"));
    state.log_density.exchange(Exchange::saving(solution), "marginals/", d);
    networks_ = ansatz.design().describe();
    return solution;
  }

  RunResult describe(std::vector<Archive>& solutions) {
    RunResult result = context_.result();
    // The answer comes last, and leaves its statistics.
    for (Index k = levels_.integer("count"); k-- > 0;) {
      const Archive level = levels_.part(fmt::format("{}/", k));
      solutions.insert(solutions.begin(), build_solution(level));
      result.solutions.insert(result.solutions.begin(),
                              {level.number("lambda"), level.number("lambda_error"), level.number("cost")});
    }
    if (solutions.size() > 1) result.warnings.push_back(warning_of_several(length(solutions)));
    result.lambda = result.solutions[0].lambda;
    result.lambda_error = error();
    result.cost = result.solutions[0].cost;
    result.choices.insert({{"networks", networks_}, {"estimate", "meshes of doubling size"}});
    result.figures.insert({{"sampling_error", 0},
                           {"network_error", error()},
                           {"parameters", level_.number("cells")},
                           {"batch", level_.number("cells")}});
    exact_.report(statistics_, result);
    if (escapes()) {
      result.reason = no_stationary_density;
    } else if (context_.journal.steps >= least_levels && error() <= allowed()) {
      result.status = Status::converged;
    } else {
      result.status = Status::stalled;
      result.reason = fmt::format(
          "the error of {:.1e} stays above {:.1e} on the finest meshes. The data may be rough, or "
          "the density may have a heavy tail",
          error(), allowed());
    }
    return result;
  }

  RunContext& context_;
  const Plan& plan_;
  ExactErrors exact_;
  std::vector<Solver> solvers_;  ///< On the first rank.
  /// What they have found, and the part of the cheapest.
  Archive levels_, level_;
  BatchStatistics statistics_;
  std::string networks_;
};

}  // namespace

Outcome solve_by_lines(RunContext& context) { return LineRun(context).run(); }

}  // namespace ergomf
