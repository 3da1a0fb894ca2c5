#pragma once

#include <array>
#include <span>
#include <vector>

#include "network/design.hpp"
#include "sampling/quadrature.hpp"

namespace ergomf {

/// Where the cells of a mesh in the plane lie. It is a product of graded meshes along the two axes.
class PlaneMesh {
 public:
  /// What is known of the data along an axis.
  struct Outline {
    std::vector<double> knots;   ///< Between which polynomials follow them. Empty where they are mild.
    std::vector<double> breaks;  ///< Their kinks and jumps.
  };

  PlaneMesh() = default;
  /// At a fineness of 1 it follows the data to three digits or so.
  PlaneMesh(const Domain& domain, const std::array<Outline, 2>& outlines, double fineness);

  MeshDesign design(bool flat_walls) const;
  Quadrature quadrature() const;

  /// Residuals at the points of a product rule, and the factor by which each point's count in the loss.
  struct Residuals {
    std::span<const double> points, emphasis;
    std::vector<std::span<const double>> equations;
  };
  /// Lays out about twice as many cells, so that each row and column of them will leave the same residual.
  void refine(const Domain& domain, const Residuals& residuals);
  /// To longer intervals of the whole space.
  void widen(const Domain& wider);

  void exchange(const Exchange& with, const Domain& domain);

 private:
  struct Line {
    std::vector<double> edges;
    std::vector<double> breaks;  ///< Those of the edges at which only the slope is continuous.

    Index cells() const { return length(edges) - 1; }
    /// With about so many cells in place of each.
    Line divided(const std::vector<double>& parts, bool periodic) const;
  };

  std::vector<double> errors_along(Index axis, const Residuals& residuals) const;

  std::array<Line, 2> lines_;
};

}  // namespace ergomf
