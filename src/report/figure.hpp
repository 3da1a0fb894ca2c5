#pragma once

#include <optional>
#include <string>
#include <vector>

#include "support/index.hpp"

namespace ergomf {

struct Curve {
  enum class Style { line, dashed, points };

  std::string label;
  Style style = Style::line;
  std::vector<double> x, y;
  /// If there are any: error bars on points, and a band round a line.
  std::vector<double> spread;
};

struct Interval {
  double lower = 0;
  double upper = 1;

  double length() const { return upper - lower; }
  /// The middle of one of `count` equal cells.
  double cell(Index which, Index count) const {
    return lower + length() * (static_cast<double>(which) + 0.5) / static_cast<double>(count);
  }
};

/// Values on side × side cells, with x running fastest.
struct HeatMap {
  Interval x, y;
  Index side = 0;
  std::vector<double> values;
  std::string label;
  /// The colours diverge from 0.
  bool is_signed = false;
  /// A vector field to draw over it, with a value for each cell, if there is one.
  std::vector<double> arrow_x, arrow_y;
};

/// Curves, or a heat map.
struct Figure {
  std::string name;  ///< Of its files.
  std::string caption;
  std::string x_label;
  std::string y_label;
  bool log_x = false;
  bool log_y = false;
  std::vector<Curve> curves;
  std::optional<HeatMap> map;
  bool y_from_zero = false;
  /// If there are any, they name the places 1, 2, ... on the x axis.
  std::vector<std::string> categories;
};

/// The figure as SVG, drawn by gnuplot. Empty if it has no point to show. Throws InputError without gnuplot.
std::string draw(const Figure& figure);

/// What the figure shows, with a row for each point.
std::string to_csv(const Figure& figure);

/// "x₁₂" for "x" and 12.
std::string subscripted(const std::string& symbol, Index index);

}  // namespace ergomf
