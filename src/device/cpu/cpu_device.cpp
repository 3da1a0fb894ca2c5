#include "device/cpu/cpu_device.hpp"

#include <omp.h>
#include <sched.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <fstream>

#include "device/cpu/lane_pool.hpp"
#include "device/cpu/linear_algebra.hpp"
#include "support/control_groups.hpp"
#include "support/error.hpp"
#include "support/files.hpp"
#include "support/stopwatch.hpp"

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

namespace ergomf {
namespace {

const KernelLoop* loops_for([[maybe_unused]] InstructionSet instructions) {
#ifdef __x86_64__
  if (instructions == InstructionSet::avx512) return avx512_kernel_loops();
  if (instructions == InstructionSet::avx2) return avx2_kernel_loops();
#elif defined(__aarch64__)
  if (instructions == InstructionSet::neon) return neon_kernel_loops();
#endif
  return scalar_kernel_loops();
}

/// Subnormal numbers, which arise in small adjoints, cost a hundred cycles an operation.
class FlushSubnormals {
#ifdef __x86_64__
 public:
  FlushSubnormals() { _mm_setcsr(saved_ | 0x8040U); }
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;
  ~FlushSubnormals() { _mm_setcsr(saved_); }

 private:
  unsigned saved_ = _mm_getcsr();
#endif
};

}  // namespace

InstructionSet best_instruction_set() {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) return InstructionSet::avx512;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return InstructionSet::avx2;
#elif defined(__aarch64__)
  return InstructionSet::neon;  // Every such processor has it.
#endif
  return InstructionSet::scalar;
}

Index threads_for_rank(const Ranks& ranks) {
  cpu_set_t own;
  CPU_ZERO(&own);
  sched_getaffinity(0, sizeof own, &own);
  const std::string node = std::to_string(std::hash<std::string>{}(read_bytes("/proc/sys/kernel/hostname"))) + ":";
  Index sharers = 0;
  for (const std::string& entry : ranks.all_gather(node + std::string(reinterpret_cast<char*>(&own), sizeof own))) {
    if (!entry.starts_with(node)) continue;
    cpu_set_t common;
    std::memcpy(&common, &entry[node.size()], sizeof common);
    CPU_AND(&common, &common, &own);
    sharers += CPU_COUNT(&common) > 0 ? 1 : 0;
  }
  // OpenMP's own number may have been lowered for the BLAS.
  const char* wanted = std::getenv("OMP_NUM_THREADS");
  if (const Index count = wanted == nullptr ? 0 : std::strtol(wanted, nullptr, 10); count > 0)
    return std::min(count, cpu::most_blas_callers());
  Index threads = omp_get_num_procs() / std::max<Index>(1, sharers);
  const double allowed = std::ceil(cgroup_cores());  // A container may see more cores than it is allowed time on.
  if (std::isfinite(allowed)) threads = std::min(threads, static_cast<Index>(allowed) / ranks.size_on_node());
  return std::clamp<Index>(threads, 1, cpu::most_blas_callers());
}

CpuDevice::CpuDevice(const Ranks& ranks, Index threads, InstructionSet instructions)
    : Device(ranks), threads_(threads), pool_(std::make_unique<LanePool>(threads)) {
  std::array most{-static_cast<double>(instructions), -memory_limit() / static_cast<double>(ranks.size_on_node()),
                  static_cast<double>(threads)};
  ranks.all_reduce(most, Reduction::max);
  instructions_ = static_cast<InstructionSet>(std::lround(-most[0]));
  loops_ = loops_for(instructions_);
  memory_bytes_ = -most[1];
  spreads_solves_ = ranks.size() > 1 && static_cast<double>(ranks.size()) >= most[2];
  cpu::start_linear_algebra();
}

CpuDevice::~CpuDevice() = default;

std::string CpuDevice::description() const {
  const char* name = std::array{"scalar", "NEON", "AVX2", "AVX-512"}[static_cast<Index>(instructions_)];
  return fmt::format("cpu ({}, {} thread{})", name, threads_, threads_ == 1 ? "" : "s");
}

void* CpuDevice::allocate(Index bytes) {
  void* memory = std::aligned_alloc(64, round_up(bytes, 64));
  if (memory == nullptr) fail<std::runtime_error>("out of memory: could not allocate {} MB", bytes >> 20);
  return std::memset(memory, 0, bytes);
}

void CpuDevice::release(void* memory) noexcept { std::free(memory); }

void CpuDevice::upload(void* to, const void* from, Index bytes) { std::memcpy(to, from, bytes); }

void CpuDevice::download(void* to, const void* from, Index bytes) { std::memcpy(to, from, bytes); }

void CpuDevice::on_lanes(FunctionRef<void(Index)> work) {
  pool_->run([&](Index lane) {
    [[maybe_unused]] const FlushSubnormals flush;
    work(lane);
  });
}

void CpuDevice::share(Index count, Index operations, FunctionRef<void(Range)> work) {
  if (operations < 8192 || threads_ == 1 || LanePool::is_within_a_lane()) return work({0, count});
  on_lanes([&](Index lane) { work({count * lane / threads_, count * (lane + 1) / threads_}); });
}

void CpuDevice::launch(Index id, Shape shape, const void* kernel) {
  const KernelLoop loop = loops_[id];
  if (shape.rows >= threads_) {
    return share(shape.rows, shape.rows * shape.columns, [&](Range rows) { loop(kernel, rows, {0, shape.columns}); });
  }
  constexpr Index block = 16;
  share((shape.columns + block - 1) / block, shape.rows * shape.columns, [&](Range blocks) {
    loop(kernel, {0, shape.rows}, {blocks.begin * block, std::min(shape.columns, blocks.end * block)});
  });
}

void CpuDevice::multiply(const Product<float>& product) { cpu::multiply(product); }

void CpuDevice::multiply(const Product<double>& product) {
  const bool by_rows = product.rows >= product.columns;
  share(by_rows ? product.rows : product.columns, product.rows * product.columns * product.inner / 4, [&](Range some) {
    Product<double> part = product;
    if (by_rows) {
      part.rows = some.size();
      part.a.data += part.a.transposed ? some.begin : some.begin * part.a.stride;
      part.c.data += some.begin * part.c.stride;
    } else {
      part.columns = some.size();
      part.b.data += part.b.transposed ? some.begin * part.b.stride : some.begin;
      part.c.data += some.begin;
    }
    cpu::multiply(part);
  });
}

Range CpuDevice::band(Index size, Index lane) const {
  const auto edge = [&](Index next) {
    const double left = std::sqrt(1 - static_cast<double>(next) / static_cast<double>(threads_));
    return size - static_cast<Index>(left * static_cast<double>(size));
  };
  return {edge(lane), edge(lane + 1)};
}

void CpuDevice::gram(Index size, Index inner, Matrix<const double> a, double* c, bool accumulate) {
  on_lanes([&](Index lane) { cpu::gram(band(size, lane), size, inner, a, c, accumulate); });
}

/// A = UᵀU, a block of rows at a time. The lanes share the rest of those rows, and then the update of all below.
bool CpuDevice::factorise_on_lanes(Index size, double* a) {
  constexpr Index block = 192;  // Deep enough for products at full speed, and a small part of the work.
  for (Index first = 0; first < size; first += block) {
    const Index rows = std::min(block, size - first);
    const Index rest = size - first - rows;
    double* corner = a + first * size + first;
    if (!cpu::factorise(rows, {corner, size})) return false;
    if (rest == 0) break;
    on_lanes([&](Index lane) {
      const Range own{rest * lane / threads_, rest * (lane + 1) / threads_};
      cpu::divide_by_factor(rows, {corner, size}, own.size(), corner + rows + own.begin);
    });
    on_lanes([&](Index lane) {
      cpu::add_gram(band(rest, lane), rest, rows, -1, {corner + rows, size, true}, 1,
                    {corner + rows * size + rows, size});
    });
  }
  return true;
}

void CpuDevice::solve_positive(Index size, double* a, double* b) {
  if (threads_ > 1 ? factorise_on_lanes(size, a) : cpu::factorise(size, {a, size})) return cpu::substitute(size, a, b);
  std::fill_n(b, size, NAN);
}

void CpuDevice::reduce_rows(Reduction reduction, Shape shape, const double* rows, Index stride, double* out) {
  share(shape.rows, shape.rows * shape.columns / 2, [&](Range some) {
    for (Index r = some.begin; r < some.end; ++r) out[r] = cpu::reduce(reduction, rows + r * stride, shape.columns);
  });
}

double CpuDevice::reduce_over_ranks(double* values, Index count, Reduction reduction) {
  const Stopwatch watch;
  ranks().all_reduce({values, static_cast<std::size_t>(count)}, reduction);
  return watch.seconds();
}

double CpuDevice::exchange_with_ranks(const double* from, std::span<const Index> sent, double* to,
                                      std::span<const Index> received) {
  const Stopwatch watch;
  ranks().all_to_all(from, sent, to, received);
  return watch.seconds();
}

}  // namespace ergomf
