#pragma once

#include <string>
#include <vector>

#include "support/index.hpp"

namespace ergomf {

struct Curve {
  enum class Style { line, dashed, points };

  std::string label;
  Style style = Style::line;
  std::vector<double> x, y;
  std::vector<double> spread;  ///< Error bars, if there are any.
};

/// Curves, or a heat map.
struct Figure {
  std::string name;  ///< Of its file.
  std::string title;
  std::string x_label;
  std::string y_label;
  bool log_x = false;
  bool log_y = false;
  std::vector<Curve> curves;

  /// A square of values over [0, extent]², with x running fastest.
  std::vector<double> image;
  double extent = 1;
};

/// The figure as SVG, drawn by gnuplot. Empty if it has no point to show. Throws InputError without gnuplot.
std::string draw(const Figure& figure);

}  // namespace ergomf
