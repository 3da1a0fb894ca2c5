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
};

constexpr int arity(Op op) { return op <= Op::variable ? 0 : op < Op::add ? 1 : 2; }

/// registers[target] = op(registers[a], registers[b]). In a load or a store, `a` is the row or the scalar.
struct Instruction {
  Op op;
  std::int32_t target;
  std::int32_t a;
  std::int32_t b;
  double constant;
};

}  // namespace ergomf
