#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include "io/formats.hpp"
#include "report/page.hpp"
#include "report/report.hpp"
#include "study/runner.hpp"
#include "study/summary.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

/// A list of one width, as in [20], counts as that number.
std::optional<double> as_number(const std::string& value) {
  return parse_number(value.starts_with('[') && value.ends_with(']') ? value.substr(1, value.size() - 2) : value);
}

/// A key of the problem, or a figure of a run, as a reader would say it.
std::string in_words(const std::string& key) {
  static const std::map<std::string, std::string> known{{"lambda", "λ"},
                                                        {"lambda_error", "error bar of λ"},
                                                        {"true_lambda_error", "true error of λ"},
                                                        {"p_error", "error of p"},
                                                        {"nu_error", "error of ν"},
                                                        {"hjb_residual", "HJB"},
                                                        {"poisson_residual", "Fokker–Planck"},
                                                        {"seconds_per_step", "seconds a step"},
                                                        {"compute_seconds_per_step", "computing"},
                                                        {"communication_seconds_per_step", "communicating"},
                                                        {"problem.dimension", "dimension d"},
                                                        {"problem.sigma", "noise σ"},
                                                        {"problem.control_gain", "control gain b₀"},
                                                        {"solver.batch", "points a step"},
                                                        {"network.layers", "hidden units"}};
  if (known.contains(key)) return known.at(key);
  const std::string last = split(key, '.').back();
  return key.starts_with("parameters.") ? "parameter " + last : replaced(last, "_", " ");
}

/// Plots a study's figures against its first numeric key, or else its first, with a curve for each choice of the
/// others.
class Plotter {
 public:
  explicit Plotter(const StudySummary& summary) : summary_(summary) {
    for (Index k = length(summary.keys); k-- > 0;) {
      const auto numeric = [&](const StudySummary::Group& group) { return as_number(group.values[k]).has_value(); };
      if (!over("ranks") && std::all_of(summary.groups.begin(), summary.groups.end(), numeric)) axis_ = k;
    }
    if (axis_ >= 0) return;
    axis_ = summary.keys.empty() ? -1 : 0;
    for (const StudySummary::Group& group : summary.groups) {
      if (std::count(categories_.begin(), categories_.end(), category(group)) == 0)
        categories_.push_back(category(group));
    }
  }

  std::vector<Figure> results() const {
    return {plot("lambda", "λ, with its error bar or the spread over seeds, whichever is larger.", "λ", {"lambda"}),
            plot("cost", "The long-run average cost. A planner's λ is not its cost.", "cost", {"cost"}),
            plot("anarchy", "The price of anarchy: the dearest equilibrium's cost over the planner's.",
                 "price of anarchy", {"price_of_anarchy"}),
            plot("lambda-error", "The error of λ.", "error of λ", {"lambda_error", "true_lambda_error"}),
            plot("residuals", "How far each equation is from holding.", "residual, root mean square",
                 {"hjb_residual", "poisson_residual"}),
            plot("errors", "The errors against the exact solution.", "relative L² error", {"p_error", "nu_error"})};
  }

  std::vector<Figure> timings() const {
    std::vector<Figure> all{plot("step-time", "The time of a training step.", "seconds a step", {"seconds_per_step"})};
    if (over("ranks")) {
      add_ideal(all[0], summary_.weak_scaling ? 0 : -1, "ideal");
      all.push_back(plot("time-split", "Where a step's time goes.", "seconds a step",
                         {"compute_seconds_per_step", "communication_seconds_per_step"}));
    } else if (over("problem.dimension")) {
      add_ideal(all[0], 1, "proportional to d");
    }
    all.push_back(plot("seconds", "The time of a whole run.", "seconds", {"seconds"}));
    all.push_back(plot("memory", "The peak memory of a rank.", "bytes", {"peak_memory_bytes"}));
    return all;
  }

 private:
  bool over(const char* key) const { return axis_ >= 0 && summary_.keys[axis_] == key; }
  std::string category(const StudySummary::Group& group) const { return axis_ < 0 ? "all runs" : group.values[axis_]; }

  double place(const StudySummary::Group& group) const {
    if (categories_.empty()) return as_number(group.values[axis_]).value_or(NAN);
    return static_cast<double>(1 + std::find(categories_.begin(), categories_.end(), category(group)) -
                               categories_.begin());
  }

  /// Whether the values lie more evenly on a logarithmic axis than on a linear one. Scaling is read from slopes.
  bool is_spaced_by_ratios() const {
    std::set<double> places;
    for (const StudySummary::Group& group : summary_.groups) places.insert(place(group));
    if (!categories_.empty() || places.empty() || *places.begin() <= 0) return false;
    const auto widest_gap = [&](double (*scale)(double)) {
      double most = 0;
      for (auto next = std::next(places.begin()); next != places.end(); ++next)
        most = std::max(most, scale(*next) - scale(*std::prev(next)));
      return most / (scale(*places.rbegin()) - scale(*places.begin()));
    };
    return over("ranks") || over("problem.dimension") ||
           widest_gap([](double x) { return std::log(x); }) < widest_gap([](double x) { return x; });
  }

  Figure plot(const char* name, const char* caption, const char* y_label, std::vector<std::string> quantities) const {
    const bool is_signed = quantities[0] == "lambda" || quantities[0] == "cost" || quantities[0] == "price_of_anarchy";
    Figure figure{name,      caption, axis_ < 0 ? "" : in_words(summary_.keys[axis_]), y_label, is_spaced_by_ratios(),
                  !is_signed};
    figure.categories = categories_;
    std::vector<const StudySummary::Group*> groups;
    for (const StudySummary::Group& group : summary_.groups) groups.push_back(&group);
    std::stable_sort(groups.begin(), groups.end(), [&](const auto* a, const auto* b) { return place(*a) < place(*b); });
    std::map<std::string, Curve> curves;
    for (const StudySummary::Group* group : groups) {
      for (const std::string& quantity : quantities) {
        if (!group->figures.contains(quantity)) continue;
        std::vector<std::string> label;
        if (quantities.size() > 1) label.push_back(in_words(quantity));
        for (Index k = 0; k < length(group->values); ++k) {
          if (k != axis_) label.push_back(split(summary_.keys[k], '.').back() + " = " + group->values[k]);
        }
        Curve& curve =
            curves.try_emplace(joined(label, ", "), Curve{joined(label, ", "), Curve::Style::points}).first->second;
        const auto [mean, deviation] = group->figure(quantity);
        curve.x.push_back(place(*group));
        curve.y.push_back(mean);
        curve.spread.push_back(is_signed && quantity != "price_of_anarchy"
                                   ? std::fmax(deviation, group->figure("lambda_error").mean)
                                   : deviation);
      }
    }
    for (const auto& entry : curves) figure.curves.push_back(entry.second);
    return figure;
  }

  /// y ∝ x^power: from each curve's first point over ranks, and otherwise through its last.
  void add_ideal(Figure& figure, double power, const char* label) const {
    for (const Curve& curve : std::vector(figure.curves)) {
      const Index anchor = over("ranks") ? 0 : length(curve.x) - 1;
      Curve ideal{std::exchange(label, ""), Curve::Style::dashed, curve.x};
      for (const double x : curve.x) ideal.y.push_back(curve.y[anchor] * std::pow(x / curve.x[anchor], power));
      figure.curves.push_back(ideal);
    }
  }

  const StudySummary& summary_;
  Index axis_ = -1;
  /// The values of that key, if they are no numbers.
  std::vector<std::string> categories_;
};

/// To the best that each run has: its report, its result or its log.
std::vector<Page::Link> links_to(const StudySummary::Group& group, const Path& study) {
  std::vector<Page::Link> links;
  for (const std::string& name : group.folders) {
    for (const Path& file : {Path(report_folder) / "index.html", Path(result_file), Path(log_file)}) {
      if (!exists(study / name / file)) continue;
      links.push_back(
          {group.folders.size() == 1 ? "run" : fmt::format("run {}", links.size() + 1), study / name / file});
      break;
    }
  }
  return links;
}

void add_model(Page& page, const StudySummary& summary, const Path& study) {
  for (const StudySummary::Group& group : summary.groups) {
    if (group.folders.empty() || !exists(study / group.folders[0] / problem_file)) continue;
    page.add_heading("Model");
    page.add_statement(state_model(Problem(Document::load(study / group.folders[0] / problem_file))));
    if (!summary.keys.empty())
      page.add_text("That is one run's model. The study varies " + joined(summary.keys, ", ") + ".");
    return;
  }
}

}  // namespace

Path report_study(const Path& folder, const Path& out, Log& log) {
  const StudySummary summary = read_summary(folder);
  log.line(fmt::format("plotting {} rows of {}", summary.groups.size(), (folder / summary_file).string()));
  Page page("ergomf study: " + canonical(folder).filename().string(), out);
  add_model(page, summary, folder);
  page.add_heading("Results");
  Page::Rows rows = summary.cells();
  for (std::string& heading : rows[0]) heading = in_words(heading);
  std::vector<std::vector<Page::Link>> links(1);
  for (const StudySummary::Group& group : summary.groups) links.push_back(links_to(group, folder));
  page.add_table(rows, true, links);
  for (const std::string& warning : summary.warnings) page.add_warning(warning);
  if (std::any_of(summary.groups.begin(), summary.groups.end(), [](const auto& group) { return group.runs > 1; }))
    page.add_text("The figures are means over seeds, and the bars are one standard deviation.");
  const Plotter plotter(summary);
  page.add_figures(plotter.results());
  page.add_heading("Time and memory");
  page.add_figures(plotter.timings());
  return page.write();
}

}  // namespace ergomf
