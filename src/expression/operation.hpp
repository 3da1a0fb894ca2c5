#pragma once

#include <cstdint>

namespace ergomf {

enum class Op : std::int32_t {
  constant,
  variable,
  // One operand.
  negate,
  sin,
  cos,
  tan,
  exp,
  log,
  sqrt,
  tanh,
  abs,
  floor,
  atan,
  erf,
  // Two operands.
  add,
  subtract,
  multiply,
  divide,
  power,
  min,
  max,
  log_add_exp,       ///< log(exp a + exp b), which overflows nowhere.
  guarded_multiply,  ///< a b, and 0 where either is 0, even if the other is not finite.
  if_positive,       ///< b where a > 0, and 0 elsewhere.
  // Only on a tape.
  load_row,
  load_scalar,
  store_row,
  store_scalar,
  // Only on a fused tape. A, B and C are the registers a, b and c(). A product is rounded before it is added.
  scale,            ///< constant A.
  scale_add,        ///< constant A + B.
  weigh,            ///< scalars[b] A.
  weigh_add,        ///< scalars[b] A + C.
  multiply_add,     ///< A B + C.
  multiply_deduct,  ///< C − A B.
  sine_and_cosine,  ///< sin A, and cos A into B.
};

constexpr int arity(Op op) { return op <= Op::variable ? 0 : op < Op::add ? 1 : 2; }

/// registers[target] = op(registers[a], registers[b]). In a load or a store, `a` is the row or the scalar.
struct Instruction {
  Op op;
  std::int32_t target;
  std::int32_t a;
  std::int32_t b;
  double constant;

  /// An operation on three registers has no constant, and keeps the third in its place.
  constexpr std::int32_t c() const { return static_cast<std::int32_t>(constant); }
};

}  // namespace ergomf
