#pragma once

#include "device/batch_table.hpp"
#include "device/cpu/cpu_device.hpp"

namespace ergomf {

/// HostFunction in the processor's vectors. It is faster on many points, but its rounding depends on the processor.
class VectorFunction {
 public:
  /// It adds rows to the graph of the expressions, which must outlive it and have no other table.
  VectorFunction(const Exprs& outputs, const Exprs& inputs);

  /// Both arrays hold one point after another.
  std::vector<double> operator()(std::span<const double> inputs) const;
  void evaluate(const double* inputs, Index points, double* outputs) const;

 private:
  static constexpr Index tile = 512;  // Columns: enough to repay decoding an instruction.

  CpuDevice device_{Ranks(), 1};
  BatchTable table_;
  Exprs inputs_, outputs_;
  std::optional<Program> program_;
};

}  // namespace ergomf
