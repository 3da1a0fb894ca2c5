// cuBLAS and cuSOLVER: column-major, with their rules for leading dimensions.
#include <cublas_v2.h>
#include <cusolverDn.h>

#include <cstring>

#include "device/plain_algebra.hpp"
#include "fake_gpu.hpp"

using namespace ergomf;
using namespace ergomf::doubles;

struct cublasContext {
  cudaStream_t stream = nullptr;
};

struct cusolverDnContext {
  cudaStream_t stream = nullptr;
};

struct cusolverDnParams {};

namespace {

/// op(A), of rows × columns, for a column-major A.
template <class T>
Matrix<T> operand(T* data, cublasOperation_t op, int rows, int columns, int leading, Index step = 0, int batches = 1) {
  if (op != CUBLAS_OP_N) std::swap(rows, columns);
  demand(leading >= std::max(1, rows), "a leading dimension is at least the number of rows");
  const Index extent = (batches - 1) * step + Index{columns - 1} * leading + rows;
  if (rows > 0 && columns > 0) gpu().memory.require(data, extent * Index{sizeof(T)}, "a matrix");
  return {data, leading, op == CUBLAS_OP_N, step};
}

/// The view in which the stored triangle is the upper one.
template <class T>
Matrix<T> triangle(T* data, cublasFillMode_t fill, int size, int leading) {
  return operand(data, fill == CUBLAS_FILL_MODE_UPPER ? CUBLAS_OP_N : CUBLAS_OP_T, size, size, leading);
}

template <class T>
cublasStatus_t gemm(cublasHandle_t handle, cublasOperation_t op_a, cublasOperation_t op_b, int m, int n, int k,
                    const T* alpha, const T* a, int lda, Index step_a, const T* b, int ldb, Index step_b, const T* beta,
                    T* c, int ldc, Index step_c, int batches) {
  demand(*alpha == 1 && (*beta == 0 || *beta == 1), "the stand-in knows no other factors");
  demand(batches == 1 || step_c >= Index{n - 1} * ldc + m, "the results of a batch do not overlap");
  Product<T> product{m,
                     n,
                     k,
                     operand(a, op_a, m, k, lda, step_a, batches),
                     operand(b, op_b, k, n, ldb, step_b, batches),
                     operand(c, CUBLAS_OP_N, m, n, ldc, step_c, batches),
                     *beta == 1,
                     batches};
  if (has_fault("wrong-products") && k > 1) --product.inner;
  gpu().enqueue(handle->stream, [=] {
    plain::multiply(product);
    gpu().microseconds += 10;
  });
  return CUBLAS_STATUS_SUCCESS;
}

constexpr int workspace_size = 17;

}  // namespace

const char* cublasGetStatusString(cublasStatus_t /*status*/) { return "an error"; }

cublasStatus_t cublasCreate(cublasHandle_t* handle) {
  *handle = new cublasContext;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDestroy(cublasHandle_t handle) {
  delete handle;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t stream) {
  handle->stream = stream;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetMathMode(cublasHandle_t /*handle*/, cublasMath_t mode) {
  demand(mode == CUBLAS_DEFAULT_MATH || std::getenv("FAKE_GPU_TF32") != nullptr, "TF32 is off unless asked for");
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSgemmStridedBatched(cublasHandle_t handle, cublasOperation_t op_a, cublasOperation_t op_b, int m,
                                         int n, int k, const float* alpha, const float* a, int lda, long long step_a,
                                         const float* b, int ldb, long long step_b, const float* beta, float* c,
                                         int ldc, long long step_c, int batches) {
  return gemm(handle, op_a, op_b, m, n, k, alpha, a, lda, step_a, b, ldb, step_b, beta, c, ldc, step_c, batches);
}

cublasStatus_t cublasDgemmStridedBatched(cublasHandle_t handle, cublasOperation_t op_a, cublasOperation_t op_b, int m,
                                         int n, int k, const double* alpha, const double* a, int lda, long long step_a,
                                         const double* b, int ldb, long long step_b, const double* beta, double* c,
                                         int ldc, long long step_c, int batches) {
  return gemm(handle, op_a, op_b, m, n, k, alpha, a, lda, step_a, b, ldb, step_b, beta, c, ldc, step_c, batches);
}

cublasStatus_t cublasDsyrk(cublasHandle_t handle, cublasFillMode_t fill, cublasOperation_t op, int n, int k,
                           const double* alpha, const double* a, int lda, const double* beta, double* c, int ldc) {
  demand(*alpha == 1 && (*beta == 0 || *beta == 1), "the stand-in knows no other factors");
  gpu().enqueue(handle->stream, [n, k, from = operand(a, op, n, k, lda), to = triangle(c, fill, n, ldc),
                                 keep = *beta == 1] { plain::gram(n, k, from, to, keep); });
  return CUBLAS_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnCreate(cusolverDnHandle_t* handle) {
  *handle = new cusolverDnContext;
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDestroy(cusolverDnHandle_t handle) {
  delete handle;
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnSetStream(cusolverDnHandle_t handle, cudaStream_t stream) {
  handle->stream = stream;
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnCreateParams(cusolverDnParams_t* options) {
  *options = new cusolverDnParams;
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDestroyParams(cusolverDnParams_t options) {
  delete options;
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnXpotrf_bufferSize(cusolverDnHandle_t /*handle*/, cusolverDnParams_t /*options*/,
                                             cublasFillMode_t /*fill*/, int64_t /*n*/, cudaDataType /*type*/,
                                             const void* /*a*/, int64_t /*lda*/, cudaDataType /*compute*/,
                                             size_t* on_device, size_t* on_host) {
  *on_device = *on_host = workspace_size;
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnXpotrf(cusolverDnHandle_t handle, cusolverDnParams_t options, cublasFillMode_t fill,
                                  int64_t n, cudaDataType type, void* a, int64_t lda, cudaDataType compute,
                                  void* workspace, size_t on_device, void* host_workspace, size_t on_host, int* info) {
  demand(options != nullptr && type == CUDA_R_64F && compute == type, "the stand-in knows double precision");
  demand(on_device >= workspace_size && on_host >= workspace_size, "the workspaces are as large as was asked for");
  gpu().memory.require(workspace, static_cast<Index>(on_device), "the workspace, which is counted in bytes");
  gpu().memory.require(info, sizeof(int), "the status");
  gpu().enqueue(handle->stream, [=, matrix = triangle(static_cast<double*>(a), fill, n, lda)] {
    std::memset(host_workspace, 0, on_host);
    *info = plain::factorise(n, matrix) ? 0 : 1;
  });
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnXpotrs(cusolverDnHandle_t handle, cusolverDnParams_t options, cublasFillMode_t fill,
                                  int64_t n, int64_t sides, cudaDataType type, const void* a, int64_t lda,
                                  cudaDataType side_type, void* b, int64_t ldb, int* info) {
  demand(options != nullptr && type == CUDA_R_64F && side_type == type, "the stand-in knows double precision");
  demand(sides == 1, "the stand-in knows one right-hand side");
  gpu().enqueue(handle->stream, [n, info, matrix = triangle(static_cast<const double*>(a), fill, n, lda),
                                 side = operand(static_cast<double*>(b), CUBLAS_OP_N, n, 1, ldb)] {
    plain::substitute(n, matrix, side.data);
    *info = 0;
  });
  return CUSOLVER_STATUS_SUCCESS;
}
