#include "expression/graph.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <queue>
#include <stdexcept>

namespace ergomf {
namespace {

constexpr NodeId no_node = -1;

std::uint64_t hash_of(const Node& node) {
  auto hash = std::bit_cast<std::uint64_t>(node.value);
  for (const std::int32_t part : {static_cast<std::int32_t>(node.op), node.a, node.b}) {
    hash = (hash ^ (hash >> 29U) ^ static_cast<std::uint64_t>(part)) * 0x9E3779B97F4A7C15ULL;
  }
  return hash >> 32U;  // A product mixes its high bits best.
}

/// Whether the product could meet 0 · ∞ or 0 · NaN.
bool needs_guard(Expr a, Expr b) {
  if (a.constant() && a.bounds().finite) return false;
  if (a.node().op == Op::exp && b.node().op == Op::exp) return false;  // They merge.
  return (a.bounds().holds_zero() && !b.bounds().finite) || (b.bounds().holds_zero() && !a.bounds().finite);
}

}  // namespace

bool Node::operator==(const Node& other) const {
  return op == other.op && a == other.a && b == other.b &&
         std::bit_cast<std::uint64_t>(value) == std::bit_cast<std::uint64_t>(other.value);
}

std::optional<double> Expr::constant() const {
  const Node self = node();
  return self.op == Op::constant ? std::optional(self.value) : std::nullopt;
}

double evaluate_op(Op op, double a, double b) {
  switch (op) {
    case Op::negate: return -a;
    case Op::sin: return std::sin(a);
    case Op::cos: return std::cos(a);
    case Op::tan: return std::tan(a);
    case Op::exp: return std::exp(a);
    case Op::log: return std::log(a);
    case Op::sqrt: return std::sqrt(a);
    case Op::tanh: return std::tanh(a);
    case Op::abs: return std::abs(a);
    case Op::floor: return std::floor(a);
    case Op::atan: return std::atan(a);
    case Op::erf: return std::erf(a);
    case Op::add: return a + b;
    case Op::subtract: return a - b;
    case Op::multiply: return a * b;
    case Op::divide: return a / b;
    case Op::power: return std::pow(a, b);
    case Op::min: return a < b || std::isnan(a) ? a : b;
    case Op::max: return a > b || std::isnan(a) ? a : b;
    case Op::log_add_exp: return std::max(a, b) + std::log1p(std::exp(a == b ? 0 : -std::abs(a - b)));
    case Op::guarded_multiply: return a == 0 || b == 0 ? 0 : a * b;
    case Op::if_positive: return a > 0 ? b : 0;
    default: throw std::logic_error("not an arithmetic operation");
  }
}

NodeId& Graph::place_of(const Node& node) {
  for (std::uint64_t probe = hash_of(node);; ++probe) {
    NodeId& id = ids_[probe & (ids_.size() - 1)];
    if (id == no_node || nodes_[id] == node) return id;
  }
}

Expr Graph::intern(const Node& node) {
  if (2 * nodes_.size() >= ids_.size()) {
    ids_.assign(std::bit_ceil(4 * nodes_.size() + 4), no_node);
    for (NodeId id = 0; id < length(nodes_); ++id) place_of(nodes_[id]) = id;
  }
  NodeId& id = place_of(node);
  if (id == no_node) {
    id = static_cast<NodeId>(nodes_.size());
    nodes_.push_back(node);
    bounds_.push_back(node.op == Op::constant ? Bounds{node.value, node.value, std::isfinite(node.value)}
                      : node.op == Op::variable
                          ? Bounds{}
                          : bounds_of(node.op, bounds_[node.a], bounds_[node.b], node.a == node.b));
  }
  return {this, id};
}

Expr Graph::constant(double value) { return intern({Op::constant, 0, 0, value == 0 ? 0.0 : value}); }

Expr Graph::variable(Symbol symbol, Index index) {
  return intern({Op::variable, static_cast<NodeId>(symbol), static_cast<NodeId>(index), 0});
}

Exprs Graph::variables(Symbol symbol, Index count, Index first) {
  Exprs result;
  for (Index i = 0; i < count; ++i) result.push_back(variable(symbol, first + i));
  return result;
}

Expr Graph::apply(Op op, Expr a, Expr b) {
  if (arity(op) == 1) b = a;
  if (a.constant() && b.constant()) return constant(evaluate_op(op, *a.constant(), *b.constant()));
  const bool commutes = op == Op::add || op == Op::multiply || op == Op::guarded_multiply || op == Op::log_add_exp;
  if (commutes && (b.constant() || (!a.constant() && b.id < a.id))) std::swap(a, b);  // A constant goes first.
  if (const std::optional<Expr> simpler = simplify(op, a, b)) return *simpler;
  return intern({op, a.id, b.id, 0});
}

std::optional<Expr> Graph::simplify(Op op, Expr a, Expr b) {
  switch (op) {
    case Op::negate: return a * -1.0;
    case Op::log: return simplify_log(a);
    case Op::sqrt: return a.node().op == Op::exp ? std::optional(exp(0.5 * a.first())) : std::nullopt;
    case Op::add: return a.is_zero() ? std::optional(b) : std::nullopt;
    case Op::subtract: return simplify_difference(a, b);
    case Op::multiply: return simplify_product(a, b);
    case Op::guarded_multiply: return needs_guard(a, b) ? std::nullopt : std::optional(a * b);
    case Op::divide:
      if (a.is_zero()) return a;
      if (b.constant() && !b.is_zero()) return a / *b.constant();
      return b.node().op == Op::exp ? std::optional(a * exp(-b.first())) : std::nullopt;
    case Op::power: return simplify_power(a, b);
    case Op::if_positive:
      if (a.constant()) return *a.constant() > 0 ? b : constant(0);
      return b.is_zero() || a.node().op == Op::exp ? std::optional(b) : std::nullopt;
    default: return std::nullopt;
  }
}

// The density enters as exp(log ν). The rules on exp keep log(c m^a) finite where m itself would underflow.
std::optional<Expr> Graph::simplify_log(Expr a) {
  const Op op = a.node().op;
  if (op == Op::exp) return a.first();
  if (op == Op::multiply && a.first().node().op == Op::exp) return a.first().first() + log(a.second());
  if (op == Op::multiply && a.second().node().op == Op::exp) return a.second().first() + log(a.first());
  return std::nullopt;
}

std::optional<Expr> Graph::simplify_difference(Expr a, Expr b) {
  if (b.is_zero()) return a;
  if (a.is_zero()) return -b;
  if (a == b) return constant(0);
  // u − log(exp u + exp v) = −log(1 + exp(v − u)), in which nothing cancels.
  if (b.node().op != Op::log_add_exp || (a != b.first() && a != b.second())) return std::nullopt;
  return -log_add_exp(constant(0), (a == b.first() ? b.second() : b.first()) - a);
}

std::optional<Expr> Graph::simplify_product(Expr a, Expr b) {
  if (a.is_zero()) return a;
  if (a.constant() == 1.0) return b;
  if (a.constant() && b.node().op == Op::multiply && b.first().constant()) return (a * b.first()) * b.second();
  if (a.node().op == Op::exp && b.node().op == Op::exp) return exp(a.first() + b.first());
  if (a == b && a.node().op == Op::abs) return square(a.first());  // It has no kink.
  return std::nullopt;
}

std::optional<Expr> Graph::simplify_power(Expr base, Expr exponent) {
  if (base.node().op == Op::exp) return exp(base.first() * exponent);
  if (!exponent.constant()) return std::nullopt;
  const double n = *exponent.constant();
  if (base.node().op == Op::sqrt && n > 1) return pow(base.first(), constant(n / 2));  // |y|³ is smooth enough at 0.
  if (n == 0.5) return sqrt(base);
  if (n != std::floor(n) || std::abs(n) > 64) return std::nullopt;
  if (n == 0) return constant(1);
  if (n < 0) return 1 / apply(Op::power, base, constant(-n));
  const Expr even_part = square(apply(Op::power, base, constant(std::floor(n / 2))));
  return std::fmod(n, 2) == 0 ? even_part : even_part * base;
}

Expr Graph::sum(std::span<const Expr> terms) {
  if (terms.size() <= 1) return terms.empty() ? constant(0) : terms[0];
  const Expr left = sum(terms.first(terms.size() / 2));
  return left + sum(terms.subspan(terms.size() / 2));
}

Expr Graph::product(std::span<const Expr> factors) {
  if (factors.size() <= 1) return factors.empty() ? constant(1) : factors[0];
  const Expr left = product(factors.first(factors.size() / 2));
  return left * product(factors.subspan(factors.size() / 2));
}

Expr Graph::dot(std::span<const Expr> a, std::span<const Expr> b) {
  Exprs terms;
  for (std::size_t i = 0; i < a.size(); ++i) terms.push_back(a[i] * b[i]);
  return sum(terms);
}

std::vector<NodeId> Graph::reachable(std::span<const Expr> roots) const {
  // Largest id first, so that repeats of a node meet. The cost follows the expression, not the whole graph.
  constexpr Index ids_per_node_found = 1024;  // Beyond that density, a bit for every id is cheaper than the heap.
  std::priority_queue<NodeId> pending;
  for (const Expr root : roots) pending.push(root.id);
  std::vector<NodeId> found;
  const auto visit = [&](NodeId id, const auto& add) {
    found.push_back(id);
    if (arity(nodes_[id].op) >= 1) add(nodes_[id].a);
    if (arity(nodes_[id].op) == 2) add(nodes_[id].b);
  };
  while (!pending.empty() && ids_per_node_found * length(found) < pending.top()) {
    const NodeId id = pending.top();
    pending.pop();
    if (found.empty() || found.back() != id) visit(id, [&](NodeId operand) { pending.push(operand); });
  }
  while (!pending.empty() && !found.empty() && pending.top() == found.back()) pending.pop();
  std::vector<std::uint64_t> marks(pending.empty() ? 0 : pending.top() / 64 + 1);
  const auto flag = [](NodeId id) { return std::uint64_t{1} << (id % 64); };
  const auto mark = [&](NodeId id) { marks[id / 64] |= flag(id); };
  for (; !pending.empty(); pending.pop()) mark(pending.top());
  for (auto word = static_cast<NodeId>(marks.size()); word-- > 0;) {
    while (marks[word] != 0) {
      const NodeId id = 64 * word + 63 - std::countl_zero(marks[word]);
      marks[word] ^= flag(id);
      visit(id, mark);
    }
  }
  std::reverse(found.begin(), found.end());
  return found;
}

}  // namespace ergomf
