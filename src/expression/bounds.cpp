#include "expression/bounds.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "expression/graph.hpp"

namespace ergomf {
namespace {

constexpr Bounds unknown{.finite = false};

Bounds magnitude(const Bounds& a) {
  return {std::max({0.0, a.lower, -a.upper}), std::max(-a.lower, a.upper), a.finite};
}

/// For an operation that grows with each operand.
Bounds increasing(Op op, const Bounds& a, const Bounds& b) {
  return {evaluate_op(op, a.lower, b.lower), evaluate_op(op, a.upper, b.upper), a.finite && b.finite};
}

/// For an operation that is monotone in each operand.
Bounds corners(Op op, const Bounds& a, const Bounds& b) {
  const auto [lower, upper] = std::minmax({evaluate_op(op, a.lower, b.lower), evaluate_op(op, a.lower, b.upper),
                                           evaluate_op(op, a.upper, b.lower), evaluate_op(op, a.upper, b.upper)});
  return {lower, upper, a.finite && b.finite};
}

Bounds product(const Bounds& a, const Bounds& b) { return corners(Op::guarded_multiply, a, b); }

Bounds reciprocal(const Bounds& a) {
  if (!a.holds_zero()) return {1 / a.upper, 1 / a.lower, a.finite};
  return a.lower == 0 && a.upper > 0 ? Bounds{1 / a.upper, unknown.upper, false} : unknown;
}

Bounds finite_if(bool holds, Bounds bounds) {
  bounds.finite = bounds.finite && holds;
  return bounds;
}

Bounds where_not_negative(const Bounds& a) {
  return {std::max(a.lower, 0.0), std::max(a.upper, 0.0), a.finite && a.lower >= 0};
}

/// A sine or a cosine, with a crest at the given place.
Bounds wave(Op op, const Bounds& a, double crest) {
  constexpr double turn = 2 * std::numbers::pi;
  if (!(a.upper - a.lower < turn)) return {-1, 1, a.finite};
  const auto holds = [&](double place) { return place + turn * std::ceil((a.lower - place) / turn) <= a.upper; };
  const auto [least, most] = std::minmax({evaluate_op(op, a.lower, 0), evaluate_op(op, a.upper, 0)});
  return {holds(crest + turn / 2) ? -1 : least, holds(crest) ? 1 : most, a.finite};
}

Bounds of_operation(Op op, const Bounds& a, const Bounds& b, bool same) {
  switch (op) {
    case Op::sin: return wave(op, a, std::numbers::pi / 2);
    case Op::cos: return wave(op, a, 0);
    case Op::abs: return magnitude(a);
    case Op::exp: return finite_if(std::isfinite(std::exp(a.upper)), increasing(op, a, a));
    case Op::log: return finite_if(a.lower > 0, increasing(op, where_not_negative(a), a));
    case Op::sqrt: return increasing(op, where_not_negative(a), a);
    case Op::tanh:
    case Op::floor:
    case Op::atan:
    case Op::erf:
    case Op::add:
    case Op::min:
    case Op::max:
    case Op::log_add_exp: return increasing(op, a, b);
    case Op::subtract: return increasing(Op::add, a, {-b.upper, -b.lower, b.finite});
    case Op::multiply:
    case Op::guarded_multiply: return same ? product(magnitude(a), magnitude(a)) : product(a, b);
    case Op::divide: return product(a, reciprocal(b));
    case Op::power: {
      if (a.lower < 0) return unknown;
      const Bounds result = corners(op, a, b);
      return finite_if(std::isfinite(result.upper), result);
    }
    case Op::if_positive:
      if (a.upper <= 0) return {0, 0};
      return a.lower > 0 && a.finite ? b : Bounds{std::min(b.lower, 0.0), std::max(b.upper, 0.0), b.finite};
    default: return unknown;
  }
}

}  // namespace

Bounds bounds_of(Op op, const Bounds& a, const Bounds& b, bool same) {
  const Bounds result = of_operation(op, a, b, same);
  return result.lower <= result.upper ? result : unknown;
}

}  // namespace ergomf
