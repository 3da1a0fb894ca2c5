#pragma once

#include <array>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "expression/graph.hpp"
#include "support/archive.hpp"

namespace ergomf {

struct Axis {
  enum class Kind { torus, box, space };
  Kind kind = Kind::torus;
  /// [0, period) on a torus, and the walls of a box. In the whole space, an interval that holds nearly all the mass.
  double lower = 0;
  double upper = 1;
  /// A `space` axis with a wall at one end of its interval is a half-line.
  enum class Wall { none, lower, upper };
  Wall wall = Wall::none;

  bool has_wall(Wall which) const { return kind == Kind::box || wall == which; }
  bool has_a_wall() const { return kind == Kind::box || wall != Wall::none; }
  /// With that interval, as far as its ends are not fixed by a wall or a period.
  Axis over(double from, double to) const {
    return kind != Kind::space ? *this
                               : Axis{kind, wall == Wall::lower ? lower : from, wall == Wall::upper ? upper : to, wall};
  }
  double length() const { return upper - lower; }
  double middle() const { return (lower + upper) / 2; }
  bool is_periodic() const { return kind == Kind::torus; }
  /// Of the longest wave that the boundary condition allows: a whole turn on a torus, and else half of one.
  double wavenumber() const;
  double from_unit(double u) const { return lower + u * length(); }
  /// Where a point ends that has moved to x: it wraps round a torus, and walls reflect it.
  double project(double x) const;
  Expr project(Expr x) const;
  /// x − from, the short way round a torus.
  double offset(double x, double from) const;
  Expr offset(Expr x, double from) const;
  /// sin(rate·x + shift).
  struct Feature {
    double rate;
    double shift;
  };
  /// What hidden layers read of the coordinate. Any function of these meets the boundary condition of p.
  std::array<Feature, 2> features() const;
  bool operator==(const Axis&) const = default;
};

/// Where the state lives.
class Domain {
 public:
  Domain() = default;
  explicit Domain(std::vector<Axis> axes) : axes_(std::move(axes)) {}
  static Domain torus(Index dimension, double period);

  Index dimension() const { return length(axes_); }
  const Axis& operator[](Index which) const { return axes_[which]; }
  const std::vector<Axis>& axes() const { return axes_; }
  bool has(Axis::Kind kind) const;
  bool is_torus() const { return !has(Axis::Kind::box) && !has(Axis::Kind::space); }
  bool has_equal_axes() const;
  bool is_regular_torus() const { return is_torus() && has_equal_axes(); }

  /// Of the product of the axes' intervals.
  double log_volume() const;
  double least_wavenumber() const;

  // These take one point after another.
  void from_unit(std::span<double> points) const;
  void project(std::span<double> points) const;
  /// Whether a point lies within the interval of each `space` axis.
  bool holds(std::span<const double> point) const;
  /// Why a point is not in the domain, if one lies beyond a wall by more than rounding.
  std::optional<std::string> find_outside(std::span<const double> points) const;

  std::string describe() const;
  /// Saves or restores the intervals of the `space` axes.
  void exchange(const Exchange& with);
  bool operator==(const Domain&) const = default;

 private:
  std::vector<Axis> axes_;
};

}  // namespace ergomf
