#pragma once

#include "compute/kernel.hpp"
#include "expression/operation.hpp"

namespace ergomf {

/// Runs a tape on each column. Registers are stored in blocks of `lockstep` columns.
struct RunTape {
  using Element = double;
  const Instruction* instructions;
  Index instruction_count;
  double* cells;
  Index stride;
  double* scalars;
  double* registers;
  Index register_count;
  Index lockstep;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index /*row*/, Index column) const {
    const Index block = lockstep;
    double* own = registers + (column / block * register_count) * block + column % block;
    for (Index i = 0; i < instruction_count; ++i) {
      const Instruction step = instructions[i];
      double* target = own + step.target * block;
      switch (step.op) {
        case Op::constant: at.store(target, L::splat(step.constant)); break;
        case Op::load_row: at.store(target, at.load(cells + step.a * stride + column)); break;
        case Op::load_scalar: at.store(target, L::splat(scalars[step.a])); break;
        case Op::store_row: at.store(cells + step.a * stride + column, at.load(target)); break;
        case Op::store_scalar: scalars[step.a] = L::first(at.load(target)); break;
        default: at.store(target, apply<L>(step.op, at.load(own + step.a * block), at.load(own + step.b * block)));
      }
    }
  }

  template <class L, class V>
  ERGOMF_KERNEL static V apply(Op op, V a, V b) {
    const V zero = L::splat(0);
    switch (op) {
      case Op::add: return a + b;
      case Op::subtract: return a - b;
      case Op::multiply: return a * b;
      case Op::divide: return a / b;
      case Op::sin: return L::sin(a);
      case Op::cos: return L::cos(a);
      case Op::tan: return L::tan(a);
      case Op::exp: return L::exp(a);
      case Op::log: return L::log(a);
      case Op::sqrt: return L::sqrt(a);
      case Op::tanh: return L::tanh(a);
      case Op::floor: return L::floor(a);
      case Op::power: return L::pow(a, b);
      case Op::abs: return a < zero ? -a : a;
      case Op::min: return a < b ? a : (a != a ? a : b);  // NaN passes through.
      case Op::max: return a > b ? a : (a != a ? a : b);
      case Op::if_positive: return a > zero ? b : zero;
      default: return -a;
    }
  }
};

}  // namespace ergomf
