#pragma once

#include "elements/adaptation.hpp"
#include "elements/equilibrium.hpp"

namespace ergomf::elements {

/// The degree of the monotone scheme's nodes, and the two whose difference is the error.
struct Degrees {
  Index monotone = 4;
  Index lower = 6;
  Index upper = 8;
};

/// Models in which one parameter is a step larger, and two steps.
struct Varied {
  double step;
  const Equations* near;
  const Equations* far;
};

/// One solution, on meshes that it adapts.
class Refinement {
 public:
  Refinement(const Equations& equations, State start, Degrees degrees, double tolerance);

  /// Reaches a solution of the monotone scheme, on a mesh that holds and resolves it roughly. False if there is none.
  bool begin(bool gently, Poll poll);
  /// The same by way of more noise, which forgets the start.
  bool begin_from_more_noise(Poll poll);
  /// Solves at both degrees. Each later call first halves the roughest elements.
  void advance(const std::vector<Varied>& variations, Poll poll);

  /// The model's means, and then their derivatives by each variation; and the errors of those.
  const Vector& figures() const { return figures_; }
  const Vector& errors() const { return errors_; }
  double energy() const { return energy_; }
  const State& state() const { return state_; }
  /// Of the rows of its grids.
  const std::vector<Vector>& monotone_shares() const { return shares_; }
  Index rounds() const { return rounds_; }
  /// Whether no finer mesh fits, or can be solved.
  bool is_exhausted() const { return is_exhausted_; }
  Index rows() const;
  /// An axis along which no density stays.
  std::optional<Index> open_axis() const { return open_axis_; }

 private:
  /// Looks at a state through the monotone scheme on its grids. False if that is not finite, or an axis is open.
  bool locate(System& monotone, const State& state, bool with_wells);
  /// `is_near` a solution, it needs no best response first.
  bool settle(bool is_near, bool gently, Poll poll);
  /// Whether any mesh has changed.
  bool fit_meshes(bool may_shrink);
  bool halve(double least_share, double least, Index share_of_rows);
  std::optional<Vector> solve_at(State& state, const std::vector<Varied>& variations, bool measures, Poll poll);
  void measure_roughness(const System& system, const State& state);

  const Equations* equations_;
  Degrees degrees_;
  double tolerance_;
  State state_;
  std::vector<std::vector<Well>> wells_;
  std::vector<Whereabouts> whereabouts_;
  std::vector<std::vector<Vector>> roughness_;
  std::vector<Vector> shares_;
  Vector figures_, change_, errors_, doubt_, sizes_;
  double energy_ = 1;
  Index rounds_ = 0;
  bool has_high_degree_ = false;
  bool is_exhausted_ = false;
  std::optional<Index> open_axis_;
};

}  // namespace ergomf::elements
