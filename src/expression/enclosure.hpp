#pragma once

#include <span>
#include <vector>

#include "expression/graph.hpp"

namespace ergomf {

/// Bounds on an expression over a box of its inputs, by interval arithmetic. Rounding is ignored.
class Enclosure {
 public:
  /// A variable that is not among the inputs may be any number.
  Enclosure(Expr f, const Exprs& inputs);

  Bounds operator()(std::span<const Bounds> box);
  /// Whether a kink or a jump may lie within the last box.
  bool may_break() const { return may_break_; }
  Index operations() const { return length(nodes_); }

 private:
  std::vector<Node> nodes_;  ///< Operands are places in this list. A variable's is its place among the inputs, or −1.
  std::vector<Bounds> bounds_;
  bool may_break_ = false;
};

}  // namespace ergomf
