#pragma once

#include "elements/system.hpp"

namespace ergomf::elements {

/// A place where a population could live cheaply, and how far along each axis it could. Both are in a grid's units.
struct Well {
  std::vector<double> centre, reach;
};

/// Searches all of a factor's domain by interval arithmetic, at the mean fields of the last linearisation.
std::vector<Well> find_wells(const System& system, const State& state, Index factor);

/// Where one factor's population lives, from a linearisation of the monotone scheme, which is right far into the tails.
class Whereabouts {
 public:
  Whereabouts(const System& monotone, const State& state, Index factor, std::vector<Well> wells, double tolerance);

  /// For each row of a grid on the same mesh: 0 where the mass counts, and 1 in the tails.
  Vector monotone_share(const FactorState& state) const;
  /// Moves each end that cuts off the whole line to where ν is nil, and resolves the wells. False if nothing changes.
  bool fit(Mesh& mesh, bool may_shrink) const;
  /// About the share of the means that lies beyond those ends.
  double beyond_ends() const;
  /// An axis along which the mass follows the ends however far they go.
  std::optional<Index> open_axis() const;
  /// 1 in a well and 0 far from any.
  Vector near_wells(const Grid& grid) const;

 private:
  bool is_open(Index j, bool upper) const;
  bool fit_end(std::vector<double>& edges, Index j, bool upper, bool may_shrink) const;

  double tolerated_depth_;
  const Equations* equations_;
  Index factor_;
  Grid grid_;
  std::vector<Well> wells_;
  /// How far the logarithm of each row's part in the means lies below the largest, and the same for each line.
  Vector depth_;
  std::vector<Vector> line_depths_;
};

/// For each axis, how much of the density, of p and of the data each element leaves in its two highest degrees.
std::vector<Vector> roughness(const FactorSystem& system, const FactorState& state, const Vector& near_wells);

/// Halves the elements that are rougher than `least`, the roughest first, while a grid of that degree keeps within
/// `most_rows`. False if it halves none.
bool halve_rough(Mesh& mesh, const std::vector<Vector>& rough, double least, Index degree, Index most_rows);

}  // namespace ergomf::elements
