// Each sub-expression is followed as mantissa · exp(exponent), like a floating-point number whose exponent is itself an
// expression. Quotients, logarithms and powers are then taken of the two parts, so large exponents cancel before exp.
#include "expression/overflow.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_map>
#include <unordered_set>

namespace ergomf {
namespace {

/// Up to exp(±100), the seventh power still fits a double. Second derivatives of a quotient need the fourth.
constexpr double safe_exponent = 100;

struct Scaled {
  Expr mantissa;
  Expr exponent;

  Expr value() const { return guarded_product(mantissa, exp(exponent)); }
  bool may_overflow() const { return exponent.bounds().upper > safe_exponent; }
  bool may_underflow() const { return exponent.bounds().lower < -safe_exponent; }
};

/// With a constant mantissa brought to ±1.
Scaled normalised(const Scaled& a) {
  const double mantissa = a.mantissa.constant().value_or(0);
  if (mantissa == 0) return a;
  return {a.mantissa.graph->constant(mantissa > 0 ? 1 : -1), a.exponent + std::log(std::abs(mantissa))};
}

Scaled sum(const Scaled& first, const Scaled& second) {
  const Scaled a = normalised(first);
  const Scaled b = normalised(second);
  if (a.exponent == b.exponent) return {a.mantissa + b.mantissa, a.exponent};
  const Expr exponent = log_add_exp(a.exponent, b.exponent);
  if (a.mantissa == b.mantissa) return {a.mantissa, exponent};
  return {a.mantissa * exp(a.exponent - exponent) + b.mantissa * exp(b.exponent - exponent), exponent};
}

Scaled raised(const Scaled& base, Expr power) {
  const Scaled a = normalised(base);
  return {a.mantissa.constant() == 1.0 ? a.mantissa : pow(a.mantissa, power), power * a.exponent};
}

/// c^u for a constant c > 0, or u^n for an n so large that it overflows at moderate u.
bool is_exponential_power(Expr f) {
  constexpr double steep = 64;
  return f.node().op == Op::power && (f.first().constant() > 0.0 || f.second().constant() > steep);
}

Scaled exponential_power(Expr base, Expr power) {
  const Expr one = base.graph->constant(1);
  const double n = power.constant().value_or(0.5);
  if (n != std::floor(n)) return {one, power * log(base)};
  const double half = std::floor(n / 2);
  return {2 * half == n ? one : base, half * log(square(base))};
}

class Rewriter {
 public:
  explicit Rewriter(Graph& graph) : graph_(graph) {}

  Exprs rewrite(Exprs functions) {
    const std::vector<NodeId> ids = graph_.reachable(functions);
    const auto is_harmless = [&](NodeId id) {
      const Op op = graph_[id].op;
      return op != Op::exp && op != Op::log && op != Op::power;
    };
    if (std::all_of(ids.begin(), ids.end(), is_harmless)) return functions;
    std::unordered_map<NodeId, Expr> image;
    for (const NodeId id : ids) {
      const Node node = graph_[id];
      const Expr result = arity(node.op) == 0 ? Expr{&graph_, id} : apply(node.op, image[node.a], image[node.b]);
      if (arity(node.op) > 0 && grows_like_log(node)) logarithmic_.insert(id);
      if (node.op == Op::multiply && result.node().op == Op::multiply && meets_log(node)) {
        image[id] = guarded_product(result.first(), result.second());
      } else {
        image[id] = result;
      }
    }
    for (Expr& f : functions) f = image[f.id];
    return functions;
  }

 private:
  bool is_finite(NodeId id) const { return graph_.bounds(id).finite; }

  /// Whether the node's only infinities are those of logarithms, which any power of a zero outweighs.
  bool grows_like_log(const Node& node) const {
    if (node.op == Op::log) return !(graph_.bounds(node.a).lower > 0);
    const auto is_mild = [&](NodeId id) { return is_finite(id) || logarithmic_.contains(id); };
    if (node.op == Op::divide) return logarithmic_.contains(node.a) && !graph_.bounds(node.b).holds_zero();
    return (node.op == Op::add || node.op == Op::subtract || node.op == Op::multiply || node.op == Op::abs) &&
           is_mild(node.a) && is_mild(node.b) && !(is_finite(node.a) && is_finite(node.b));
  }

  bool meets_log(const Node& node) const { return logarithmic_.contains(node.a) != logarithmic_.contains(node.b); }

  Expr apply(Op op, Expr a, Expr b) {
    switch (op) {
      case Op::multiply:
        if (a != b && is_extreme(a) && is_extreme(b) && may_cancel(scaled(a), scaled(b))) {
          return product(scaled(a), scaled(b)).value();
        }
        break;
      case Op::divide:
        if (is_extreme(b) || (is_extreme(a) && b.bounds().holds_zero())) return quotient(scaled(a), scaled(b)).value();
        break;
      case Op::log:
        if (is_extreme(a)) return scaled(a).exponent + log(scaled(a).mantissa);
        break;
      case Op::sqrt:
        if (is_extreme(a)) return raised(scaled(a), graph_.constant(0.5)).value();
        break;
      case Op::power:
        if (is_extreme(a)) return raised(scaled(a), b).value();
        break;
      default: break;
    }
    return graph_.apply(op, a, b);
  }

  static bool may_cancel(const Scaled& a, const Scaled& b) {
    return (a.may_overflow() && b.may_underflow()) || (a.may_underflow() && b.may_overflow());
  }
  static Scaled product(const Scaled& a, const Scaled& b) { return {a.mantissa * b.mantissa, a.exponent + b.exponent}; }
  static Scaled quotient(const Scaled& a, const Scaled& b) {
    return {a.mantissa / b.mantissa, a.exponent - b.exponent};
  }

  static bool passes_scale_on(Op op) {
    return op == Op::add || op == Op::subtract || op == Op::multiply || op == Op::guarded_multiply || op == Op::divide;
  }

  static bool is_moderate(Expr f) {
    const Bounds bounds = f.bounds();
    const double least = std::max(bounds.lower, -bounds.upper);
    return least > std::exp(-safe_exponent) && std::max(bounds.upper, -bounds.lower) < std::exp(safe_exponent);
  }

  /// Fills the table for f and for the operands through which a scale reaches it, operands first.
  template <class Table, class Descends, class Compute>
  const typename Table::mapped_type& tabulate(Table& table, Expr f, const Descends& descends, const Compute& compute) {
    std::vector<Expr> pending{f};
    while (!pending.empty()) {
      const Expr top = pending.back();
      if (table.contains(top.id)) {
        pending.pop_back();
      } else if (descends(top) && !(table.contains(top.first().id) && table.contains(top.second().id))) {
        pending.insert(pending.end(), {top.first(), top.second()});
      } else {
        table.emplace(top.id, compute(top));
      }
    }
    return table.at(f.id);
  }

  /// Whether an exponential can take the size of f out of the safe range.
  bool is_extreme(Expr f) {
    const auto descends = [](Expr g) { return passes_scale_on(g.node().op) && !is_moderate(g); };
    return tabulate(extreme_, f, descends, [&](Expr g) {
      if (descends(g)) return extreme_.at(g.first().id) || extreme_.at(g.second().id);
      return (g.node().op == Op::exp || is_exponential_power(g)) && !is_moderate(g);
    });
  }

  Scaled scaled(Expr f) {
    const auto descends = [&](Expr g) { return passes_scale_on(g.node().op) && is_extreme(g); };
    return tabulate(scaled_, f, descends, [&](Expr g) -> Scaled {
      if (!is_extreme(g)) return {g, graph_.constant(0)};
      const Op op = g.node().op;
      if (op == Op::exp) return {graph_.constant(1), g.first()};
      if (op == Op::power) return exponential_power(g.first(), g.second());
      const Scaled a = scaled_.at(g.first().id);
      const Scaled b = scaled_.at(g.second().id);
      if (op == Op::add || op == Op::subtract) return sum(a, {op == Op::add ? b.mantissa : -b.mantissa, b.exponent});
      if (op == Op::divide) return quotient(a, b);
      return {graph_.apply(op, a.mantissa, b.mantissa), a.exponent + b.exponent};
    });
  }

  Graph& graph_;
  std::unordered_set<NodeId> logarithmic_;
  std::unordered_map<NodeId, bool> extreme_;
  std::unordered_map<NodeId, Scaled> scaled_;
};

}  // namespace

Exprs without_overflow(const Exprs& functions) { return Rewriter(*functions[0].graph).rewrite(functions); }

}  // namespace ergomf
