#include "report/figure.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include "io/csv.hpp"
#include "support/error.hpp"
#include "support/process.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

constexpr Index figure_width = 520;
constexpr Index figure_height = 380;

/// Within single quotes gnuplot substitutes nothing.
std::string quoted(const std::string& text, std::size_t longest = 70) {
  std::string plain = excerpt(text, longest);
  std::replace_if(
      plain.begin(), plain.end(), [](unsigned char c) { return c < ' ' || c == '\\' || c == '`'; }, ' ');
  return "'" + replaced(plain, "'", "’") + "'";
}

/// The least and the greatest of some numbers.
struct Extent {
  double least = INFINITY;
  double greatest = -INFINITY;

  void include(double value) {
    least = std::min(least, value);
    greatest = std::max(greatest, value);
  }
  double size() const { return std::max(std::abs(least), std::abs(greatest)); }
  /// A logarithmic axis over less would have hardly a tick.
  bool spans_a_decade() const { return greatest >= 10 * least; }
};

std::string y_axis(const Figure& figure, const Extent& y) {
  if (figure.log_y && y.spans_a_decade()) return "set logscale y\nset format y '10^{%L}'\nunset mytics\n";
  if (figure.y_from_zero || figure.log_y)
    return y.greatest > 0 ? fmt::format("set yrange [0:{}]\n", 1.06 * y.greatest) : "";
  // What varies by rounding alone is drawn as the constant that it is.
  constexpr double rounding = 1e-11;
  const double variation = (y.greatest - y.least) / y.size();
  const bool varies = variation > rounding;
  const double margin = varies ? (y.greatest - y.least) / 20 : y.size() > 0 ? y.size() / 10 : 1;
  return fmt::format("set yrange [{}:{}]\nset format y '%.{}h'\n", y.least - margin, y.greatest + margin,
                     varies ? std::max(6.0, 3 - std::floor(std::log10(variation))) : 6.0);
}

std::string x_axis(const Figure& figure, const std::set<double>& places) {
  constexpr Index most_ticks = 9;
  const double first = *places.begin();
  const double last = *places.rbegin();
  const bool logarithmic = figure.log_x && last >= 8 * first;
  const bool points = std::any_of(figure.curves.begin(), figure.curves.end(),
                                  [](const Curve& curve) { return curve.style == Curve::Style::points; });
  std::string text = logarithmic ? "set logscale x\nunset mxtics\n" : "";
  std::vector<std::string> ticks;
  for (Index k = 0; k < length(figure.categories); k += 1 + length(figure.categories) / most_ticks)
    ticks.push_back(fmt::format(
        "{} {}", quoted(figure.categories[k], 60 / std::min(most_ticks, length(figure.categories))), k + 1));
  if (ticks.empty() && (logarithmic || points) && length(places) <= most_ticks) {
    for (const double x : places) ticks.push_back(fmt::format("'{:g}' {}", x, x));
  }
  if (!ticks.empty()) text += "set xtics noenhanced (" + joined(ticks, ", ") + ")\n";
  // Points at the ends stay clear of the frame.
  const double share = !figure.categories.empty() ? 0.25 : points ? 0.06 : 0;
  if (logarithmic) {
    const double factor = std::pow(last / first, share);
    return text + fmt::format("set xrange [{}:{}]\n", first / factor, last * factor);
  }
  const double margin = last > first ? share * (last - first) : first != 0 ? std::abs(first) / 2 : 1;
  return text + fmt::format("set xrange [{}:{}]\n", first - margin, last + margin);
}

struct Plot {
  std::string commands;
  Index extra_height = 0;
};

/// The legend stands above the frame, where it can meet neither the curves nor the axes' labels.
Plot legend(const std::vector<std::string>& labels) {
  constexpr std::size_t characters_in_a_line = 56;
  constexpr std::size_t characters_in_a_sample = 8;
  constexpr Index line_height = 20;
  if (labels.empty()) return {"unset key\n"};
  std::size_t longest = 0;
  for (const std::string& label : labels) longest = std::max(longest, label.size());
  const auto columns =
      static_cast<Index>(std::max<std::size_t>(1, characters_in_a_line / (longest + characters_in_a_sample)));
  const Index rows = (length(labels) + columns - 1) / columns;
  const Index total = figure_height + rows * line_height;
  return {fmt::format("set tmargin at screen {}\nset key at graph 0, screen 0.995 left top vertical maxrows {} Left "
                      "reverse samplen 2 noenhanced\n",
                      static_cast<double>(figure_height - 12) / static_cast<double>(total), rows),
          rows * line_height};
}

Plot plot_curves(const Figure& figure) {
  // Okabe and Ito's, which the colour-blind can tell apart.
  constexpr std::array colours{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"};
  constexpr Index most_labels = 18;
  std::vector<std::string> plots;
  std::vector<std::string> labels;
  std::string data;
  std::set<double> places;
  Extent extent;
  std::size_t coloured = 0;
  for (const Curve& curve : figure.curves) {
    std::string rows;
    Index count = 0;
    for (Index i = 0; i < length(curve.x); ++i) {
      const bool hidden = (figure.log_x && curve.x[i] <= 0) || (figure.log_y && curve.y[i] <= 0);
      if (std::isnan(curve.x[i]) && !rows.empty()) rows += '\n';  // A gap in the line.
      if (hidden || !std::isfinite(curve.x[i] + curve.y[i])) continue;
      const double spread = i < length(curve.spread) && std::isfinite(curve.spread[i]) ? curve.spread[i] : 0;
      const double low = figure.log_y ? std::max(curve.y[i] - spread, curve.y[i] / 10) : curve.y[i] - spread;
      rows += fmt::format("{} {} {} {}\n", curve.x[i], curve.y[i], low, curve.y[i] + spread);
      places.insert(curve.x[i]);
      for (const double y : {low, curve.y[i] + spread}) extent.include(y);
      ++count;
    }
    if (count == 0) continue;
    const bool dashed = curve.style == Curve::Style::dashed;
    const std::size_t number = dashed ? 0 : coloured++;
    const char* colour = dashed ? "#222222" : colours[number % colours.size()];
    if (curve.style == Curve::Style::line && !curve.spread.empty()) {
      plots.push_back(fmt::format(
          "'-' using 1:3:4 with filledcurves fs transparent solid 0.25 noborder lc rgb '{}' notitle", colour));
      data += rows + "e\n";
    }
    const std::string marks = fmt::format(" pt {} ps 0.6", 7 + 2 * (number / colours.size() % 4));
    const std::string style = dashed && count > 1                   ? "1:2 with lines dt 2"
                              : !figure.categories.empty()          ? "1:2:3:4 with yerrorbars" + marks
                              : curve.style == Curve::Style::points ? "1:2:3:4 with yerrorlines" + marks
                              : count == 1                          ? "1:2 with points" + marks
                                                                    : "1:2 with lines";
    const bool named = !curve.label.empty() && length(labels) < most_labels;
    if (named) labels.push_back(curve.label);
    plots.push_back(fmt::format("'-' using {} lw 2 lc rgb '{}' {}", style, colour,
                                named ? "title " + quoted(curve.label, 56) : "notitle"));
    data += rows + "e\n";
  }
  if (plots.empty()) return {};
  Plot plot = legend(labels);
  plot.commands += x_axis(figure, places) + y_axis(figure, extent) + "set grid lc rgb '#cccccc'\nplot " +
                   joined(plots, ", ") + "\n" + data;
  return plot;
}

/// An arrow for each block of cells. They share one scale, on which the longest spans a block.
std::string arrow_rows(const HeatMap& map) {
  constexpr Index arrows_across = 16;
  const Index block = std::max<Index>(1, map.side / arrows_across);
  std::vector<Index> cells;
  double longest = 0;
  for (Index i = 0; i < length(map.arrow_x); ++i) {
    const double size = std::hypot(map.arrow_x[i] / map.x.length(), map.arrow_y[i] / map.y.length());
    if (i % map.side % block != block / 2 || i / map.side % block != block / 2 || !std::isfinite(size)) continue;
    cells.push_back(i);
    longest = std::max(longest, size);
  }
  std::string rows;
  for (const Index i : longest > 0 ? cells : std::vector<Index>()) {
    const double dx = map.arrow_x[i] / longest / arrows_across;
    const double dy = map.arrow_y[i] / longest / arrows_across;
    rows += fmt::format("{} {} {} {}\n", map.x.cell(i % map.side, map.side) - dx / 2,
                        map.y.cell(i / map.side, map.side) - dy / 2, dx, dy);
  }
  return rows;
}

Plot plot_map(const HeatMap& map) {
  // ColorBrewer's RdBu, and its YlGnBu up to where dark arrows can still be seen.
  constexpr const char* diverging = "0 '#2166ac', 1 '#92c5de', 2 '#f7f7f7', 3 '#f4a582', 4 '#b2182b'";
  constexpr const char* rising = "0 '#ffffd9', 1 '#c7e9b4', 2 '#7fcdbb', 3 '#41b6c4', 4 '#1d91c0', 5 '#225ea8'";
  constexpr double most_elongated = 2.5;
  constexpr Index most_cells_apart = 64;  // More are drawn as one picture, which a browser smooths.
  Extent extent;
  std::string data;
  for (Index i = 0; i < length(map.values); ++i) {
    const bool finite = std::isfinite(map.values[i]);
    if (finite) extent.include(map.values[i]);
    data += fmt::format("{} {} {}\n", map.x.cell(i % map.side, map.side), map.y.cell(i / map.side, map.side),
                        finite ? fmt::format("{}", map.values[i]) : "NaN");
  }
  const double top = extent.size() > 0 && std::isfinite(extent.size()) ? extent.size() : 1;
  // A field that is all but constant keeps one colour.
  const double bottom = map.is_signed ? -top : std::min(extent.least, 0.99 * top);
  const std::string arrows = arrow_rows(map);
  return {
      fmt::format("set size ratio {}\nset tics out nomirror\nset palette defined ({})\nset cbrange [{}:{}]\n"
                  "set cblabel {} noenhanced offset 0.7,0\nset rmargin at screen 0.76\nunset key\n"
                  "plot [{}:{}][{}:{}] '-' using 1:2:3 with image{}{}\n{}e\n{}",
                  std::clamp(map.y.length() / map.x.length(), 1 / most_elongated, most_elongated),
                  map.is_signed ? diverging : rising, bottom, top, quoted(map.label), map.x.lower, map.x.upper,
                  map.y.lower, map.y.upper, map.side <= most_cells_apart ? " pixels" : "",
                  arrows.empty() ? "" : ", '-' with vectors head filled size screen 0.01,20 lc rgb '#111111'", data,
                  arrows.empty() ? "" : arrows + "e\n")};
}

}  // namespace

std::string draw(const Figure& figure) {
  const Plot plot = figure.map ? plot_map(*figure.map) : plot_curves(figure);
  if (plot.commands.empty()) return "";
  const ScratchFolder scratch;
  write_atomically(
      scratch.path() / "figure.gp",
      fmt::format(
          "set encoding utf8\nset terminal svg size {},{} font 'sans-serif,14' background '#ffffff'\n"
          "set output 'figure.svg'\nset minussign\nset zero 0\nset xlabel {} noenhanced\nset ylabel {} noenhanced\n{}",
          figure_width, figure_height + plot.extra_height, quoted(figure.x_label), quoted(figure.y_label),
          plot.commands));
  const Command command{{"gnuplot", "--default-settings", "figure.gp"}, scratch.path() / "log", scratch.path()};
  try {
    if (Process(command).wait() != 0)
      fail<std::runtime_error>("gnuplot failed on '{}': {}", figure.name, read_bytes(command.log));
  } catch (const InputError& error) {
    fail("a report needs gnuplot (Debian: gnuplot-nox): {}", error.what());
  }
  return read_bytes(scratch.path() / "figure.svg");
}

std::string to_csv(const Figure& figure) {
  const std::string axes = csv_text(figure.x_label) + "," + csv_text(figure.y_label);
  if (figure.map) {
    const HeatMap& map = *figure.map;
    std::string text = axes + "," + csv_text(map.label) + (map.arrow_x.empty() ? "\n" : ",arrow_x,arrow_y\n");
    for (Index i = 0; i < length(map.values); ++i) {
      text += fmt::format("{:.9g},{:.9g},{:.9g}", map.x.cell(i % map.side, map.side),
                          map.y.cell(i / map.side, map.side), map.values[i]);
      text += map.arrow_x.empty() ? "\n" : fmt::format(",{:.9g},{:.9g}\n", map.arrow_x[i], map.arrow_y[i]);
    }
    return text;
  }
  std::string text = "curve," + axes + ",error\n";
  for (const Curve& curve : figure.curves) {
    for (Index i = 0; i < length(curve.x); ++i) {
      const std::string x = figure.categories.empty() ? csv_number(curve.x[i])
                                                      : csv_text(figure.categories.at(std::llround(curve.x[i]) - 1));
      text += fmt::format("{},{},{},{}\n", csv_text(curve.label), x, csv_number(curve.y[i]),
                          i < length(curve.spread) ? csv_number(curve.spread[i]) : "");
    }
  }
  return text;
}

std::string subscripted(const std::string& symbol, Index index) {
  constexpr std::array digits{"₀", "₁", "₂", "₃", "₄", "₅", "₆", "₇", "₈", "₉"};
  std::string text = symbol;
  for (const char digit : std::to_string(index)) text += digits.at(digit - '0');
  return text;
}

}  // namespace ergomf
