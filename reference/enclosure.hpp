#pragma once

#include <array>
#include <vector>

#include "expression/graph.hpp"

namespace ergomf::reference {

struct Interval {
  double lower = 0;
  double upper = 0;

  double length() const { return upper - lower; }
  double at(double fraction) const { return lower + fraction * length(); }
};

using Box = std::array<Interval, 3>;

/// Bounds on expressions in x over a box, by interval arithmetic. They hold however thin a feature is.
class Enclosure {
 public:
  explicit Enclosure(const Exprs& fields);

  std::vector<Interval> operator()(const Box& box) const;

 private:
  /// Operands and roots count in this list.
  std::vector<Node> nodes_;
  std::vector<NodeId> roots_;
};

}  // namespace ergomf::reference
