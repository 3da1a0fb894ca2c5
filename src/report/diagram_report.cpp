// The page of a run of `follow`.
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "io/formats.hpp"
#include "io/run_result.hpp"
#include "report/page.hpp"
#include "report/report.hpp"
#include "report/table_file.hpp"

namespace ergomf {
namespace {

/// A step is solid if both its ends are stable.
Figure diagram_of(TableFile& table, const std::string& parameter, Index column) {
  const std::string& name = table.names[column];
  const std::string label = column == Diagram::lambda ? "λ" : name;
  Figure figure{
      fmt::format("diagram-{}",
                  column < Diagram::first_mean ? name : fmt::format("mean{}", column - Diagram::first_mean + 1)),
      fmt::format("{} along each branch. Stable solutions are solid.", column >= Diagram::first_mean
                                                                           ? "The mean " + name
                                                                       : column == Diagram::cost ? "The cost"
                                                                                                 : label),
      parameter, label};
  const std::vector<double>& branch = table.columns[Diagram::branch];
  const std::vector<double>& stable = table.columns[Diagram::stable];
  figure.curves = {{"stable", Curve::Style::line}, {"unstable", Curve::Style::dashed}};
  std::array<Index, 2> last{-1, -1};
  for (Index i = 1; i < length(branch); ++i) {
    if (branch[i] != branch[i - 1]) continue;
    const Index kind = stable[i] != 0 && stable[i - 1] != 0 ? 0 : 1;
    Curve& curve = figure.curves[kind];
    if (std::exchange(last[kind], i) != i - 1) {
      // A gap parts the pieces of a curve.
      curve.x.insert(curve.x.end(), {NAN, table.columns[Diagram::parameter][i - 1]});
      curve.y.insert(curve.y.end(), {NAN, table.columns[column][i - 1]});
    }
    curve.x.push_back(table.columns[Diagram::parameter][i]);
    curve.y.push_back(table.columns[column][i]);
  }
  return figure;
}

}  // namespace

Path report_diagram(const Path& folder, const Path& out) {
  const RunResult result = read_result(folder);
  TableFile table = read_table_file(folder / branches_file);
  if (length(table.names) <= Diagram::first_mean) fail("{}: the file is damaged", (folder / branches_file).string());
  const std::string parameter = table.names[Diagram::parameter];
  Page page("ergomf follow: " + canonical(folder).filename().string(), out);
  page.add_heading("Model");
  page.add_statement(state_model(Problem(Document::load(folder / problem_file))));
  page.add_heading("Critical points");
  Page::Rows rows{{"kind", parameter, "λ"}};
  for (const CriticalPoint& point : result.critical)
    rows.push_back({point.is_fold ? "fold" : "bifurcation", fmt::format("{:.6g}", point.value),
                    fmt::format("{:.6g}", point.lambda)});
  result.critical.empty() ? page.add_text("None was found.") : page.add_table(rows);
  if (!result.reason.empty()) page.add_warning(fmt::format("{}: {}", status_name(result.status), result.reason));
  page.add_heading("Bifurcation diagram");
  std::vector<Figure> figures;
  for (Index column = Diagram::first_mean; column + 1 < length(table.names); ++column)
    figures.push_back(diagram_of(table, parameter, column));
  for (const Index column : {Diagram::lambda, Diagram::cost}) figures.push_back(diagram_of(table, parameter, column));
  page.add_figures(figures);
  return page.write();
}

}  // namespace ergomf
