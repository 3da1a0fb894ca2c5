#pragma once

#include <algorithm>
#include <map>

#include "device/cpu/cpu_device.hpp"
#include "kernels/catalog.hpp"
#include "selftest/selftest.hpp"

namespace ergomf::tracing {

/// What the projection assumes of an A100.
namespace a100 {
constexpr Index saturation = Index{108} * 1024;
constexpr double launch_seconds = 5e-6;
constexpr double wait_seconds = 1e-5;
/// Each operation of our own kernels is taken to move one number, at 1.5 TB/s once the device is saturated.
constexpr double operations_per_second = 1.5e12 / 8;
constexpr double product_flops = 1e13;  ///< Half the peak of its tensor cores in double precision.
constexpr double cholesky_flops = 2e12;
constexpr double cholesky_seconds_per_row = 1e-6;
constexpr double copy_bytes_per_second = 1e10;
}  // namespace a100

/// A launch of this many threads counts as wide.
constexpr double wide = 50'000;

struct Tally {
  double launches = 0;
  double threads = 0;
  double operations = 0;
  double wide_operations = 0;
  double seconds = 0;  ///< Projected.
};

struct Trace {
  /// By kernel; "library" holds products and factorisations, whose threads are the entries of their results.
  std::map<std::string, Tally> kernels;
  double waits = 0;  ///< For work that is still under way.
  double downloads = 0;
  double downloaded_bytes = 0;
  double seconds_in_kernels = 0;  ///< Measured on the CPU, with products and the clearing of memory.
};

/// The operations of a whole launch. Those of kernels without a loop are counted roughly.
struct Operations {
  static constexpr double of_a_wave = 16;
  Shape shape;

  double each(double operations) const { return operations * static_cast<double>(shape.rows * shape.columns); }
  double each(Index operations) const { return each(static_cast<double>(operations)); }
  double per_column(double operations) const { return operations * static_cast<double>(shape.columns); }
  double of_waves(const SeriesTable& table) const {
    return per_column(of_a_wave * static_cast<double>(table.class_starts[table.classes]));
  }

  template <class Kernel>
  double operator()(const Kernel& kernel) const {
    if constexpr (requires { kernel.table.class_starts; }) {
      return of_waves(kernel.table);
    } else if constexpr (requires { kernel.jet; }) {
      return each(4 * kernel.jet.channels());
    } else if constexpr (requires { kernel.key; }) {
      return each(16.0);
    }
    return each(2.0);
  }
  double operator()(const RunTape& k) const { return each(k.instruction_count); }
  double operator()(const RunStrands& k) const {
    return per_column(static_cast<double>(k.starts[shape.rows] - k.starts[0]));
  }
  double operator()(const FormPhasors& k) const {
    return each(of_a_wave) + per_column(4 * static_cast<double>(k.axis_starts[shape.rows]));
  }
  double operator()(const ProposeMove& /*k*/) const { return each(40.0); }
  double operator()(const WeighMove& k) const { return per_column(6 * static_cast<double>(k.axes.count)); }
  double operator()(const AddSquares& k) const { return each(k.rows); }
  double operator()(const MapAxes& k) const { return each(16 * k.dimension); }
  template <class T>
  double operator()(const SumParts<T>& k) const {
    return each(k.end / k.part_stride);
  }
  template <class T>
  double operator()(const AddBias<T>& /*k*/) const {
    return each(2 * AddBias<T>::run);
  }
  template <class T>
  double operator()(const BiasGradient<T>& k) const {
    return each(k.patches * k.target.samples_per_copy() / k.classes);
  }
  template <class T>
  double operator()(const SlopeGradient<T>& k) const {
    return each(2 * k.target.samples_per_copy());
  }
  template <class T>
  double operator()(const DirectionAdjoint<T>& k) const {
    return each(16 * k.table.patches * k.table.features);
  }
  template <class T>
  double operator()(const GatherRows<T>& k) const {
    return per_column(static_cast<double>(k.starts[shape.rows] + shape.rows));
  }
};

/// A CPU that takes an A100's tiles and splits its work as that would, and notes each launch and each wait.
class TracingDevice final : public CpuDevice {
 public:
  TracingDevice() : CpuDevice(Ranks(), 1) {}

  Index tile_bytes() const override { return Index{1} << 30; }
  Index lockstep() const override { return 32; }
  Index saturation() const override { return a100::saturation; }
  Index free_columns(Index rows) const override { return round_up(1 + saturation() / rows, lockstep()); }

  /// All since the last call.
  Trace take_trace() { return std::exchange(trace_, {}); }

  void* allocate(Index bytes) override {
    const ScopedTimer timer(trace_.seconds_in_kernels);
    return CpuDevice::allocate(bytes);
  }
  void synchronize() override { trace_.waits += std::exchange(is_busy_, false) ? 1 : 0; }
  void download(void* to, const void* from, Index bytes) override {
    synchronize();
    trace_.downloads += 1;
    trace_.downloaded_bytes += static_cast<double>(bytes);
    CpuDevice::download(to, from, bytes);
  }

  void multiply(const Product<float>& product) override { trace_product(product); }
  void multiply(const Product<double>& product) override { trace_product(product); }
  void gram(Index size, Index inner, Matrix<const double> a, double* c, bool accumulate) override {
    const auto entries = static_cast<double>(size * size) / 2;
    add_product(entries, 2 * entries * static_cast<double>(inner), entries + static_cast<double>(size * inner));
    const ScopedTimer timer(trace_.seconds_in_kernels);
    CpuDevice::gram(size, inner, a, c, accumulate);
  }
  void solve_positive(Index size, double* a, double* b) override {
    const auto n = static_cast<double>(size);
    add("library", n * n / 2, n * n * n / 3, n * n * n / 3 / a100::cholesky_flops + n * a100::cholesky_seconds_per_row);
    const ScopedTimer timer(trace_.seconds_in_kernels);
    CpuDevice::solve_positive(size, a, b);
  }
  void reduce_rows(Reduction reduction, Shape shape, const double* rows, Index stride, double* out) override {
    constexpr Index block_threads = 128;
    add_kernel("reduce_rows", shape.rows * block_threads, static_cast<double>(shape.rows * shape.columns));
    const ScopedTimer timer(trace_.seconds_in_kernels);
    CpuDevice::reduce_rows(reduction, shape, rows, stride, out);
  }

 private:
  void launch(Index id, Shape shape, const void* kernel) override {
    static const auto names = kernel_table([]<class Kernel>() { return kernel_name(typeid(Kernel)); });
    static const auto counters = kernel_table([]<class Kernel>() {
      return +[](Shape size, const void* erased) { return Operations{size}(*static_cast<const Kernel*>(erased)); };
    });
    add_kernel(names[id], shape.rows * shape.columns, counters[id](shape, kernel));
    const ScopedTimer timer(trace_.seconds_in_kernels);
    CpuDevice::launch(id, shape, kernel);
  }

  template <class T>
  void trace_product(const Product<T>& p) {
    const auto entries = static_cast<double>(p.batches * p.rows * p.columns);
    add_product(entries, 2 * entries * static_cast<double>(p.inner),
                entries + static_cast<double>(p.batches * p.inner * (p.rows + p.columns)));
    const ScopedTimer timer(trace_.seconds_in_kernels);
    CpuDevice::multiply(p);
  }

  void add_product(double entries, double flops, double numbers) {
    add("library", entries, flops, std::max(flops / a100::product_flops, numbers / a100::operations_per_second));
  }
  void add_kernel(const std::string& name, Index threads, double operations) {
    const double busy_share = std::min(1.0, static_cast<double>(threads) / a100::saturation);
    if (threads > 0)
      add(name, static_cast<double>(threads), operations, operations / (busy_share * a100::operations_per_second));
  }
  void add(const std::string& name, double threads, double operations, double seconds) {
    Tally& tally = trace_.kernels[name];
    tally.launches += 1;
    tally.threads += threads;
    tally.operations += operations;
    tally.wide_operations += threads >= wide ? operations : 0;
    tally.seconds += a100::launch_seconds + seconds;
    is_busy_ = true;
  }

  bool is_busy_ = false;
  Trace trace_;
};

}  // namespace ergomf::tracing
