#include "reference/enclosure.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace ergomf::reference {
namespace {

constexpr double pi = std::numbers::pi;
constexpr double infinity = std::numeric_limits<double>::infinity();

bool holds_one_of(Interval a, double first, double period) {
  return first + period * std::ceil((a.lower - first) / period) <= a.upper;
}

/// Every other operation is monotone in each operand on either side of 0. What is undefined is left out.
Interval over_corners(Op op, Interval a, Interval b, bool one_operand) {
  Interval range{infinity, -infinity};
  const auto include = [&](double first, double second) {
    const double value = evaluate_op(op, first, second);
    range = {std::fmin(range.lower, value), std::fmax(range.upper, value)};
  };
  const auto along_second = [&](double first) {
    if (one_operand) return include(first, first);
    include(first, b.lower);
    if (b.upper > b.lower) include(first, b.upper);
  };
  along_second(a.lower);
  if (a.upper > a.lower) along_second(a.upper);
  if (a.lower < 0 && a.upper > 0) along_second(0);
  return range.lower <= range.upper ? range : Interval{-infinity, infinity};
}

Interval enclose(const Node& node, Interval a, Interval b) {
  Interval range = over_corners(node.op, a, b, arity(node.op) == 1 || node.a == node.b);
  if (node.op == Op::sin || node.op == Op::cos) {
    const double top = node.op == Op::sin ? pi / 2 : 0;
    if (holds_one_of(a, top, 2 * pi)) range.upper = 1;
    if (holds_one_of(a, top + pi, 2 * pi)) range.lower = -1;
  }
  const bool has_pole =
      (node.op == Op::tan && holds_one_of(a, pi / 2, pi)) || (node.op == Op::divide && b.lower < 0 && b.upper > 0);
  return has_pole ? Interval{-infinity, infinity} : range;
}

}  // namespace

Enclosure::Enclosure(const Exprs& fields) {
  const Graph& graph = *fields[0].graph;
  const std::vector<NodeId> ids = graph.reachable(fields);
  const auto place = [&](NodeId id) {
    return static_cast<NodeId>(std::lower_bound(ids.begin(), ids.end(), id) - ids.begin());
  };
  for (const NodeId id : ids) {
    Node node = graph[id];
    if (arity(node.op) > 0) node = {node.op, place(node.a), place(node.b), 0};
    nodes_.push_back(node);
  }
  for (const Expr field : fields) roots_.push_back(place(field.id));
}

std::vector<Interval> Enclosure::operator()(const Box& box) const {
  std::vector<Interval> values;
  values.reserve(nodes_.size());
  for (const Node& node : nodes_) {
    values.push_back(node.op == Op::constant   ? Interval{node.value, node.value}
                     : node.op == Op::variable ? box[node.b]
                                               : enclose(node, values[node.a], values[node.b]));
  }
  std::vector<Interval> ranges;
  for (const NodeId root : roots_) ranges.push_back(values[root]);
  return ranges;
}

}  // namespace ergomf::reference
