#include <algorithm>
#include <cmath>
#include <utility>

#include "report/report.hpp"
#include "study/summary.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

/// A list of one width, as in [20], counts as that number.
std::optional<double> as_number(const std::string& value) {
  return parse_number(value.starts_with('[') && value.ends_with(']') ? value.substr(1, value.size() - 2) : value);
}

/// Plots a study's figures against its first numeric key, with a curve for each choice of the others.
class Plotter {
 public:
  explicit Plotter(const StudySummary& summary) : summary_(summary) {
    for (Index k = length(summary.keys); k-- > 0;) {
      const auto numeric = [&](const StudySummary::Group& group) { return as_number(group.values[k]).has_value(); };
      if (!over_ranks() && std::all_of(summary.groups.begin(), summary.groups.end(), numeric)) axis_ = k;
    }
  }

  std::vector<Figure> figures() const {
    std::vector<Figure> all{plot("step-time", "seconds a step", {"seconds_per_step"})};
    if (over_ranks()) {
      add_ideal(all[0], summary_.weak_scaling ? 0 : -1, "ideal");
      all.push_back(plot("time-split", "compute and communication, seconds a step",
                         {"compute_seconds_per_step", "communication_seconds_per_step"}));
    } else if (axis_ >= 0 && summary_.keys[axis_] == "problem.dimension") {
      add_ideal(all[0], 1, "proportional to d");
    }
    all.push_back(plot("seconds", "seconds for the whole run", {"seconds"}));
    all.push_back(plot("memory", "peak bytes of a rank", {"peak_memory_bytes"}));
    all.push_back(plot("lambda", "\u03bb", {"lambda"}));
    all.back().log_y = false;
    all.push_back(plot("lambda-error", "error of \u03bb", {"lambda_error", "true_lambda_error"}));
    all.push_back(plot("residuals", "residuals", {"hjb_residual", "poisson_residual"}));
    all.push_back(plot("errors", "relative errors against [exact]", {"p_error", "nu_error"}));
    return all;
  }

 private:
  bool over_ranks() const { return axis_ >= 0 && summary_.keys[axis_] == "ranks"; }

  Figure plot(const char* name, const char* title, const std::vector<std::string>& quantities) const {
    Figure figure{name, title, axis_ < 0 ? "row of the table" : summary_.keys[axis_], "", axis_ >= 0, true};
    std::map<std::string, Curve> curves;
    double row = 0;
    for (const StudySummary::Group& group : summary_.groups) {
      const double x = axis_ < 0 ? ++row : as_number(group.values[axis_]).value_or(NAN);
      figure.log_x = figure.log_x && x > 0;
      for (const std::string& quantity : quantities) {
        if (!group.figures.contains(quantity)) continue;
        std::vector<std::string> label;
        if (quantities.size() > 1) label.push_back(replaced(quantity, "_seconds_per_step", ""));
        for (Index k = 0; axis_ >= 0 && k < length(group.values); ++k) {
          if (k != axis_) label.push_back(split(summary_.keys[k], '.').back() + " " + group.values[k]);
        }
        Curve& curve =
            curves.try_emplace(joined(label, ", "), Curve{joined(label, ", "), Curve::Style::points}).first->second;
        curve.x.push_back(x);
        curve.y.push_back(group.figures.at(quantity).mean);
        curve.spread.push_back(group.figures.at(quantity).deviation);
      }
    }
    for (const auto& entry : curves) figure.curves.push_back(entry.second);
    return figure;
  }

  /// y ∝ x^power: from each curve's first point over ranks, and otherwise through its last.
  void add_ideal(Figure& figure, double power, const char* label) const {
    for (const Curve& curve : std::vector(figure.curves)) {
      const Index anchor = over_ranks() ? 0 : length(curve.x) - 1;
      Curve ideal{std::exchange(label, ""), Curve::Style::dashed, curve.x};
      for (const double x : curve.x) ideal.y.push_back(curve.y[anchor] * std::pow(x / curve.x[anchor], power));
      figure.curves.push_back(ideal);
    }
  }

  const StudySummary& summary_;
  Index axis_ = -1;
};

}  // namespace

Page describe_study(const Path& folder) {
  const StudySummary summary = read_summary(folder);
  Page page("ergomf study: " + canonical(folder).filename().string());
  page.add_table(summary.cells());
  page.add_heading("Means over seeds, with one standard deviation");
  page.add_figures(Plotter(summary).figures());
  return page;
}

}  // namespace ergomf
