#include "verify/verify.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "device/cpu/cpu_device.hpp"
#include "io/formats.hpp"
#include "io/hdf5_archive.hpp"
#include "model/factors.hpp"
#include "model/interaction.hpp"
#include "model/scales.hpp"
#include "solution/initial_guess.hpp"
#include "verify/particles.hpp"
#include "verify/reference_module.hpp"
#include "verify/second_solve.hpp"
#include "verify/wider_particles.hpp"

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
double field_difference(const std::pair<Values, Values>& fields, double unit) {
  Values found = fields.first;
  const Values& wanted = fields.second;
  for (Index i = 0; i < length(found); ++i) found[i] -= wanted[i];
  return root_mean_square(found) / std::max(root_mean_square(centred(wanted)), 1e-4 * unit);
}

/// From the first rank to the others.
void broadcast(Values& values, const Ranks& ranks) {
  values.resize(std::llround(ranks.reduced(static_cast<double>(values.size()), Reduction::max)), 0);
  ranks.all_reduce(values);
}

/// Every rank makes every call, and only the first keeps rows.
class Verifier {
 public:
  Verifier(const Path& folder, double tolerance, const Ranks& ranks, Log& log)
      : folder_(folder), ranks_(ranks), log_(log), threads_(threads_for_rank(ranks)) {
    std::string bytes;
    ranks.on_root([&] {
      result_ = read_result(folder);
      solution_ = load_solution(folder, threads_);
      lock_.emplace(folder);
      bytes = read_bytes(folder / solution_file);
    });
    ranks.broadcast(bytes);
    ranks.on_each([&] {
      if (!solution_) solution_ = make_solution(decode_archive(bytes, (folder / solution_file).string()), threads_);
    });
    outcome_.tolerance = tolerance;
    if (!problem().key_beyond_model) unit_ = std::min(1.0, measure_scales(model()).energy);
  }

  const Problem& problem() const { return solution_->problem(); }
  bool is_reference_run() const { return ranks_.any(result_.command == "reference"); }
  Verification& outcome() { return outcome_; }

  void sample_density() {
    log_.line("sampling the density");
    ranks_.on_root([&] { density_ = solution_->represent_density(model().dimension <= 4 ? 60'000 : 4096); });
    broadcast(density_.points, ranks_);
    broadcast(density_.weights, ranks_);
  }

  /// Where nothing else is sharp, these two keep an undertrained run from passing.
  void against_itself() {
    outcome_.rows.push_back({"itself", "error bar of lambda", result_.lambda_error, allowed_for(result_.lambda)});
    if (!result_.figures.contains("relative_residual")) return;
    // The error in λ is of second order in the residual.
    outcome_.rows.push_back({"itself", "relative residual", result_.figures.at("relative_residual"),
                             std::min(0.5, 3 * std::sqrt(outcome_.tolerance))});
  }

  /// The run may be any of the solutions that the reference lists, or an image of one under a symmetry.
  void against_reference(Document document) {
    const bool was_guided = !document.keys_in("initial").empty();
    for (const std::string& name : document.keys_in("initial")) document.erase("initial." + name);
    const Problem given(document);
    log_.line("solving by finite differences");
    const RunResult other = solve_reference(
        document, {.folder = {folder_ / reference_folder, false, true}, .is_brief = has_failed()}, ranks_, log_);
    const bool may_differ = analyse_interaction(given.model).feedback > 0;
    ListedSolution match{other.lambda, other.lambda_error, other.cost};
    Values points;
    Values wanted;
    bool is_far = false;
    ranks_.on_root([&] {
      if (!other.reason.empty()) outcome_.notes.push_back("the reference: " + other.reason);
      if (other.status == Status::failed) return;
      const Index number = nearest_of(other.solutions);
      match = other.solutions[number - 1];
      points = test_points(given.model, 4000);
      wanted = load_solution(other.folder, threads_, number)->evaluate(points);
      is_far = may_differ && !(differences(points, wanted)[1] < 10 * outcome_.tolerance);
    });
    if (ranks_.any(is_far)) {
      log_.line("solving by finite differences again, from this run's solution");
      const Outcome near = solve_reference_in_memory(given, {}, guess_from(solution_), ranks_, log_);
      ranks_.on_root([&] {
        if (near.solutions.empty()) return;
        match = near.result.solutions[0];
        wanted = make_solution(near.solutions[0], threads_)->evaluate(points);
        outcome_.notes.emplace_back(
            "this model may have several solutions, or images of one under a symmetry; the "
            "figures are those of the one that the reference reaches from this run's");
      });
    }
    ranks_.on_root([&] {
      add_lambda("reference", {match.lambda, match.lambda_error});
      if (wanted.empty()) return;
      add_figure("reference", "cost", {result_.cost, NAN}, {match.cost, match.lambda_error});
      const std::array<double, 3> apart = differences(points, wanted);
      for (const Index k : {0, 1, 2}) add_field("reference", std::array{"p", "nu", "control"}[k], apart[k]);
      if (may_differ) against_cheapest(other, given.model.kind == Kind::control && !was_guided);
    });
  }

  void against_second_solve(const Problem& given) {
    std::array lambda{result_.lambda, result_.lambda_error};
    ranks_.broadcast(lambda);
    const std::optional<SecondSolve> second = solve_again(given.document, {lambda[0], lambda[1]}, ranks_, log_);
    ranks_.on_root([&] {
      if (!second) return;
      const Estimate other{second->outcome.result.lambda, second->outcome.result.lambda_error};
      add_lambda(second->is_by_lines ? "lines" : "a cheaper control", other);
    });
  }

  void against_exact(const Problem& problem) {
    const Model given = problem.model.copy();
    const Exact exact = read_exact(problem.document, given);
    if (exact.lambda) add_figure("exact", "lambda", {result_.lambda, result_.lambda_error}, {*exact.lambda, NAN});
    if (!exact.p && !exact.nu) return;
    const Values points = test_points(given, std::clamp<Index>(400'000 / given.dimension, 500, 4000));
    const Values found = solution_->evaluate(points);
    const auto own = [&](Index column) {
      return columns_of(found, solution_->columns_with_control(), {column, column + 1});
    };
    const auto truth = [&](Expr f) { return HostFunction({f}, given.x())(points); };
    if (exact.p)
      add_field("exact", "p", field_difference({centred(own(Solution::p_column)), centred(truth(*exact.p))}, p_unit()));
    if (!exact.nu) return;
    const Values log_nu = truth(log(*exact.nu));
    if (given.dimension <= 4)
      return add_field("exact", "nu", field_difference(densities(own(Solution::log_nu_column), log_nu), 1));
    add_field("exact", "log nu", field_difference({own(Solution::log_nu_column), log_nu}, 1));
  }

  void against_particles(const Model& given) {
    log_.line("simulating particles");
    const std::vector<Estimate> fine = simulate_particles(given, *solution_, density_, 1, ranks_, log_);
    const std::vector<Estimate> coarse = simulate_particles(given, *solution_, density_, 2, ranks_, log_);
    if (!ranks_.is_root()) return;
    const auto row = [&](const std::string& quantity, Index k, Estimate predicted, double tolerance) {
      return particle_row(quantity, predicted, fine[k], coarse[k], tolerance);
    };
    outcome_.rows.push_back(row("cost", 0, {result_.cost, 0}, allowed_for(result_.cost)));
    std::map<Index, Verification::Row> worst_rows;
    Index k = 0;
    for (const Mode& mode : watched_modes(given.dimension)) {
      const Verification::Row next = row("marginal, " + mode.name(), ++k, predict(mode), 10 * outcome_.tolerance);
      Verification::Row& held = worst_rows.try_emplace(mode.coordinate, next).first->second;
      if (!(next.difference / next.allowed <= held.difference / held.allowed)) held = next;
    }
    for (const auto& entry : worst_rows) outcome_.rows.push_back(entry.second);
  }

  /// A wider model's figures, against its reference where it has one, and against particles.
  void as_wider(const Problem& given, bool with_reference) {
    std::optional<RunResult> other;
    if (with_reference && widest_factor(find_factors(*given.wider)) <= 3) {
      log_.line("solving by elements of other degrees");
      other = solve_reference(given.document, {{folder_ / reference_folder, false, true}}, ranks_, log_);
    }
    ranks_.on_root([&] {
      if (other) {
        const ListedSolution match = other->solutions.empty() ? ListedSolution{NAN, NAN, NAN}
                                                              : other->solutions[nearest_of(other->solutions) - 1];
        add_lambda("reference", {match.lambda, match.lambda_error});
        add_figure("reference", "cost", {result_.cost, NAN}, {match.cost, match.lambda_error});
        if (other->solutions.size() > 1)
          against_cheapest(*other, given.model.kind == Kind::control && given.document.keys_in("initial").empty());
      }
      log_.line("simulating particles");
      const WiderModel& model = *given.wider;
      auto& solution = dynamic_cast<WiderSolution&>(*solution_);
      const std::vector<Estimate> fine = simulate_wider(model, solution, 1);
      const std::vector<Estimate> coarse = simulate_wider(model, solution, 2);
      const auto add = [&](const std::string& quantity, Index k, Estimate predicted) {
        outcome_.rows.push_back(
            particle_row(quantity, {predicted.value, 0}, fine[k], coarse[k], allowed_for(predicted.value)));
      };
      add("cost", WiderModel::cost_mean, {result_.cost});
      // With so little noise the time step shows. At a corner its error goes as the root, and is 2.4 such changes,
      // which have noise too.
      Verification::Row& sharp = outcome_.rows.emplace_back(particle_row(
          "cost, less the change of p", {result_.cost, 0}, fine.back(), coarse.back(), allowed_for(result_.cost)));
      sharp.allowed += 2 * (std::abs(fine.back().value - coarse.back().value) + 3 * coarse.back().error);
      for (Index j = 0; j < length(model.fields); ++j) {
        if (const MeanField& field = model.fields[j]; !field.clears && result_.means.contains(field.name))
          add("mean " + field.name, model.field_mean(j), result_.means.at(field.name));
      }
      for (Index k = 0; k < length(model.observables); ++k) {
        if (result_.means.contains(model.observables[k]))
          add("mean " + model.observables[k], model.observable_mean(k), result_.means.at(model.observables[k]));
      }
    });
  }

 private:
  static Verification::Row particle_row(const std::string& quantity, Estimate predicted, Estimate fine, Estimate coarse,
                                        double tolerance) {
    constexpr double standard_errors = 4.5;
    const double allowed =
        tolerance + standard_errors * std::hypot(fine.error, predicted.error) + std::abs(fine.value - coarse.value);
    return {"particles", quantity,  std::abs(predicted.value - fine.value), allowed, predicted.value, predicted.error,
            fine.value,  fine.error};
  }

  const Model& model() const { return solution_->model(); }
  double p_unit() const { return model().dynamics.value_scale(); }
  double allowed_for(double value) const { return outcome_.tolerance * std::max(unit_, std::abs(value)); }

  /// Spread evenly over a bounded domain, and as the density is over the whole space.
  Values test_points(const Model& given, Index count) const {
    if (!given.domain.has(Axis::Kind::space)) return lattice_points(given, count);
    const Index d = given.dimension;
    Values points;
    double due = 0.5;
    for (Index i = 0; i < length(density_.weights); ++i) {
      for (due += density_.weights[i] * static_cast<double>(count); due >= 1; --due)
        points.insert(points.end(), density_.points.begin() + i * d, density_.points.begin() + (i + 1) * d);
    }
    return points;
  }

  /// Its number, which counts from 1.
  Index nearest_of(const std::vector<ListedSolution>& listed) {
    const auto apart = [&](const ListedSolution& other) {
      return std::abs(other.lambda - result_.lambda) + std::abs(other.cost - result_.cost);
    };
    const Index number = 1 + (std::ranges::min_element(listed, {}, apart) - listed.begin());
    if (listed.size() > 1)
      outcome_.notes.push_back(
          fmt::format("the reference lists {} solutions; its number {} is the nearest", listed.size(), number));
    return number;
  }

  /// Of p, ν and the control, from another solution's values.
  std::array<double, 3> differences(const Values& points, const Values& wanted) const {
    const Values found = solution_->evaluate(points);
    const Index width = solution_->columns();
    const auto both = [&](Range columns) {
      return std::pair{columns_of(found, width, columns), columns_of(wanted, width, columns)};
    };
    const Dynamics& dynamics = model().dynamics;
    const double control_unit =
        dynamics.typical_diffusion * model().domain.least_wavenumber() / std::abs(dynamics.gain ? *dynamics.gain : 1);
    return {field_difference(both({0, 1}), p_unit()), field_difference(std::apply(densities, both({1, 2})), 1),
            field_difference(both({2, width}), control_unit)};
  }

  /// A planner's answer is the solution of least cost. A game's, or one from [initial], may be any.
  void against_cheapest(const RunResult& other, bool must_be_least) {
    const double excess = std::max(result_.cost - other.cost, 0.0);
    const double allowed = allowed_for(other.cost) + 3 * other.lambda_error;
    if (must_be_least) {
      outcome_.rows.push_back(
          {"reference", "least cost", excess, allowed, result_.cost, NAN, other.cost, other.lambda_error});
    } else if (excess > allowed) {
      outcome_.notes.push_back(fmt::format("the reference found a cheaper solution, of cost {:.6g}", other.cost));
    }
  }

  /// The other's error bar widens what is allowed, and the run's own never does.
  void add_figure(const char* against, const char* quantity, Estimate own, Estimate other) {
    const double allowed = allowed_for(other.value) + (std::isfinite(other.error) ? 3 * other.error : 0);
    outcome_.rows.push_back({against, quantity, std::abs(own.value - other.value), allowed, own.value, own.error,
                             other.value, other.error});
  }

  /// A run that has converged also claims its error bar, which may be far below the tolerance.
  void add_lambda(const char* against, Estimate other) {
    constexpr double bars = 5;
    constexpr double rounding = 1e-9;
    add_figure(against, "lambda", {result_.lambda, result_.lambda_error}, other);
    if (result_.status != Status::converged) return;
    outcome_.rows.push_back(
        {against, "lambda, by its own bar", std::abs(result_.lambda - other.value),
         bars * (result_.lambda_error + other.error) + rounding * std::max(unit_, std::abs(other.value))});
  }

  bool has_failed() const { return ranks_.any(ranks_.is_root() && !outcome_.passes()); }

  void add_field(const char* against, const char* quantity, double difference) {
    outcome_.rows.push_back({against, quantity, difference, 10 * outcome_.tolerance});
  }

  /// A lattice in low dimension has no sampling error to speak of.
  Estimate predict(const Mode& mode) const {
    Estimate mean;
    double squares = 0;
    for (Index i = 0; i < length(density_.weights); ++i) {
      mean.value += density_.weights[i] * mode.at(&density_.points[i * model().dimension], solution_->domain());
      squares += density_.weights[i] * density_.weights[i];
    }
    mean.error = model().dimension <= 3 ? 0 : std::sqrt(squares);
    return mean;
  }

  Path folder_;
  Ranks ranks_;
  Log& log_;
  Index threads_;
  std::optional<FolderLock> lock_;
  RunResult result_;
  std::shared_ptr<Solution> solution_;
  WeightedPoints density_;
  /// Of costs: 1, unless the model's own are smaller.
  double unit_ = 1;
  Verification outcome_;
};

void require_same_space(const Problem& given, const Model& stored) {
  if (given.model.dimension != stored.dimension)
    given.document.reject("problem.dimension", "a stored solution cannot be held against another dimension");
  for (Index j = 0; j < stored.dimension; ++j) {
    const Axis& axis = given.model.domain[j];
    if (axis.kind != stored.domain[j].kind)
      given.document.reject("problem.domain", "a stored solution cannot be held against another domain");
    if (axis.kind == Axis::Kind::box && axis != stored.domain[j])
      given.document.reject("problem.bounds", "a stored solution cannot be held against other walls");
  }
}

}  // namespace

Verification verify(const Path& folder, const std::vector<std::string>& assignments, double tolerance,
                    const Ranks& ranks, Log& log) {
  Verifier verifier(folder, tolerance, ranks, log);
  const std::string stored = verifier.problem().document.to_toml();
  Document document = Document::parse(stored, (folder / problem_file).string());
  for (const std::string& assignment : assignments) document.assign(assignment);
  const bool is_changed = std::ranges::any_of(std::array{"problem", "parameters"}, [&](const std::string& table) {
    return std::ranges::any_of(document.keys_in(table), [&](const std::string& name) {
      const Value* before = verifier.problem().document.find(table + "." + name);
      return before == nullptr || before->to_toml() != document.find(table + "." + name)->to_toml();
    });
  });
  document.erase("solver.tolerance");
  const Problem problem(document);
  require_same_space(problem, verifier.problem().model);
  if (const Problem& own = verifier.problem(); problem.key_beyond_model || own.key_beyond_model) {
    if (!problem.key_beyond_model || !own.key_beyond_model ||
        state_variables(*problem.wider).size() != state_variables(*own.wider).size())
      document.reject(problem.key_beyond_model.value_or(own.key_beyond_model.value_or("")),
                      "a stored solution cannot be held against a model of another form");
  }

  verifier.sample_density();
  ranks.on_root([&] { verifier.against_itself(); });
  std::vector<std::string>& notes = verifier.outcome().notes;
  if (problem.key_beyond_model) {
    verifier.as_wider(problem, is_changed || !verifier.is_reference_run());
  } else if (verifier.is_reference_run() && !is_changed) {
    notes.emplace_back(
        "this run is the reference, so it is not held against that; verify a run of `solve` to compare the two");
  } else {
    // In the plane a grid sees every well. In three dimensions it may take long to.
    if (problem.model.dimension >= 3) verifier.against_second_solve(problem);
    if (problem.model.dimension <= 3) {
      const std::optional<std::string> obstacle = why_no_reference_solver(ranks);
      obstacle ? notes.push_back("no reference: " + *obstacle) : verifier.against_reference(document);
    }
  }
  ranks.on_root([&] { verifier.against_exact(problem); });
  if (!problem.key_beyond_model) verifier.against_particles(problem.model);
  ranks.on_root([&] { write_atomically(folder / verification_file, verifier.outcome().to_json()); });
  return ranks.is_root() ? verifier.outcome() : Verification();
}

}  // namespace ergomf
