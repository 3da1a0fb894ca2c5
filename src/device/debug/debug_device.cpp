#include "device/debug/debug_device.hpp"

#include <cstring>
#include <numeric>

#include "device/debug/guarded_memory.hpp"
#include "device/plain_algebra.hpp"
#include "support/stopwatch.hpp"

namespace ergomf {
namespace {

class DebugDevice final : public Device {
 public:
  using Device::Device;

  std::string kind() const override { return "debug"; }
  std::string description() const override { return "debug (guarded memory, shuffled kernels)"; }
  double memory_bytes() const override { return 8e9; }
  Index tile_bytes() const override { return Index{4} << 20; }
  Index lockstep() const override { return 32; }
  Index saturation() const override { return 1024; }

  void* allocate(Index bytes) override {
    void* memory = memory_.allocate(bytes);
    memory_.unlocked([&] { std::memset(memory, 0, bytes); });
    return memory;
  }

  void release(void* memory) noexcept override { memory_.release(memory); }

  void upload(void* to, const void* from, Index bytes) override {
    memory_.require(to, bytes, "the target of an upload");
    memory_.unlocked([&] { std::memcpy(to, from, bytes); });
  }

  void download(void* to, const void* from, Index bytes) override {
    memory_.require(from, bytes, "the source of a download");
    memory_.unlocked([&] { std::memcpy(to, from, bytes); });
  }

  void multiply(const Product<float>& product) override { checked_multiply(product); }
  void multiply(const Product<double>& product) override { checked_multiply(product); }

  void gram(Index size, Index inner, Matrix<const double> a, double* c, bool accumulate) override {
    require(a, size, inner);
    require<double>({c, size}, size, size);
    memory_.unlocked([&] { plain::gram(size, inner, a, {c, size}, accumulate); });
  }

  void solve_positive(Index size, double* a, double* b) override {
    require<double>({a, size}, size, size);
    require<double>({b, size}, 1, size);
    memory_.unlocked([&] {
      plain::factorise(size, {a, size}) ? plain::substitute(size, {a, size}, b) : void(std::fill_n(b, size, NAN));
    });
  }

  void reduce_rows(Reduction reduction, Shape shape, const double* rows, Index stride, double* out) override {
    require<const double>({rows, stride}, shape.rows, shape.columns);
    require<double>({out, 1}, shape.rows, 1);
    memory_.unlocked([&] { plain::reduce_rows(reduction, shape, rows, stride, out); });
  }

 private:
  void launch(Index id, Shape shape, const void* kernel) override {
    memory_.run_shuffled(id, shape.rows, shape.columns, kernel);
  }

  double reduce_over_ranks(double* values, Index count, Reduction reduction) override {
    const Stopwatch watch;
    std::vector<double> staged(count);
    download(staged.data(), values, 8 * count);
    ranks().all_reduce(staged, reduction);
    upload(values, staged.data(), 8 * count);
    return watch.seconds();
  }

  double exchange_with_ranks(const double* from, std::span<const Index> sent, double* to,
                             std::span<const Index> received) override {
    const Stopwatch watch;
    memory_.require(from, 8 * std::accumulate(sent.begin(), sent.end(), Index{0}), "what is sent");
    memory_.require(to, 8 * std::accumulate(received.begin(), received.end(), Index{0}), "what is received");
    memory_.unlocked([&] { ranks().all_to_all(from, sent, to, received); });
    return watch.seconds();
  }

  template <class T>
  void require(const Matrix<T>& matrix, Index rows, Index columns, Index batches = 1) const {
    if (rows == 0 || columns == 0) return;
    const T* last = &plain::entry(matrix, rows - 1, columns - 1, batches - 1);
    memory_.require(matrix.data, (last + 1 - matrix.data) * static_cast<Index>(sizeof(T)), "a matrix");
  }

  template <class T>
  void checked_multiply(const Product<T>& p) {
    require(p.a, p.rows, p.inner, p.batches);
    require(p.b, p.inner, p.columns, p.batches);
    require(p.c, p.rows, p.columns, p.batches);
    memory_.unlocked([&] { plain::multiply(p); });
  }

  GuardedMemory memory_;
};

}  // namespace

std::unique_ptr<Device> make_debug_device(const Ranks& ranks) { return std::make_unique<DebugDevice>(ranks); }

}  // namespace ergomf
