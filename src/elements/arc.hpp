#pragma once

#include <functional>

#include "elements/adaptation.hpp"
#include "elements/equilibrium.hpp"

namespace ergomf::elements {

using ModelAt = std::function<WiderModel(double parameter)>;

/// A solution at one value of a parameter.
struct Point {
  double parameter = 0;
  State state;
  Vector means;
  /// The rates at which the leading modes grow, when what the agents see relaxes to what they make. The fastest first.
  Vector growth;

  /// A symmetry's neutral mode is not among them.
  Index unstable_modes() const;
};

/// a + share · (b − a), on the meshes of b.
Point between(const Point& a, const Point& b, double share);

/// Keller's pseudo-arclength method. Lengths count the parameter by its range, and z by the system's weights.
class Arc {
 public:
  Arc(ModelAt model_at, double from, double to)
      : model_at_(std::move(model_at)), middle_((from + to) / 2), range_(std::abs(to - from)) {}

  const ModelAt& model_at() const { return model_at_; }
  double length(const Point& a, const Point& b) const;

  /// The solution on the plane through a guess that is normal to the chord from another point. Without that point, at
  /// the guess's parameter. Its meshes then adapt.
  std::optional<Point> correct(Point guess, const Point* from, Poll poll) const;
  /// The point, moved by so much along one of its modes.
  Point along_mode(Point point, Index mode, double distance) const;

 private:
  /// The model at a point, with a system that is linearised there.
  struct View;
  bool iterate(Point& point, const Point* from, std::optional<View>& view, Poll poll) const;

  ModelAt model_at_;
  double middle_, range_;
};

}  // namespace ergomf::elements
