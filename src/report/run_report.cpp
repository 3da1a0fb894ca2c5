#include "io/formats.hpp"
#include "io/run_result.hpp"
#include "report/field_figures.hpp"
#include "report/report.hpp"
#include "support/text.hpp"
#include "verify/verification.hpp"

namespace ergomf {
namespace {

using Columns = std::map<std::string, std::vector<double>>;

Columns read_history(const Path& path) {
  std::ifstream input = open_input(path);
  std::string line;
  std::getline(input, line);
  const std::vector<std::string> names = split(line, ',');
  Columns columns;
  while (std::getline(input, line)) {
    const std::vector<std::string> cells = split(line, ',');
    if (cells.size() != names.size()) fail("{}: the file is damaged: a row has {} values", path.string(), cells.size());
    for (Index k = 0; k < length(cells); ++k) columns[names[k]].push_back(parse_number(cells[k]).value_or(NAN));
  }
  return columns;
}

std::vector<Figure> history_figures(Columns history, const RunResult& result) {
  const bool grids = history.contains("grid");
  const std::string axis = grids ? "grid" : "step";
  for (const std::string name : {"lambda", "extrapolated_lambda"}) {
    if (!history.contains(name)) continue;
    for (const double lambda : history[name]) history[name + " - final"].push_back(std::abs(lambda - result.lambda));
  }
  const auto figure = [&](const char* name, const char* title, const std::vector<std::string>& columns) {
    Figure made{name, title, axis, "", grids, true};
    for (const std::string& column : columns) {
      if (history.contains(column)) made.curves.push_back({column, Curve::Style::line, history[axis], history[column]});
    }
    return made;
  };
  return {figure("residuals", "residuals, root mean square", {"hjb_residual", "poisson_residual"}),
          figure("lambda", "distance from the final \u03bb",
                 {"lambda - final", "extrapolated_lambda - final", "lambda_error"}),
          figure("errors", "relative errors against [exact]", {"p_error", "nu_error"})};
}

std::vector<std::vector<std::string>> facts(const RunResult& result) {
  std::vector<std::vector<std::string>> rows{
      {"\u03bb", fmt::format("{:.10g} \u00b1 {:.1e}", result.lambda, result.lambda_error)},
      {"cost", fmt::format("{:.10g}", result.cost)},
      {"status", status_name(result.status) + (result.reason.empty() ? "" : ": " + result.reason)},
      {"work", fmt::format("{} steps in {:.3g} s, on {} \u00d7 {}", result.steps, result.seconds, result.ranks,
                           result.device)}};
  for (const auto& [name, choice] : result.choices) rows.push_back({name, choice});
  for (const std::string& warning : result.warnings) rows.push_back({"warning", warning});
  return rows;
}

}  // namespace

Page describe_run(const Path& folder, Index threads) {
  const RunResult result = read_result(folder);
  Page page(fmt::format("ergomf {}: {}", result.command, canonical(folder).filename().string()));
  page.add_table(facts(result), false);
  std::unique_ptr<Solution> reference;
  if (exists(folder / verification_file)) {
    const Verification verification = read_verification(folder);
    page.add_heading("Verification: " + verification.verdict());
    page.add_table(verification.cells());
    for (const std::string& note : verification.notes) page.add_text(note);
    if (exists(folder / reference_folder / solution_file))
      reference = load_solution(folder / reference_folder, threads);
  }
  if (exists(folder / solution_file)) {
    const std::unique_ptr<Solution> solution = load_solution(folder, threads);
    if (reference && reference->model().dimension != solution->model().dimension) reference.reset();
    page.add_heading("Solution");
    page.add_figures(field_figures(*solution, reference.get()));
  }
  page.add_heading("Convergence");
  page.add_figures(history_figures(read_history(folder / history_file), result));
  page.add_heading("Problem");
  page.add_listing(read_bytes(folder / problem_file));
  return page;
}

}  // namespace ergomf
