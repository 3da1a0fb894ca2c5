#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <utility>

#include "io/digits.hpp"
#include "io/formats.hpp"
#include "io/run_result.hpp"
#include "report/field_figures.hpp"
#include "report/page.hpp"
#include "report/report.hpp"
#include "report/table_file.hpp"
#include "support/text.hpp"
#include "verify/verification.hpp"

namespace ergomf {
namespace {

using Columns = std::map<std::string, std::vector<double>>;

Columns read_history(const Path& path) {
  const TableFile table = read_table_file(path);
  Columns columns;
  for (Index k = 0; k < length(table.names); ++k) columns[table.names[k]] = table.columns[k];
  return columns;
}

std::vector<Figure> history_figures(Columns history, const RunResult& result) {
  const bool grids = history.contains("grid");
  const std::string axis = grids ? "grid" : "step";
  for (const std::string name : {"lambda", "extrapolated_lambda"}) {
    if (!history.contains(name)) continue;
    for (const double lambda : history[name]) history[name + " - final"].push_back(std::abs(lambda - result.lambda));
  }
  if (!history.contains("lambda_error")) history["final error"].assign(history[axis].size(), result.lambda_error);
  using Labels = std::vector<std::pair<std::string, std::string>>;
  const auto figure = [&](const char* name, const char* caption, const char* y_label, const Labels& columns) {
    Figure made{name, caption, grids ? "nodes along each axis" : "training step", y_label, grids, true};
    for (const auto& [column, label] : columns) {
      const Curve::Style style = column == "final error" ? Curve::Style::dashed : Curve::Style::line;
      if (history.contains(column)) made.curves.push_back({label, style, history[axis], history[column]});
    }
    return made;
  };
  return {figure("residuals", "How far each equation is from holding.", "residual, root mean square",
                 {{"hjb_residual", "HJB"}, {"poisson_residual", "Fokker–Planck"}}),
          figure("lambda", "How λ approached its final value.", "distance from the final λ",
                 {{"lambda - final", grids ? "on the grid" : "at the step"},
                  {"extrapolated_lambda - final", "extrapolated"},
                  {"lambda_error", "error bar"},
                  {"final error", "final error bar"}}),
          figure("errors", "The errors against the exact solution of the problem file.", "relative L² error",
                 {{"p_error", "p"}, {"nu_error", "ν"}})};
}

Page::Rows outcome(const RunResult& result) {
  const auto with_bar = [](double value, double error) {
    return fmt::format("{} ± {:.1e}", to_precision_of(error, value), error);
  };
  Page::Rows rows{{"λ", with_bar(result.lambda, result.lambda_error)},
                  {"cost", to_precision_of(result.lambda_error, result.cost)}};
  for (Index k = 0; k < length(result.lambdas); ++k)
    rows.push_back({fmt::format("λ of population {}", k + 1), to_precision_of(result.lambda_error, result.lambdas[k])});
  for (const auto& [name, mean] : result.means) rows.push_back({name, with_bar(mean.value, mean.error)});
  for (const auto& [name, own] : result.sensitivities)
    rows.insert(rows.end(), {{"dλ / d " + name, with_bar(own.lambda, own.error)},
                             {"d cost / d " + name, with_bar(own.cost, own.error)}});
  rows.push_back({"status", status_name(result.status) + (result.reason.empty() ? "" : ": " + result.reason)});
  return rows;
}

Page::Rows method(const RunResult& result) {
  Page::Rows rows{{"work", fmt::format("{} steps in {:.3g} s, on {} × {}", result.steps, result.seconds, result.ranks,
                                       result.device)}};
  for (const auto& [name, choice] : result.choices) rows.push_back({name, choice});
  return rows;
}

void add_result(Page& page, const RunResult& result) {
  page.add_heading("Result");
  page.add_table(outcome(result), false);
  for (const std::string& warning : result.warnings) page.add_warning(warning);
  if (result.solutions.size() < 2) return;
  Page::Rows rows = solution_cells(result);
  rows[0] = {"solution", "λ", "error of λ", "cost"};
  page.add_table(rows);
}

/// Returns the reference that it was held against, if there is one.
std::unique_ptr<Solution> add_verification(Page& page, const Path& folder, Index threads) {
  if (!exists(folder / verification_file)) return nullptr;
  const Verification verification = read_verification(folder);
  page.add_heading("Verification: " + verification.verdict());
  page.add_table(verification.cells());
  for (const std::string& note : verification.notes) page.add_text(note);
  return exists(folder / reference_folder / solution_file) ? load_solution(folder / reference_folder, threads)
                                                           : nullptr;
}

/// `verify --set` may have changed it.
bool share_a_domain(const Solution& a, const Solution& b) {
  const auto same = [](const Axis& x, const Axis& y) {
    return x.kind == Axis::Kind::space ? y.kind == x.kind : x == y;
  };
  return std::ranges::equal(a.domain().axes(), b.domain().axes(), same) &&
         a.population_count() == b.population_count() && a.control_count() == b.control_count();
}

void add_solution(Page& page, const RunResult& result, Index number, Solution& solution, Solution* reference,
                  Log& log) {
  const bool several = result.solutions.size() > 1;
  log.line(several ? fmt::format("plotting solution {} of {}", number, result.solutions.size())
                   : "plotting the solution");
  std::string heading = "Solution";
  if (several) {
    const ListedSolution& listed = result.solutions[number - 1];
    heading += fmt::format(" {}, of cost {}", number, to_precision_of(listed.lambda_error, listed.cost));
  }
  for (Index k = 0; k < solution.population_count(); ++k) {
    solution.choose_population(k);
    if (reference != nullptr) reference->choose_population(k);
    std::vector<Figure> figures = field_figures(solution, reference, log);
    for (Figure& figure : figures)
      figure.name +=
          (number == 1 ? "" : fmt::format("-solution{}", number)) + (k == 0 ? "" : fmt::format("-population{}", k + 1));
    page.add_heading(heading + (solution.population_count() == 1 ? "" : fmt::format(": population {}", k + 1)));
    page.add_figures(figures);
  }
}

}  // namespace

Path report_run(const Path& folder, const Path& out, Index threads, Log& log) {
  const RunResult result = read_result(folder);
  Page page(fmt::format("ergomf {}: {}", result.command, canonical(folder).filename().string()), out);
  log.line("reading " + folder.string());
  const std::unique_ptr<Solution> answer = exists(folder / solution_file) ? load_solution(folder, threads) : nullptr;
  page.add_heading("Model");
  page.add_statement(answer ? state_model(answer->problem())
                            : state_model(Problem(Document::load(folder / problem_file))));
  add_result(page, result);
  std::unique_ptr<Solution> reference = add_verification(page, folder, threads);
  if (answer) {
    if (reference && !share_a_domain(*answer, *reference)) reference.reset();
    add_solution(page, result, 1, *answer, reference.get(), log);
    for (Index number = 2; number <= length(result.solutions); ++number)
      add_solution(page, result, number, *load_solution(folder, threads, number), nullptr, log);
  }
  log.line("plotting the history");
  page.add_heading("Convergence");
  page.add_figures(history_figures(read_history(folder / history_file), result));
  page.add_table(method(result), false);
  page.add_listing("The problem file, with every choice resolved", read_bytes(folder / problem_file));
  return page.write();
}

}  // namespace ergomf
