#pragma once

#include <optional>
#include <span>
#include <vector>

#include "expression/bounds.hpp"
#include "expression/operation.hpp"
#include "support/index.hpp"

namespace ergomf {

/// What a variable stands for. Models use all but the last two, where z is the second point of a kernel; a computation
/// binds them to rows and scalars.
enum class Symbol : std::int32_t { x, z, costate, m, q, moment, control, auxiliary, row, scalar };

using NodeId = std::int32_t;

struct Node {
  Op op = Op::constant;
  NodeId a = 0;  ///< The first operand, or a variable's Symbol.
  NodeId b = 0;  ///< The second operand, or a variable's index.
  double value = 0;

  Symbol symbol() const { return static_cast<Symbol>(a); }
  bool operator==(const Node& other) const;
};

class Graph;

/// A handle on a node. Equal expressions share one node, so == compares structure.
struct Expr {
  Graph* graph = nullptr;
  NodeId id = 0;

  Node node() const;
  Bounds bounds() const;
  Expr first() const { return {graph, node().a}; }
  Expr second() const { return {graph, node().b}; }
  std::optional<double> constant() const;
  bool is_zero() const { return constant() == 0.0; }
  bool operator==(const Expr&) const = default;
};

using Exprs = std::vector<Expr>;

/// Owns expressions, and simplifies them as they are built. An operand always has a smaller id than its user.
class Graph {
 public:
  Expr constant(double value);
  Expr variable(Symbol symbol, Index index = 0);
  Exprs variables(Symbol symbol, Index count, Index first = 0);
  Expr apply(Op op, Expr a, Expr b = {});

  /// Sums and products are balanced trees, which keeps their second derivatives small.
  Expr sum(std::span<const Expr> terms);
  Expr product(std::span<const Expr> factors);
  Expr dot(std::span<const Expr> a, std::span<const Expr> b);

  const Node& operator[](NodeId id) const { return nodes_[id]; }
  const Bounds& bounds(NodeId id) const { return bounds_[id]; }

  /// The nodes that the roots use, in ascending order.
  std::vector<NodeId> reachable(std::span<const Expr> roots) const;

 private:
  /// The place in `ids_` that holds the node's id, or else the free one where it belongs.
  NodeId& place_of(const Node& node);
  Expr intern(const Node& node);
  std::optional<Expr> simplify(Op op, Expr a, Expr b);
  std::optional<Expr> simplify_log(Expr a);
  std::optional<Expr> simplify_difference(Expr a, Expr b);
  std::optional<Expr> simplify_product(Expr a, Expr b);
  std::optional<Expr> simplify_power(Expr base, Expr exponent);

  std::vector<Node> nodes_;
  std::vector<Bounds> bounds_;
  /// A hash table with open addressing, at most half full. Every batch copies a graph, which a flat table makes cheap.
  std::vector<NodeId> ids_;
};

inline void append(Exprs& list, const Exprs& more) { list.insert(list.end(), more.begin(), more.end()); }

/// The operation on plain numbers.
double evaluate_op(Op op, double a, double b);

inline Node Expr::node() const { return (*graph)[id]; }
inline Bounds Expr::bounds() const { return graph->bounds(id); }

inline Expr operator+(Expr a, Expr b) { return a.graph->apply(Op::add, a, b); }
inline Expr operator-(Expr a, Expr b) { return a.graph->apply(Op::subtract, a, b); }
inline Expr operator*(Expr a, Expr b) { return a.graph->apply(Op::multiply, a, b); }
inline Expr operator/(Expr a, Expr b) { return a.graph->apply(Op::divide, a, b); }
inline Expr operator-(Expr a) { return a.graph->apply(Op::negate, a); }
inline Expr operator+(Expr a, double b) { return a + a.graph->constant(b); }
inline Expr operator-(Expr a, double b) { return a - a.graph->constant(b); }
inline Expr operator*(Expr a, double b) { return a * a.graph->constant(b); }
inline Expr operator/(Expr a, double b) { return a * (1 / b); }
inline Expr operator+(double a, Expr b) { return b + a; }
inline Expr operator-(double a, Expr b) { return b.graph->constant(a) - b; }
inline Expr operator*(double a, Expr b) { return b * a; }
inline Expr operator/(double a, Expr b) { return b.graph->constant(a) / b; }
inline Expr sin(Expr a) { return a.graph->apply(Op::sin, a); }
inline Expr cos(Expr a) { return a.graph->apply(Op::cos, a); }
inline Expr exp(Expr a) { return a.graph->apply(Op::exp, a); }
inline Expr log(Expr a) { return a.graph->apply(Op::log, a); }
inline Expr sqrt(Expr a) { return a.graph->apply(Op::sqrt, a); }
inline Expr abs(Expr a) { return a.graph->apply(Op::abs, a); }
inline Expr floor(Expr a) { return a.graph->apply(Op::floor, a); }
inline Expr square(Expr a) { return a * a; }
inline Expr pow(Expr a, Expr b) { return a.graph->apply(Op::power, a, b); }
inline Expr log_add_exp(Expr a, Expr b) { return a.graph->apply(Op::log_add_exp, a, b); }
/// A plain product where both factors are sure to be finite.
inline Expr guarded_product(Expr a, Expr b) { return a.graph->apply(Op::guarded_multiply, a, b); }
inline Expr min(Expr a, double b) { return a.graph->apply(Op::min, a, a.graph->constant(b)); }
inline Expr max(Expr a, double b) { return a.graph->apply(Op::max, a, a.graph->constant(b)); }
inline Expr if_positive(Expr test, Expr value) { return test.graph->apply(Op::if_positive, test, value); }
/// 1 where the test is positive, and 0 elsewhere, also where it is NaN.
inline Expr is_positive(Expr test) { return if_positive(test, test.graph->constant(1)); }
/// `yes` where the flag is 1 and `no` where it is 0. The value that is not chosen may be NaN.
inline Expr choose(Expr flag, Expr yes, Expr no) { return if_positive(flag, yes) + if_positive(1 - flag, no); }

}  // namespace ergomf
