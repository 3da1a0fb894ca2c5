#pragma once

#include "expression/operation.hpp"
#include "kernels/kernel.hpp"

namespace ergomf {

/// Runs a tape on each column. Each register is a row of `registers`.
struct RunTape {
  using SweptElement = double;
  const Instruction* instructions;
  Index instruction_count;
  double* cells;
  Index stride;
  double* scalars;
  double* registers;
  Index register_stride;

  template <class Columns>
  ERGOMF_KERNEL void operator()(Columns each) const {
    for (Index i = 0; i < instruction_count; ++i) {
      const Instruction step = instructions[i];
      double* target = registers + step.target * register_stride;
      const auto fill = [&](double value) { each([&](auto at, Index c) { at.store(target + c, at.splat(value)); }); };
      const auto copy = [&](double* to, const double* from) {
        each([&](auto at, Index c) { at.store(to + c, at.load(from + c)); });
      };
      const auto compute = [&](Op op) {
        const double* a = registers + step.a * register_stride;
        const double* b = registers + step.b * register_stride;
        each([&](auto at, Index c) { at.store(target + c, apply<decltype(at)>(op, at.load(a + c), at.load(b + c))); });
      };
      // target = f(A, the register `second`, the register `third`), of which f may ignore some.
      const auto fuse = [&](Index second, Index third, const auto& f) {
        const double* a = registers + step.a * register_stride;
        const double* b = registers + second * register_stride;
        const double* c = registers + third * register_stride;
        each([&](auto at, Index k) { at.store(target + k, f(at, at.load(a + k), at.load(b + k), at.load(c + k))); });
      };
      const auto scale = [&](double factor) {
        fuse(step.a, step.a, [factor](auto, auto a, auto, auto) { return factor * a; });
      };
      const auto scale_add = [&](double factor, Index sum) {
        fuse(step.a, sum, [factor](auto at, auto a, auto, auto c) { return at.rounded(factor * a) + c; });
      };
      switch (step.op) {
        case Op::scale: scale(step.constant); break;
        case Op::scale_add: scale_add(step.constant, step.b); break;
        case Op::weigh: scale(scalars[step.b]); break;
        case Op::weigh_add: scale_add(scalars[step.b], step.c()); break;
        case Op::multiply_add:
          fuse(step.b, step.c(), [](auto at, auto a, auto b, auto c) { return at.rounded(a * b) + c; });
          break;
        case Op::multiply_deduct:
          fuse(step.b, step.c(), [](auto at, auto a, auto b, auto c) { return c - at.rounded(a * b); });
          break;
        case Op::sine_and_cosine:
          each([&](auto at, Index c) {
            const auto [sine, cosine] = at.sincos(at.load(registers + step.a * register_stride + c));
            at.store(target + c, sine);
            at.store(registers + step.b * register_stride + c, cosine);
          });
          break;
        case Op::constant: fill(step.constant); break;
        case Op::load_scalar: fill(scalars[step.a]); break;
        case Op::load_row: copy(target, cells + step.a * stride); break;
        case Op::store_row: copy(cells + step.a * stride, target); break;
        case Op::store_scalar: scalars[step.a] = *target; break;
        // The commonest operations get loops of their own, with no choice inside.
        case Op::add: compute(Op::add); break;
        case Op::subtract: compute(Op::subtract); break;
        case Op::multiply: compute(Op::multiply); break;
        case Op::guarded_multiply: compute(Op::guarded_multiply); break;
        default: compute(step.op);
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
      case Op::guarded_multiply: return a == zero ? zero : (b == zero ? zero : a * b);
      case Op::divide: return a / b;
      case Op::sin: return L::sin(a);
      case Op::cos: return L::cos(a);
      case Op::tan: return L::tan(a);
      case Op::atan: return L::atan(a);
      case Op::erf: return L::erf(a);
      case Op::exp: return L::exp(a);
      case Op::log: return L::log(a);
      case Op::sqrt: return L::sqrt(a);
      case Op::tanh: return L::tanh(a);
      case Op::floor: return L::floor(a);
      case Op::power: return L::pow(a, b);
      case Op::abs: return a < zero ? -a : a;
      case Op::min: return a < b ? a : (a != a ? a : b);  // NaN passes through.
      case Op::max: return a > b ? a : (a != a ? a : b);
      case Op::log_add_exp: return (a > b ? a : b) + L::log1p(L::exp(a == b ? zero : (a > b ? b - a : a - b)));
      case Op::if_positive: return a > zero ? b : zero;
      default: return -a;
    }
  }
};

/// Runs pieces of a tape that do not depend on each other. A row is such a strand, and its registers are the thread's
/// own. A load or a store with b = 1 means a row of `carried`, which takes values from one launch to a later one.
struct RunStrands {
  using Element = double;
  static constexpr Index registers = 6;
  const Instruction* instructions;
  const Index* starts;  ///< Of each strand, and the end of the last.
  double* cells;
  Index stride;
  const double* scalars;
  double* carried;
  Index carried_stride;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index strand, Index column) const {
    typename L::Value own[registers] = {};
    for (Index i = starts[strand]; i < starts[strand + 1]; ++i) {
      const Instruction step = instructions[i];
      const auto place = [&] {
        return (step.b == 1 ? carried + step.a * carried_stride : cells + step.a * stride) + column;
      };
      switch (step.op) {
        case Op::constant: own[step.target] = L::splat(step.constant); break;
        case Op::load_scalar: own[step.target] = L::splat(scalars[step.a]); break;
        case Op::load_row: own[step.target] = at.load(place()); break;
        case Op::store_row: at.store(place(), own[step.target]); break;
        default: own[step.target] = RunTape::apply<L>(step.op, own[step.a], own[step.b]);
      }
    }
  }
};

}  // namespace ergomf
