// The Device of a GPU rank. NVIDIA's libraries are column-major: to them each of our matrices is its transpose.
#include <cublas_v2.h>
#include <cusolverDn.h>

#include <limits>

#include "device/buffer.hpp"
#include "device/cuda/convolution.hpp"
#include "device/cuda/gpu_choice.hpp"
#include "device/cuda/stream.hpp"
#include "device/select_device.hpp"
#include "kernels/matrix_kernels.hpp"

namespace ergomf::cuda {
namespace {

using cuda::check;

void check(cublasStatus_t status) {
  if (status != CUBLAS_STATUS_SUCCESS) fail<std::runtime_error>("cuBLAS failed: {}", cublasGetStatusString(status));
}

void check(cusolverStatus_t status) {
  if (status != CUSOLVER_STATUS_SUCCESS)
    fail<std::runtime_error>("cuSOLVER failed with status {}", static_cast<int>(status));
}

int narrow(Index value) {
  if (value > std::numeric_limits<int>::max())
    fail<std::runtime_error>("a matrix of side {} is too large for cuBLAS", value);
  return static_cast<int>(value);
}

cublasOperation_t operation(bool transposed) { return transposed ? CUBLAS_OP_T : CUBLAS_OP_N; }

class CudaDevice final : public Device {
 public:
  CudaDevice(const Ranks& ranks, bool tf32)
      : Device(ranks),
        gpu_(claim_gpu(ranks)),
        tf32_(tf32),
        stream_(ranks),
        solver_workspace_(*this),
        solver_info_(*this),
        convolution_choice_(choice_of_convolutions(ranks)) {
    cublasHandle_t blas = nullptr;
    check(cublasCreate(&blas));
    blas_.reset(blas);
    check(cublasSetStream(blas, stream_.submit()));
    check(cublasSetMathMode(blas, tf32 ? CUBLAS_TF32_TENSOR_OP_MATH : CUBLAS_DEFAULT_MATH));
    cusolverDnHandle_t solver = nullptr;
    check(cusolverDnCreate(&solver));
    solver_.reset(solver);
    check(cusolverDnSetStream(solver, stream_.submit()));
    cusolverDnParams_t options = nullptr;
    check(cusolverDnCreateParams(&options));
    solver_options_.reset(options);
  }

  std::string kind() const override { return "cuda"; }
  std::string description() const override { return fmt::format("cuda ({}{})", gpu_.name, tf32_ ? ", TF32" : ""); }
  double memory_bytes() const override { return gpu_.memory_bytes; }
  Index tile_bytes() const override { return std::min(Index{1} << 30, static_cast<Index>(gpu_.memory_bytes / 32)); }
  Index lockstep() const override { return 32; }
  /// Few of the kernels have so few registers that more than half of the threads can be resident.
  Index saturation() const override { return gpu_.resident_threads / 2; }
  Index free_columns(Index rows) const override { return round_up(1 + saturation() / rows, lockstep()); }
  bool rounds_products() const override { return tf32_; }

  void* allocate(Index bytes) override {
    stream_.wait_for_all_reduces();
    void* memory = nullptr;
    const cudaError_t status = cudaMalloc(&memory, bytes);
    if (status == cudaErrorMemoryAllocation) {
      fail<std::runtime_error>(
          "the GPU is out of memory: it could not allocate {:.3g} MB; use a smaller solver.batch, or more ranks",
          static_cast<double>(bytes) / 1e6);
    }
    check(status, "to allocate");
    check(cudaMemsetAsync(memory, 0, bytes, stream_.submit()), "to clear memory");
    return memory;
  }

  void release(void* memory) noexcept override {
    // While a fault unwinds, an all-reduce may be stuck, and cudaFree would wait for it.
    if (std::uncaught_exceptions() > 0 && ranks().size() > 1) return;
    try {
      stream_.wait();
      cudaFree(memory);
    } catch (const std::exception&) {  // The next call that may throw meets the same fault.
    }
  }

  void upload(void* to, const void* from, Index bytes) override {
    stream_.upload(static_cast<char*>(to), static_cast<const char*>(from), bytes);
  }

  void download(void* to, const void* from, Index bytes) override {
    stream_.wait_for_all_reduces();
    check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDeviceToHost, stream_.submit()), "to copy from the GPU");
    synchronize();
  }

  void synchronize() override {
    stream_.wait();
    add_communication_seconds(stream_.take_communication_seconds());
  }

  void submit() override { stream_.submit(); }
  double clock() override { return stream_.clock(); }

  void multiply(const Product<float>& product) override { multiply_with(cublasSgemmStridedBatched, product); }
  void multiply(const Product<double>& product) override { multiply_with(cublasDgemmStridedBatched, product); }

  void gram(Index size, Index inner, Matrix<const double> a, double* c, bool accumulate) override {
    const double one = 1;
    const double beta = accumulate ? 1 : 0;
    check(cublasDsyrk(blas(), CUBLAS_FILL_MODE_LOWER, operation(!a.transposed), narrow(size), narrow(inner), &one,
                      a.data, narrow(a.stride), &beta, c, narrow(size)));
  }

  void solve_positive(Index size, double* a, double* b) override {
    stream_.wait_for_all_reduces();
    constexpr cublasFillMode_t fill = CUBLAS_FILL_MODE_LOWER;
    constexpr cudaDataType real = CUDA_R_64F;
    std::size_t on_device = 0;
    std::size_t on_host = 0;
    check(cusolverDnXpotrf_bufferSize(solver(), solver_options_.get(), fill, size, real, a, size, real, &on_device,
                                      &on_host));
    if (on_host > solver_host_workspace_.size()) {
      stream_.wait();  // An earlier factorisation may still use the old one.
      solver_host_workspace_.resize(on_host);
    }
    // Each status is an int within a kernel's 8-byte field, whose other bytes stay 0.
    Index* status = solver_info_.reserve(2);
    check(cusolverDnXpotrf(solver(), solver_options_.get(), fill, size, real, a, size, real,
                           solver_workspace_.reserve(static_cast<Index>(on_device)), on_device,
                           solver_host_workspace_.data(), on_host, reinterpret_cast<int*>(status)));
    check(cusolverDnXpotrs(solver(), solver_options_.get(), fill, size, 1, real, a, size, real, b, size,
                           reinterpret_cast<int*>(status + 1)));
    for_each({1, size}, SpoilOnFailure{b, status});
  }

  void reduce_rows(Reduction reduction, Shape shape, const double* rows, Index stride, double* out) override {
    if (shape.rows > 0)
      stream_.launch(reduction_launch({reduction == Reduction::sum ? 1 : 0, rows, stride, out}, shape));
  }

 private:
  void launch(Index id, Shape shape, const void* kernel) override { stream_.launch(kernel_launch(id, shape, kernel)); }

  /// The libraries' work must come after the launches so far.
  cublasHandle_t blas() {
    stream_.submit();
    return blas_.get();
  }
  cusolverDnHandle_t solver() {
    stream_.submit();
    return solver_.get();
  }

  /// The time is taken on the GPU, and added at the next wait.
  double reduce_over_ranks(double* values, Index count, Reduction reduction) override {
    stream_.all_reduce(values, count, reduction);
    return 0;
  }

  double exchange_with_ranks(const double* from, std::span<const Index> sent, double* to,
                             std::span<const Index> received) override {
    stream_.all_to_all(from, sent, to, received);
    return 0;
  }

  /// Cᵀ = Bᵀ·Aᵀ.
  template <class Gemm, class T>
  void multiply_with(Gemm gemm, const Product<T>& p) {
    if (p.rows == 0 || p.columns == 0 || (p.inner == 0 && p.accumulate)) return;
    if (p.is_convolution && convolution_choice_ != ConvolutionChoice::cublas && p.inner > 0 && convolve(p)) return;
    const T one = 1;
    const T beta = p.accumulate ? 1 : 0;
    check(gemm(blas(), operation(p.b.transposed), operation(p.a.transposed), narrow(p.columns), narrow(p.rows),
               narrow(p.inner), &one, p.b.data, narrow(p.b.stride), p.b.batch_stride, p.a.data, narrow(p.a.stride),
               p.a.batch_stride, &beta, p.c.data, narrow(p.c.stride), p.c.batch_stride, narrow(p.batches)));
  }

  template <class T>
  bool convolve(const Product<T>& product) {
    if (!convolutions_) convolutions_.emplace(*this, stream_.submit(), convolution_choice_);
    const std::optional<std::string> obstacle = convolutions_->run(product);
    if (!obstacle) return true;
    note(fmt::format("cuDNN {} for a {} in {} precision; cuBLAS does that work", *obstacle,
                     product.a.transposed ? "filter gradient" : "convolution", sizeof(T) == 4 ? "single" : "double"));
    return false;
  }

  Gpu gpu_;
  bool tf32_;
  Stream stream_;
  Owned<cublasHandle_t, cublasDestroy> blas_;
  Owned<cusolverDnHandle_t, cusolverDnDestroy> solver_;
  Owned<cusolverDnParams_t, cusolverDnDestroyParams> solver_options_;
  Buffer<char> solver_workspace_;
  std::vector<char> solver_host_workspace_;
  Buffer<Index> solver_info_;
  ConvolutionChoice convolution_choice_;
  std::optional<Convolutions> convolutions_;
};

std::unique_ptr<Device> make_device(const Ranks& ranks, bool tf32) { return std::make_unique<CudaDevice>(ranks, tf32); }

}  // namespace
}  // namespace ergomf::cuda

extern "C" const ergomf::CudaModule ergomf_cuda_module{ergomf::cuda::require_gpu, ergomf::cuda::make_device};
