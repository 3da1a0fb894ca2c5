#pragma once

#include <array>
#include <vector>

#include "network/design.hpp"
#include "parallel/ranks.hpp"
#include "sampling/quadrature.hpp"

namespace ergomf {

/// Lengthens a Fourier series on a torus of two dimensions by the modes that are strongest in the residuals. Layers and
/// kinks fill a few rays of the spectrum, which no ranking beforehand can know.
class ModePursuit {
 public:
  ModePursuit(const Domain& domain, SeriesDesign series);

  /// Equal steps, which resolve somewhat higher modes than the series has.
  const PointSet& grid() const { return grid_; }
  /// Adds the spectrum of a residual on that grid.
  void observe(const std::vector<double>& residual, const Ranks& ranks = {});
  SeriesDesign lengthened(Index classes) const;

 private:
  SeriesDesign series_;
  std::array<Index, 2> reach_{}, nodes_{};
  PointSet grid_;
  std::vector<double> power_;  ///< [reach + second multiple][first multiple].
};

}  // namespace ergomf
