#pragma once

#include <set>
#include <string>
#include <typeinfo>
#include <vector>

#include "kernels/kernel.hpp"
#include "parallel/ranks.hpp"
#include "support/function_ref.hpp"
#include "support/stopwatch.hpp"

namespace ergomf {

/// A row-major matrix in device memory, which may be used transposed.
template <class T>
struct Matrix {
  T* data = nullptr;
  Index stride = 0;
  bool transposed = false;
  Index batch_stride = 0;
};

/// C (+)= A·B for each of `batches`, where C is rows × columns.
template <class T>
struct Product {
  Index rows = 0;
  Index columns = 0;
  Index inner = 0;
  Matrix<const T> a;
  Matrix<const T> b;
  Matrix<T> c;
  bool accumulate = false;
  Index batches = 1;
  /// It applies a filter at every site, or is that filter's gradient. A convolution library may take it.
  bool is_convolution = false;
};

/// The place of a kernel in the catalog.
Index kernel_id(const std::type_info& kernel);

/// Memory, kernels and linear algebra on one rank's processor. Calls take effect in order, but may return early.
class Device {
 public:
  explicit Device(const Ranks& ranks) : ranks_(ranks) {}
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  virtual ~Device() = default;

  const Ranks& ranks() const { return ranks_; }
  virtual std::string kind() const = 0;
  virtual std::string description() const = 0;
  /// The least of any rank, so that all decide alike.
  virtual double memory_bytes() const = 0;

  /// The memory is zeroed.
  virtual void* allocate(Index bytes) = 0;
  virtual void release(void* memory) noexcept = 0;
  /// The source is free again when it returns.
  virtual void upload(void* to, const void* from, Index bytes) = 0;
  /// Waits for the data.
  virtual void download(void* to, const void* from, Index bytes) = 0;
  virtual void synchronize() {}
  /// A GPU holds launches back, to send a sequence that repeats as one. This ends a sequence, and does not wait.
  virtual void submit() {}
  /// Waits for the work so far, and returns the seconds that the device's own clock then shows.
  virtual double clock() { return age_.seconds(); }
  /// For timers: the device's clock while it is profiled, and otherwise the host's, which does not hold it up.
  double seconds() { return is_profiled_ ? clock() : age_.seconds(); }
  void set_profiled(bool profiled) { is_profiled_ = profiled; }

  /// Lanes work on separate tiles of a batch at once: threads on a CPU, and a single one on a GPU.
  virtual Index lanes() const { return 1; }
  virtual void on_lanes(FunctionRef<void(Index)> work) { work(0); }
  /// The working set that suits one tile, and how many columns run in lockstep.
  virtual Index tile_bytes() const = 0;
  virtual Index lockstep() const = 0;
  /// How many elements a launch needs to keep the device busy. Work on fewer samples is also split over modes, sites
  /// or instructions.
  virtual Index saturation() const { return 1; }
  /// How many columns of so many rows take no longer than one: on a CPU, a vector register's.
  virtual Index free_columns(Index /*rows*/) const { return 1; }

  template <class Kernel>
  void for_each(Shape shape, const Kernel& kernel) {
    static const Index id = kernel_id(typeid(Kernel));
    if (shape.rows > 0 && shape.columns > 0) launch(id, shape, &kernel);
  }

  /// Whether single-precision products round their inputs to TF32.
  virtual bool rounds_products() const { return false; }
  virtual void multiply(const Product<float>& product) = 0;
  virtual void multiply(const Product<double>& product) = 0;
  /// The upper triangle of C (+)= A·Aᵀ, where A is size × inner and C has no padding.
  virtual void gram(Index size, Index inner, Matrix<const double> a, double* c, bool accumulate) = 0;
  /// Solves A x = b in place from A's upper triangle, which it overwrites. x is NaN if A is not positive definite.
  virtual void solve_positive(Index size, double* a, double* b) = 0;
  /// The same with rank 0's A and b. Every rank gets its x, bit for bit.
  void solve_on_root(Index size, double* a, double* b);
  /// Whether its memory is the host's, and a solve is faster spread over the ranks than on the lanes of one.
  virtual bool spreads_solves() const { return false; }
  /// out[r] = the sum or the maximum of row r.
  virtual void reduce_rows(Reduction reduction, Shape shape, const double* rows, Index stride, double* out) = 0;

  /// Over all ranks, in place.
  void all_reduce(double* values, Index count, Reduction reduction = Reduction::sum);
  /// As that of Ranks, in device memory.
  void all_to_all(const double* from, std::span<const Index> sent, double* to, std::span<const Index> received);

  struct Traffic {
    double seconds = 0;
    double bytes = 0;
    double messages = 0;
  };
  const Traffic& traffic() const { return traffic_; }
  /// Adds a message that went by another way.
  void count_message(Index numbers, double seconds);
  /// What the user should know about how the work was done; each note is given once.
  void note(const std::string& text) {
    if (noted_.insert(text).second) notes_.push_back(text);
  }
  std::vector<std::string> take_notes() { return std::exchange(notes_, {}); }

 protected:
  virtual void launch(Index id, Shape shape, const void* kernel) = 0;
  /// These two return the seconds that they took.
  virtual double reduce_over_ranks(double* values, Index count, Reduction reduction) = 0;
  virtual double exchange_with_ranks(const double* from, std::span<const Index> sent, double* to,
                                     std::span<const Index> received) = 0;
  void add_communication_seconds(double seconds) { traffic_.seconds += seconds; }

 private:
  Ranks ranks_;
  Traffic traffic_;
  std::vector<std::string> notes_;
  std::set<std::string> noted_;
  Stopwatch age_;
  bool is_profiled_ = false;
};

/// Adds the time of the work to a total.
template <class Work>
void add_time(Device& device, double& total, const Work& work) {
  const double start = device.seconds();
  work();
  total += device.seconds() - start;
}

}  // namespace ergomf
