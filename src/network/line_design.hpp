#pragma once

#include <span>
#include <string>
#include <vector>

#include "kernels/line_kernels.hpp"
#include "support/archive.hpp"

namespace ergomf {

/// A sum over the axes of an orthogonal frame, of tabulated functions of one coordinate. Axes may share a line.
struct LineDesign {
  std::vector<double> frame;  ///< u = frame · x, by rows. Empty where u = x.
  std::vector<Index> line_of_axis;
  std::vector<Index> starts{0};
  std::vector<double> nodes, values, slopes;

  bool empty() const { return line_of_axis.empty(); }
  Index lines() const { return length(starts) - 1; }
  LineTable table() const { return {starts.data(), nodes.data(), values.data(), slopes.data()}; }

  /// Takes points of the unit cube, one after another, to the density that has this logarithm. Within a cell that is
  /// taken to be linear.
  void from_unit(std::span<double> points) const;

  /// A restored design is checked.
  void exchange(const Exchange& with, const std::string& prefix, Index dimension);
};

}  // namespace ergomf
