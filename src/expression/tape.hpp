#pragma once

#include "expression/graph.hpp"

namespace ergomf {

/// Write the value to a row, or to a scalar.
struct Assignment {
  Expr target;
  Expr value;
};

/// Straight-line code over a batch. Every value is read before its place is overwritten.
struct Tape {
  std::vector<Instruction> instructions;
  Index registers = 1;
};

/// Whether a product may join the sum that uses it, and a sine its cosine, as one instruction.
enum class Fusion { none, pairs };

/// The variables must be rows and scalars. The coordinates x are the first rows. Those parts of the values
/// that `schedule` lists are computed first, in its order.
Tape compile(const std::vector<Assignment>& assignments, const Exprs& schedule = {}, Fusion fusion = Fusion::none);

/// Evaluates expressions on the host, one operation at a time.
class HostFunction {
 public:
  HostFunction(const Exprs& outputs, const Exprs& inputs);

  /// Both arrays hold one point after another.
  std::vector<double> operator()(std::span<const double> inputs) const;
  void evaluate(const double* inputs, Index points, double* outputs) const;

 private:
  Tape tape_;
  Index input_count_;
  Index output_count_;
};

}  // namespace ergomf
