#include "verify/verify.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <numeric>

#include "device/cpu/cpu_device.hpp"
#include "io/formats.hpp"
#include "model/interaction.hpp"
#include "verify/alignment.hpp"
#include "verify/particles.hpp"
#include "verify/reference_module.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// The columns [first, end) of a table.
Values columns_of(const Values& table, Index width, Range columns) {
  Values some;
  for (Index i = 0; i < length(table); ++i) {
    if (i % width >= columns.begin && i % width < columns.end) some.push_back(table[i]);
  }
  return some;
}

Values centred(Values values) {
  const double mean = mean_of(values).value;
  for (double& value : values) value -= mean;
  return values;
}

/// Densities from their logarithms, in a unit that keeps both from overflow.
std::pair<Values, Values> densities(Values found, Values wanted) {
  const double largest = *std::max_element(wanted.begin(), wanted.end());
  for (Values* values : {&found, &wanted}) {
    for (double& value : *values) value = std::exp(value - largest);
  }
  return {found, wanted};
}

double root_mean_square(const Values& values) {
  return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0) /
                   static_cast<double>(values.size()));
}

/// Relative to the field's own spread, so that a flat guess fails. A flat field is held against `unit`.
double field_difference(Values found, const Values& wanted, double unit) {
  for (Index i = 0; i < length(found); ++i) found[i] -= wanted[i];
  return root_mean_square(found) / std::max(root_mean_square(centred(wanted)), 1e-4 * unit);
}

class Verifier {
 public:
  Verifier(const Path& folder, Index threads, double tolerance)
      : result_(read_result(folder)), solution_(load_solution(folder, threads)), threads_(threads) {
    outcome_.tolerance = tolerance;
  }

  const RunResult& result() const { return result_; }
  const Problem& problem() const { return solution_->problem(); }
  Verification& outcome() { return outcome_; }

  /// Where nothing else is sharp, these two keep an undertrained run from passing.
  void against_itself() {
    outcome_.rows.push_back({"itself", "error bar of lambda", result_.lambda_error, allowed_for(result_.lambda)});
    if (!result_.figures.contains("relative_residual")) return;
    // The error in λ is of second order in the residual.
    outcome_.rows.push_back({"itself", "relative residual", result_.figures.at("relative_residual"),
                             std::min(0.5, 3 * std::sqrt(outcome_.tolerance))});
  }

  void against_reference(const RunResult& other) {
    if (!other.reason.empty()) outcome_.notes.push_back("the reference: " + other.reason);
    add_figure("reference", "lambda", {result_.lambda, result_.lambda_error}, {other.lambda, other.lambda_error});
    if (other.status == Status::failed) return;
    add_figure("reference", "cost", {result_.cost, NAN}, {other.cost, other.lambda_error});
    const Values points = lattice_points(model(), 4000);
    const Values found = solution_->evaluate(points);
    const Values wanted = nearest_image(*load_solution(other.folder, threads_), points, found);
    const Index width = solution_->columns();
    const auto both = [&](Range columns) {
      return std::pair{columns_of(found, width, columns), columns_of(wanted, width, columns)};
    };
    add_field("reference", "p", both({0, 1}), p_unit());
    add_field("reference", "nu", std::apply(densities, both({1, 2})), 1);
    add_field("reference", "control", both({2, width}), p_unit() / model().domain[0].length());
  }

  void against_exact(const Problem& problem) {
    const Model given = problem.model.copy();
    const Exact exact = read_exact(problem.document, given);
    if (exact.lambda) add_figure("exact", "lambda", {result_.lambda, result_.lambda_error}, {*exact.lambda, NAN});
    if (!exact.p && !exact.nu) return;
    const Values points = lattice_points(given, std::clamp<Index>(400'000 / given.dimension, 500, 4000));
    const Values found = solution_->evaluate(points);
    const auto own = [&](Index column) { return columns_of(found, solution_->columns(), {column, column + 1}); };
    const auto truth = [&](Expr f) { return HostFunction({f}, given.x())(points); };
    if (exact.p) add_field("exact", "p", {centred(own(Solution::p_column)), centred(truth(*exact.p))}, p_unit());
    if (!exact.nu) return;
    const Values log_nu = truth(log(*exact.nu));
    if (given.dimension <= 4) return add_field("exact", "nu", densities(own(Solution::log_nu_column), log_nu), 1);
    add_field("exact", "log nu", {own(Solution::log_nu_column), log_nu}, 1);
  }

  void against_particles(const Model& given) {
    const WeightedPoints density = solution_->represent_density(given.dimension <= 4 ? 60'000 : 4096);
    const std::vector<Estimate> fine = simulate_particles(given, *solution_, density, 1);
    const std::vector<Estimate> coarse = simulate_particles(given, *solution_, density, 2);
    const auto row = [&](const std::string& quantity, Index k, Estimate predicted, double tolerance) {
      const double step_error = std::abs(fine[k].value - coarse[k].value);
      return Verification::Row{"particles",
                               quantity,
                               std::abs(predicted.value - fine[k].value),
                               tolerance + 4.5 * std::hypot(fine[k].error, predicted.error) + step_error,
                               predicted.value,
                               predicted.error,
                               fine[k].value,
                               fine[k].error};
    };
    outcome_.rows.push_back(row("cost", 0, {result_.cost, 0}, allowed_for(result_.cost)));
    std::map<Index, Verification::Row> worst_rows;
    Index k = 0;
    for (const Mode& mode : watched_modes(given.dimension)) {
      const Verification::Row next =
          row("marginal, " + mode.name(), ++k, predict(mode, density), 10 * outcome_.tolerance);
      Verification::Row& held = worst_rows.try_emplace(mode.coordinate, next).first->second;
      if (!(next.difference / next.allowed <= held.difference / held.allowed)) held = next;
    }
    for (const auto& entry : worst_rows) outcome_.rows.push_back(entry.second);
  }

 private:
  const Model& model() const { return solution_->model(); }
  double p_unit() const { return model().dynamics.value_scale(); }
  double allowed_for(double value) const { return outcome_.tolerance * std::max(1.0, std::abs(value)); }

  /// The reference's values; or, if they are far off and the solution need not be unique, those of its nearest image.
  Values nearest_image(Solution& reference, const Values& points, const Values& found) {
    Values best = reference.evaluate(points);
    if (field_difference(found, best, 1) < 0.05 || analyse_interaction(model()).feedback == 0) return best;
    for (const double sign : {1, -1}) {
      const Motion motion = align(*solution_, reference, sign);
      Values image = motion.evaluate(reference, points);
      if (!(field_difference(found, image, 1) < 0.01)) continue;
      outcome_.notes.push_back(
          fmt::format("the solution breaks a symmetry; the reference's fields are taken at {}x + ({:.4g})",
                      sign > 0 ? "" : "-", fmt::join(motion.shift, ", ")));
      return image;
    }
    outcome_.notes.emplace_back(
        "this model may have several solutions, and the two solvers may have found different ones");
    return best;
  }

  /// The other's error bar widens what is allowed, and the run's own never does.
  void add_figure(const char* against, const char* quantity, Estimate own, Estimate other) {
    const double allowed = allowed_for(other.value) + (std::isfinite(other.error) ? 3 * other.error : 0);
    outcome_.rows.push_back({against, quantity, std::abs(own.value - other.value), allowed, own.value, own.error,
                             other.value, other.error});
  }

  void add_field(const char* against, const char* quantity, const std::pair<Values, Values>& fields, double unit) {
    outcome_.rows.push_back(
        {against, quantity, field_difference(fields.first, fields.second, unit), 10 * outcome_.tolerance});
  }

  /// A lattice in low dimension has no sampling error to speak of.
  Estimate predict(const Mode& mode, const WeightedPoints& density) const {
    Estimate mean;
    double squares = 0;
    for (Index i = 0; i < length(density.weights); ++i) {
      mean.value += density.weights[i] * mode.at(&density.points[i * model().dimension], model().domain[0].length());
      squares += density.weights[i] * density.weights[i];
    }
    mean.error = model().dimension <= 3 ? 0 : std::sqrt(squares);
    return mean;
  }

  RunResult result_;
  std::unique_ptr<Solution> solution_;
  Index threads_;
  Verification outcome_;
};

}  // namespace

Verification verify(const Path& folder, const std::vector<std::string>& assignments, double tolerance,
                    const Ranks& ranks, Log& log) {
  const Index threads = threads_for_rank(ranks);
  std::optional<Verifier> verifier;
  std::optional<FolderLock> lock;
  std::string text;
  ranks.on_root([&] {
    text = verifier.emplace(folder, threads, tolerance).problem().document.to_toml();
    lock.emplace(folder);
  });
  ranks.broadcast(text);
  Document document = Document::parse(text, (folder / problem_file).string());
  const Document stored = document;
  for (const std::string& assignment : assignments) document.assign(assignment);
  document.erase("solver.tolerance");
  const Problem problem(document);
  if (document.number("problem.dimension") != stored.number("problem.dimension")) {
    document.reject("problem.dimension", "a stored solution cannot be held against another dimension");
  }

  std::optional<RunResult> reference;
  if (problem.model.dimension <= 3 && has_reference_solver()) {
    log.line("solving by finite differences");
    ReferenceRequest request{{folder / reference_folder, false, true}};
    reference = solve_reference(document, request, ranks, log);
    request.upwind = true;
    if (reference->status == Status::failed) reference = solve_reference(document, request, ranks, log);
  }
  log.line("simulating particles");
  ranks.on_root([&] {
    verifier->against_itself();
    if (reference) verifier->against_reference(*reference);
    if (!reference && problem.model.dimension <= 3)
      verifier->outcome().notes.emplace_back("no reference: this ergomf was built without PETSc");
    verifier->against_exact(problem);
    verifier->against_particles(problem.model);
    write_atomically(folder / verification_file, verifier->outcome().to_json());
  });
  return verifier ? verifier->outcome() : Verification();
}

}  // namespace ergomf
