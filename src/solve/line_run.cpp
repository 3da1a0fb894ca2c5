// A run on a separable model. The first rank solves its lines, which takes less time than sharing them would.
#include <fmt/format.h>

#include "network/family.hpp"
#include "parallel/shared_archive.hpp"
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
      while (!is_done()) {
        context_.consult(0);
        advance();
      }
    } catch (const Interruption& stop) {
      interruption = stop;
    }
    const Table history = context_.journal.history.table(exact_.knows_p(), exact_.knows_nu());
    context_.observers.on_checkpoint(context_.checkpoint(), history);
    RunResult result = describe();
    if (interruption && !(interruption->out_of_time && result.status == Status::converged))
      mark_interrupted(*interruption, result);
    return {result, {solution_}, history};
  }

 private:
  double error() const { return level_.number("lambda_error"); }
  double allowed() const { return plan_.allowed_error(statistics_.lambda); }
  bool escapes() const { return level_.number("escapes") != 0; }

  bool is_done() const {
    constexpr double margin = 3;
    const Index levels = context_.journal.steps;
    const double cells = level_.number("cells");
    return escapes() || levels >= most_levels || 2 * cells > most_cells ||
           (levels >= least_levels && cells > cheap_cells && margin * error() <= allowed());
  }

  void advance() {
    Journal& journal = context_.journal;
    journal.timed(context_.device, [&] {
      level_ = from_root(context_.device.ranks(), [&](Archive& level) {
        if (!solver_) solver_.emplace(plan_.split());
        solver_->advance();
        solver_->state().exchange(Exchange::saving(level), "", plan_.model().dimension);
        level.put("lambda", solver_->lambda());
        level.put("lambda_error", solver_->lambda_error());
        level.put("cost", solver_->cost());
        level.put("cells", static_cast<double>(solver_->cells()));
        level.put("escapes", solver_->escapes() ? 1 : 0);
        level.put("p_mean", solver_->mean_value());
        level.put("moments", solver_->moments());
      });
    });
    statistics_ = {.lambda = level_.number("lambda"),
                   .cost = level_.number("cost"),
                   .effective_share = 1,
                   .hjb_residual = error()};
    if (exact_.knows_p() || exact_.knows_nu()) build_solution();
    const Index cells = level_.integer("cells");
    journal.history.add(++journal.steps, statistics_, cells, cells);
    context_.observers.on_step({journal.steps, statistics_.lambda, statistics_.cost, error(), error(), allowed()});
  }

  void build_solution() {
    constexpr Index sample_size = 1024;
    const Index d = plan_.model().dimension;
    ProductState state;
    state.exchange(Exchange::restoring(level_), "", d);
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
    solution_ = stored_solution(plan_, model, ansatz, log_z, level_.number("p_mean"), level_.array("moments"));
    state.log_density.exchange(Exchange::saving(solution_), "marginals/", d);
    networks_ = ansatz.design().describe();
  }

  RunResult describe() {
    build_solution();
    RunResult result = context_.result();
    result.lambda = statistics_.lambda;
    result.lambda_error = error();
    result.cost = statistics_.cost;
    result.solutions = {{result.lambda, result.lambda_error, result.cost}};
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
  std::optional<SeparableSolver> solver_;
  Archive level_, solution_;
  BatchStatistics statistics_;
  std::string networks_;
};

}  // namespace

Outcome solve_by_lines(RunContext& context) { return LineRun(context).run(); }

}  // namespace ergomf
