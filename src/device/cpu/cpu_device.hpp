#pragma once

#include <memory>

#include "device/cpu/kernel_loops.hpp"
#include "device/device.hpp"

namespace ergomf {

enum class InstructionSet { scalar, neon, avx2, avx512 };

InstructionSet best_instruction_set();

/// This rank's share of the cores that it may run on, or OMP_NUM_THREADS. Every rank must call it.
Index threads_for_rank(const Ranks& ranks);

class LanePool;

class CpuDevice : public Device {
 public:
  /// Every rank calls it. All take the narrowest vectors of any, so that their kernels round alike.
  CpuDevice(const Ranks& ranks, Index threads, InstructionSet instructions = best_instruction_set());
  ~CpuDevice() override;

  std::string kind() const override { return "cpu"; }
  std::string description() const override;
  double memory_bytes() const override { return memory_bytes_; }

  void* allocate(Index bytes) override;
  void release(void* memory) noexcept override;
  void upload(void* to, const void* from, Index bytes) override;
  void download(void* to, const void* from, Index bytes) override;

  Index lanes() const override { return threads_; }
  void on_lanes(FunctionRef<void(Index)> work) override;
  Index tile_bytes() const override { return Index{512} * 1024; }
  Index free_columns(Index /*rows*/) const override { return instructions_ == InstructionSet::avx512 ? 8 : 4; }
  Index lockstep() const override { return 8; }

  void multiply(const Product<float>& product) override;
  void multiply(const Product<double>& product) override;
  void gram(Index size, Index inner, Matrix<const double> a, double* c, bool accumulate) override;
  void solve_positive(Index size, double* a, double* b) override;
  bool spreads_solves() const override { return spreads_solves_; }
  void reduce_rows(Reduction reduction, Shape shape, const double* rows, Index stride, double* out) override;

 protected:
  void launch(Index id, Shape shape, const void* kernel) override;
  double reduce_over_ranks(double* values, Index count, Reduction reduction) override;
  double exchange_with_ranks(const double* from, std::span<const Index> sent, double* to,
                             std::span<const Index> received) override;

 private:
  /// Splits [0, count) over the lanes if they are idle and there are enough operations to pay for it.
  void share(Index count, Index operations, FunctionRef<void(Range)> work);
  /// A lane's rows of the upper triangle of a matrix. All lanes get equal areas.
  Range band(Index size, Index lane) const;
  bool factorise_on_lanes(Index size, double* a);

  Index threads_;
  std::unique_ptr<LanePool> pool_;
  InstructionSet instructions_;
  const KernelLoop* loops_;
  double memory_bytes_;
  bool spreads_solves_;
};

}  // namespace ergomf
