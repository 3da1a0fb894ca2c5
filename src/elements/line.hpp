#pragma once

#include <span>

#include "elements/algebra.hpp"

namespace ergomf::elements {

/// Continuous polynomials on the elements of one axis, given by their values at the Gauss–Lobatto nodes.
/// Places are in units of the axis's interval. With the weights, its matrices sum by parts.
class Line {
 public:
  Line(std::vector<double> edges, bool is_periodic, Index degree);

  const std::vector<double>& edges() const { return edges_; }
  Index elements() const { return length(edges_) - 1; }
  Index degree() const { return degree_; }
  bool is_periodic() const { return is_periodic_; }
  Index size() const { return nodes.size(); }

  Vector nodes;
  /// Of the Gauss–Lobatto rule, and of the trapezoidal rule on the same nodes.
  Vector weights, trapezoid;
  /// The first derivative, and the second with no flux through the ends.
  Sparse slope, bend;
  /// Two rows for each element: the parts in its two highest degrees, and its mean.
  Sparse top_modes, element_means;
  /// The same by differences between neighbours. At an end, the difference that would lead out is 0.
  Sparse forward, backward, low_slope, low_bend;
  /// The larger and the smaller of a node's distances to its neighbours.
  Vector wider_gap, narrower_gap;

  /// `linear` joins the nodes by straight lines. Beyond the ends, each goes on straight.
  enum class Reading { value, slope, linear };
  /// The nodes and their weights for one place, and the same as rows for many.
  std::vector<std::pair<Index, double>> stencil(double place, Reading what) const;
  Sparse reading(std::span<const double> places, Reading what) const;

 private:
  Index node_of(Index element, Index place) const { return (element * degree_ + place) % size(); }
  void build_elements();
  void build_differences();

  std::vector<double> edges_;
  bool is_periodic_;
  Index degree_;
  /// On [−1, 1]: the nodes, and the Legendre coefficients of each node's polynomial, by columns.
  Vector points_;
  Matrix to_modes_;
};

}  // namespace ergomf::elements
