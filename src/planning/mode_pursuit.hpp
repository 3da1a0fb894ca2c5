#pragma once

#include <vector>

#include "network/design.hpp"
#include "parallel/ranks.hpp"
#include "sampling/quadrature.hpp"

namespace ergomf {

/// Lengthens a Fourier series on a torus that a grid covers, by the modes that are strongest in the residuals. Layers
/// and kinks fill a few rays of the spectrum, which no ranking beforehand can know.
class ModePursuit {
 public:
  ModePursuit(const Domain& domain, SeriesDesign series);

  /// Equal steps, which resolve somewhat higher modes than the series has.
  const PointSet& grid() const { return grid_; }
  /// Whether it does so along every axis, although its size is limited.
  bool looks_beyond_the_series() const { return looks_beyond_; }
  /// Adds the spectrum of a residual on that grid.
  void observe(const std::vector<double>& residual, const Ranks& ranks = {});
  SeriesDesign lengthened(Index classes) const;

 private:
  /// At a place of the spectrum.
  FourierMode mode_at(Index place) const;

  SeriesDesign series_;
  std::vector<Index> reach_, nodes_;
  bool looks_beyond_ = false;
  PointSet grid_;
  std::vector<double> power_;  ///< Of the multiples from −reach to reach. Those of the first axis run fastest.
};

/// A series that may have been pursued, made as long as a ranked one by the modes of that. Neither ties any modes.
SeriesDesign lengthened_from(const SeriesDesign& series, const SeriesDesign& ranked);

}  // namespace ergomf
