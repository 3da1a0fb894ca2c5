#include "expression/formulas.hpp"

#include <algorithm>
#include <array>

#include "support/error.hpp"

namespace ergomf {
namespace {

/// Stored files hold the place in this list, so it only ever grows at the end.
constexpr std::array stored_operations{
    Op::constant, Op::variable,    Op::negate,   Op::sin,    Op::cos,         Op::tan,
    Op::exp,      Op::log,         Op::sqrt,     Op::tanh,   Op::abs,         Op::floor,
    Op::add,      Op::subtract,    Op::multiply, Op::divide, Op::power,       Op::min,
    Op::max,      Op::if_positive, Op::atan,     Op::erf,    Op::log_add_exp, Op::guarded_multiply};
static_assert(stored_operations.size() == static_cast<std::size_t>(Op::load_row), "list each operation of a graph");

}  // namespace

Formulas::Formulas(const Exprs& roots) {
  if (roots.empty()) return;
  const Graph& graph = *roots[0].graph;
  const std::vector<NodeId> ids = graph.reachable(roots);
  const auto place = [&](NodeId id) {
    return static_cast<NodeId>(std::lower_bound(ids.begin(), ids.end(), id) - ids.begin());
  };
  for (const NodeId id : ids) {
    const Node node = graph[id];
    nodes_.push_back(arity(node.op) == 0 ? Node{node.op, 0, node.b, node.value}
                                         : Node{node.op, place(node.a), place(node.b), 0});
  }
  for (const Expr root : roots) roots_.push_back(place(root.id));
}

Exprs Formulas::build(Graph& graph, const Exprs& arguments) const {
  Exprs built;
  for (const Node& node : nodes_) {
    built.push_back(node.op == Op::constant   ? graph.constant(node.value)
                    : node.op == Op::variable ? arguments[node.b]
                                              : graph.apply(node.op, built[node.a], built[node.b]));
  }
  Exprs roots;
  for (const Index root : roots_) roots.push_back(built[root]);
  return roots;
}

void Formulas::exchange(const Exchange& with, const std::string& prefix, Index arguments) {
  std::vector<Index> code;
  std::vector<double> values;
  for (const Node& node : nodes_) {
    code.insert(code.end(),
                {std::find(stored_operations.begin(), stored_operations.end(), node.op) - stored_operations.begin(),
                 node.a, node.b});
    values.push_back(node.value);
  }
  with(prefix + "code", code);
  with(prefix + "values", values, length(code) / 3);
  with(prefix + "roots", roots_);
  if (!with.restores()) return;
  const auto require = [&](Index index, Index bound) {
    if (index < 0 || index >= bound) fail("the stored formulas '{}' are inconsistent", prefix);
    return static_cast<NodeId>(index);
  };
  nodes_.clear();
  for (Index i = 0; i < length(values); ++i) {
    const Op op = stored_operations[require(code[3 * i], length(stored_operations))];
    const Index bound = op == Op::constant ? 1 : op == Op::variable ? arguments : i;
    nodes_.push_back({op, require(code[3 * i + 1], bound), require(code[3 * i + 2], bound), values[i]});
  }
  for (const Index root : roots_) require(root, length(nodes_));
}

}  // namespace ergomf
