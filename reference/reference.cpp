// A run of `ergomf reference`: from the problem, over ever finer grids, to the folder.
#include "io/formats.hpp"
#include "problem/problem.hpp"
#include "reference/extrapolation.hpp"
#include "reference/grid_files.hpp"
#include "reference/refinement.hpp"
#include "verify/reference_module.hpp"

namespace ergomf::reference {
namespace {

/// The finest grid that a run may come to. Throws InputError if the one asked for does not fit.
Index finest_grid(const Problem& problem, const ReferenceRequest& request, const Ranks& ranks) {
  const Model& model = problem.model;
  if (!model.domain.is_torus() || !model.domain.has_equal_axes() || !model.dynamics.has_uniform_diffusion() ||
      !model.dynamics.is_isotropic()) {
    problem.document.reject("problem.domain",
                            "this solver needs a torus with one period, one sigma and a Hamiltonian in q");
  }
  if (model.dimension > 3) {
    problem.document.reject("problem.dimension",
                            fmt::format("a grid needs d <= 3, but d is {}; use `ergomf solve`", model.dimension));
  }
  const double room = -ranks.reduced(-memory_limit() / static_cast<double>(ranks.size_on_node()), Reduction::max);
  Index size = request.grid.value_or(model.dimension == 1 ? 8192 : model.dimension == 2 ? 512 : 64);
  while (!request.grid && size > 16 && memory_per_rank(model, size, ranks.size()) > room) size /= 2;
  if (size < 8) fail("--grid {}: it must be at least 8", size);
  if (const double bytes = memory_per_rank(model, size, ranks.size()); bytes > room) {
    fail("--grid {}: it needs about {:.3g} GB on each rank, but {:.3g} GB are there; use a coarser grid, or more nodes",
         size, bytes / 1e9, room / 1e9);
  }
  if (size > 1 << 20 || std::pow(static_cast<double>(size), model.dimension) > PETSC_MAX_INT / 4.0) {
    fail("--grid {}: it has more nodes than can be indexed; use a coarser grid", size);
  }
  return size;
}

class Run {
 public:
  Run(const Problem& problem, const ReferenceRequest& request, const Ranks& ranks, Log& log)
      : problem_(problem),
        model_(problem.model),
        request_(request),
        log_(log),
        finest_(finest_grid(problem, request, ranks)),
        tolerance_(problem.settings.tolerance.value_or(request.upwind         ? 1e-2
                                                       : model_.dimension < 3 ? 1e-6
                                                                              : 1e-4)),
        session_(ranks, request.petsc_options),
        refinement_(model_, request.upwind, session_.ranks()),
        limit_(request.upwind ? 1 : 2) {}

  Outcome run(FunctionRef<void()> on_start) {
    for (const std::string& warning : problem_.warnings) log_.line("warning: " + warning);
    Document stored = problem_.document;
    stored.set("format", {static_cast<double>(problem_format)});
    const std::vector<Index> sizes = grid_sizes(model_.dimension, finest_);
    bool solved = false;
    for (const Index size : sizes) {
      solved = refinement_.solve_on(size);
      // By now PETSc has read its options, so nothing is written for bad ones.
      if (size == sizes[0]) on_start();
      solved ? record() : log_.line(fmt::format("grid {:>5}   {}", size, describe_failure()));
      if (solved ? is_accurate() : is_hopeless(size)) break;
    }
    Outcome outcome{conclude(solved), {}, history_};
    RunResult& result = outcome.result;
    if (solved) {
      const State state = limit_.limit();
      result.lambda = state.lambda;
      result.cost = state.cost;
      result.solutions = {{result.lambda, result.lambda_error, result.cost}};
      outcome.solutions = {archive_of(stored, state)};
    }
    add_figures(result);
    return outcome;
  }

 private:
  double error() const { return limit_.error() + refinement_.kernel_error(); }
  double allowed() const { return tolerance_ * std::max(1.0, std::abs(limit_.lambda())); }

  /// In one and two dimensions, digits beyond the default tolerance are cheap.
  bool is_accurate() const {
    const double margin = problem_.settings.tolerance || model_.dimension == 3 ? 1 : 0.03;
    return !request_.grid && limit_.grids() >= 4 && error() <= margin * allowed();
  }

  /// The least κ that the central scheme can reach goes as h.
  bool is_hopeless(Index size) const {
    if (size * model_.dimension < 96) return false;
    const std::optional<State>& state = refinement_.state();
    return !state || (!request_.upwind && state->kappa * static_cast<double>(size) >
                                              4 * model_.dynamics.typical_diffusion * static_cast<double>(finest_));
  }

  void record() {
    const State& state = *refinement_.state();
    if (refinement_.changed_branch()) limit_.clear();
    limit_.add(state);
    const Tally& tally = refinement_.tally();
    history_.cells.insert(history_.cells.end(),
                          {static_cast<double>(tally.newton_steps), static_cast<double>(state.grid.size), state.lambda,
                           state.cost, limit_.lambda(), error(), static_cast<double>(tally.linear_steps)});
    log_.line(fmt::format("grid {:>5}   lambda {:<16.11g} extrapolated {:<16.11g} +- {:.1e}   {:.1f} s",
                          state.grid.size, state.lambda, limit_.lambda(), error(), request_.since_start.seconds()));
  }

  std::string describe_failure() const {
    const std::optional<State>& state = refinement_.state();
    return refinement_.tally().last_failure + (state && state->kappa > model_.dynamics.typical_diffusion
                                                   ? fmt::format(" below sigma = {:.3g}", std::sqrt(2 * state->kappa))
                                                   : "");
  }

  RunResult conclude(bool solved) const {
    RunResult result{{}, "reference", Status::failed, "", NAN, NAN, NAN};
    if (!solved) {
      result.reason = fmt::format(
          "Newton's method failed: {}. Try {}a finer --grid or a larger sigma; -- -snes_monitor "
          "-ksp_converged_reason shows the steps",
          describe_failure(), request_.upwind ? "" : "--scheme upwind, ");
      return result;
    }
    result.lambda_error = error();
    result.status = error() <= allowed() ? Status::converged : request_.grid ? Status::completed : Status::stalled;
    if (result.status == Status::stalled) {
      result.reason = fmt::format(
          "the error of {:.1e} stays above {:.1e}; the data may be rough or the noise small. "
          "Ask for a --grid above {}",
          error(), allowed(), finest_);
    }
    return result;
  }

  void add_figures(RunResult& result) const {
    const Ranks& ranks = session_.ranks();
    const Tally& tally = refinement_.tally();
    result.steps = tally.newton_steps;
    result.seconds = request_.since_start.seconds();
    result.seconds_per_step = result.seconds / static_cast<double>(std::max<Index>(1, result.steps));
    result.ranks = ranks.size();
    result.device = "cpu";
    result.warnings = problem_.warnings;
    for (const std::string& name : PetscSession::unused_options())
      result.warnings.push_back("PETSc did not use the option -" + name);
    result.choices = {{"scheme", request_.upwind ? "upwind" : "central"}};
    result.figures = {{"linear_steps", tally.linear_steps},
                      {"peak_memory_bytes", ranks.reduced(peak_memory(), Reduction::max)}};
    if (result.status == Status::failed) return;
    result.figures["grid"] = static_cast<double>(refinement_.state()->grid.size);
    result.figures["grid_lambda"] = refinement_.state()->lambda;
  }

  const Problem& problem_;
  const Model& model_;
  const ReferenceRequest& request_;
  Log& log_;
  Index finest_;
  double tolerance_;
  PetscSession session_;
  Refinement refinement_;
  Extrapolation limit_;
  Table history_{{"step", "grid", "lambda", "cost", "extrapolated_lambda", "lambda_error", "linear_steps"}, {}};
};

RunResult solve(const Document& document, const ReferenceRequest& request, const Ranks& ranks, Log& log) {
  const Problem problem(document);
  RunFolder folder(request.folder, ranks);
  Outcome outcome = Run(problem, request, ranks, log).run([&] { folder.open(); });
  write_run(folder, problem, outcome);
  return outcome.result;
}

Outcome solve_in_memory(const Problem& problem, const ReferenceRequest& request,
                        const std::optional<InitialGuess>& /*initial*/, const Ranks& ranks, Log& log) {
  return Run(problem, request, ranks, log).run([] {});
}

}  // namespace
}  // namespace ergomf::reference

extern "C" const ergomf::ReferenceModule ergomf_reference_module{ergomf::reference::solve,
                                                                 ergomf::reference::solve_in_memory};
