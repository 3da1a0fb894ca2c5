#include "expression/enclosure.hpp"

#include <cmath>

#include "expression/node_map.hpp"

namespace ergomf {
namespace {

bool is_undecided(Op op, const Bounds& a, const Bounds& b) {
  switch (op) {
    case Op::abs: return a.lower < 0 && a.upper > 0;
    case Op::if_positive: return a.lower <= 0 && a.upper > 0;
    case Op::min:
    case Op::max: return a.lower < b.upper && b.lower < a.upper;
    case Op::floor: return std::floor(a.lower) != std::floor(a.upper);
    default: return false;
  }
}

}  // namespace

Enclosure::Enclosure(Expr f, const Exprs& inputs) {
  NodeMap<NodeId> places({f}, -1);
  for (Index k = 0; k < length(inputs); ++k) {
    if (places.contains(inputs[k].id)) places[inputs[k].id] = static_cast<NodeId>(k);
  }
  for (const NodeId id : places.ids()) {
    Node node = (*f.graph)[id];
    if (node.op == Op::variable) node.a = places[id];
    if (arity(node.op) > 0) node = {node.op, places[node.a], places[node.b]};
    places[id] = static_cast<NodeId>(nodes_.size());
    nodes_.push_back(node);
  }
  bounds_.resize(nodes_.size());
}

Bounds Enclosure::operator()(std::span<const Bounds> box) {
  may_break_ = false;
  for (Index k = 0; k < length(nodes_); ++k) {
    const Node& node = nodes_[k];
    if (node.op == Op::constant) {
      bounds_[k] = {node.value, node.value};
    } else if (node.op == Op::variable) {
      bounds_[k] = node.a < 0 ? Bounds{} : box[node.a];
    } else {
      bounds_[k] = bounds_of(node.op, bounds_[node.a], bounds_[node.b], node.a == node.b);
      may_break_ = may_break_ || is_undecided(node.op, bounds_[node.a], bounds_[node.b]);
    }
  }
  return bounds_.back();
}

}  // namespace ergomf
