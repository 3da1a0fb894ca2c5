#include "device/cpu/peak_rate.hpp"

#include <algorithm>
#include <array>

#include "device/cpu/cpu_device.hpp"
#include "support/stopwatch.hpp"

namespace ergomf {
namespace {

constexpr Index rounds = 4'000'000;
constexpr Index chains = 12;  // Enough to hide the latency on two pipes.

using Floats4 [[gnu::vector_size(16)]] = float;
using Floats8 [[gnu::vector_size(32)]] = float;
using Floats16 [[gnu::vector_size(64)]] = float;

/// Returns the operations that it did.
template <class Vector>
[[gnu::always_inline]] inline double multiply_add() {
  constexpr int width = sizeof(Vector) / sizeof(float);
  volatile float opaque = 0.5;
  const Vector factor = opaque + Vector{};
  Vector sums[chains];
  for (Vector& sum : sums) sum = opaque + Vector{};
  for (Index round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
    for (Vector& sum : sums) sum = sum * factor + factor;
  }
  for (const Vector& sum : sums) {
    for (int lane = 0; lane < width; ++lane) opaque = opaque + sum[lane];
  }
  return 2.0 * width * chains * rounds;
}

#ifdef __x86_64__
[[gnu::target("avx512f,fma")]] double with_avx512() { return multiply_add<Floats16>(); }
[[gnu::target("avx2,fma")]] double with_avx2() { return multiply_add<Floats8>(); }
#endif

double with_best_instructions() {
#ifdef __x86_64__
  if (best_instruction_set() == InstructionSet::avx512) return with_avx512();
  if (best_instruction_set() == InstructionSet::avx2) return with_avx2();
#endif
  return multiply_add<Floats4>();
}

}  // namespace

double peak_single_gigaflops(Device& device) {
  double best = 0;
  for (int repeat = 0; repeat < 8; ++repeat) {
    device.ranks().any(false);  // The ranks start together.
    std::vector<double> operations(device.lanes());
    const Stopwatch watch;
    device.on_lanes([&](Index lane) { operations[lane] = with_best_instructions(); });
    best = std::max(best, operations[0] * static_cast<double>(device.lanes()) / watch.seconds() / 1e9);
  }
  return best;
}

}  // namespace ergomf
