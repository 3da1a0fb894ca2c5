#include "device/cpu/linear_algebra.hpp"

#include <cblas.h>
#include <omp.h>

#include <algorithm>
#include <array>
#include <limits>
#include <mutex>

#ifdef ERGOMF_WITH_ONEDNN
#include <oneapi/dnnl/dnnl.h>
#endif
#ifdef ERGOMF_WITH_LIBXSMM
#include <libxsmm.h>
#include <string>
#endif

// LAPACK's Cholesky factorisation. The last argument is the length of the Fortran string.
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" void dpotrf_(const char* triangle, const int* size, double* a, const int* lda, int* info, std::size_t);

namespace ergomf::cpu {
namespace {

int narrow(Index value) { return static_cast<int>(value); }

CBLAS_TRANSPOSE flag(bool transposed) { return transposed ? CblasTrans : CblasNoTrans; }

/// Runs a product of the size of a network's layer through a kernel that libxsmm generates for its exact shape.
/// libxsmm is column-major, so it computes Cᵀ = Bᵀ·Aᵀ.
template <class T>
bool multiply_small([[maybe_unused]] const Product<T>& p) {
#ifdef ERGOMF_WITH_LIBXSMM
  constexpr Index cached_elements = Index{768} * 1024 / sizeof(T);
  if (p.b.transposed || p.inner * p.columns > cached_elements || p.inner == 0) return false;
  if (std::max({p.a.stride, p.b.stride, p.c.stride}) * std::max(p.rows, p.inner) > (Index{1} << 27)) return false;
  // It locks 10 MB, which takes as long as planning a small solve. A series alone never gets here.
  [[maybe_unused]] static const bool started = (libxsmm_init(), true);
  const int flags = p.a.transposed ? LIBXSMM_GEMM_FLAG_TRANS_B : LIBXSMM_GEMM_FLAG_NONE;
  const auto kernel = libxsmm_mmfunction<T>(flags, narrow(p.columns), narrow(p.rows), narrow(p.inner),
                                            narrow(p.b.stride), narrow(p.a.stride), narrow(p.c.stride), T{1},
                                            p.accumulate ? T{1} : T{0}, LIBXSMM_GEMM_PREFETCH_NONE);
  if (!kernel) return false;
  for (Index i = 0; i < p.batches; ++i) {
    kernel(p.b.data + i * p.b.batch_stride, p.a.data + i * p.a.batch_stride, p.c.data + i * p.c.batch_stride);
  }
  return true;
#else
  return false;
#endif
}

/// Wide layers outgrow the first cache. oneDNN packs them, which libxsmm does not; it has no double precision.
template <class T>
bool multiply_packed([[maybe_unused]] const Product<T>& p) {
#ifdef ERGOMF_WITH_ONEDNN
  if constexpr (std::is_same_v<T, float>) {
    if (std::min({p.rows, p.columns, p.inner}) < 64 || p.batches != 1) return false;
    const int threads = omp_get_max_threads();
    omp_set_num_threads(1);
    const dnnl_status_t status =
        dnnl_sgemm(p.a.transposed ? 'T' : 'N', p.b.transposed ? 'T' : 'N', p.rows, p.columns, p.inner, 1, p.a.data,
                   p.a.stride, p.b.data, p.b.stride, p.accumulate ? 1 : 0, p.c.data, p.c.stride);
    omp_set_num_threads(threads);
    return status == dnnl_success;
  }
#endif
  return false;
}

/// A matrix times a vector, or the update of a matrix by two. The general product would first copy the matrix.
template <class T>
bool multiply_vector([[maybe_unused]] const Product<T>& p) {
  if constexpr (std::is_same_v<T, double>) {
    if (p.inner == 1 && p.accumulate && p.batches == 1) {
      cblas_dger(CblasRowMajor, narrow(p.rows), narrow(p.columns), 1, p.a.data, narrow(p.a.transposed ? 1 : p.a.stride),
                 p.b.data, narrow(p.b.transposed ? p.b.stride : 1), p.c.data, narrow(p.c.stride));
      return true;
    }
    if (std::min(p.rows, p.columns) != 1 || p.inner == 0 || p.batches != 1) return false;
    const bool from_left = p.rows == 1;
    const Matrix<const double>& matrix = from_left ? p.b : p.a;
    const Matrix<const double>& vector = from_left ? p.a : p.b;
    const bool transposed = matrix.transposed != from_left;
    const Index outer = p.rows * p.columns;
    cblas_dgemv(CblasRowMajor, flag(transposed), narrow(transposed ? p.inner : outer),
                narrow(transposed ? outer : p.inner), 1, matrix.data, narrow(matrix.stride), vector.data,
                narrow(vector.transposed == from_left ? vector.stride : 1), p.accumulate ? 1 : 0, p.c.data,
                narrow(from_left ? 1 : p.c.stride));
    return true;
  }
  return false;
}

template <class... Args>
void blas_gemm(float /*tag*/, Args... args) {
  cblas_sgemm(args...);
}

template <class... Args>
void blas_gemm(double /*tag*/, Args... args) {
  cblas_dgemm(args...);
}

/// Returns the number before. An OpenMP build of OpenBLAS goes by OpenMP's number, whatever its own is.
int set_blas_threads([[maybe_unused]] int threads) {
#ifdef OPENBLAS_VERSION
  const int before = openblas_get_num_threads();
  openblas_set_num_threads(threads);
  if (openblas_get_parallel() == OPENBLAS_OPENMP) omp_set_num_threads(threads);
  return before;
#else
  return 1;
#endif
}

std::mutex scopes_mutex;
Index open_scopes = 0;
int threads_outside_scopes = 1;

}  // namespace

void start_linear_algebra() { set_blas_threads(1); }

/// OpenBLAS has two buffers for each thread that it was built for, and its own threads hold one each.
Index most_blas_callers() {
#ifdef OPENBLAS_VERSION
  constexpr std::string_view key = "MAX_THREADS=";
  const std::string config = openblas_get_config();
  if (const auto at = config.find(key); at != std::string::npos) return std::stol(config.substr(at + key.size()));
#endif
  return std::numeric_limits<Index>::max();
}

SerialBlasScope::SerialBlasScope() : team_(omp_get_max_threads()) {
  const std::lock_guard lock(scopes_mutex);
  const int before = set_blas_threads(1);
  if (open_scopes++ == 0) threads_outside_scopes = before;
}

SerialBlasScope::~SerialBlasScope() {
  const std::lock_guard lock(scopes_mutex);
  if (--open_scopes == 0) set_blas_threads(threads_outside_scopes);
  omp_set_num_threads(team_);
}

template <class T>
void multiply(const Product<T>& p) {
  if (p.rows == 0 || p.columns == 0 || multiply_packed(p) || multiply_vector(p) || multiply_small(p)) return;
  for (Index i = 0; i < p.batches; ++i) {
    blas_gemm(T{}, CblasRowMajor, flag(p.a.transposed), flag(p.b.transposed), narrow(p.rows), narrow(p.columns),
              narrow(p.inner), T{1}, p.a.data + i * p.a.batch_stride, narrow(p.a.stride),
              p.b.data + i * p.b.batch_stride, narrow(p.b.stride), p.accumulate ? T{1} : T{0},
              p.c.data + i * p.c.batch_stride, narrow(p.c.stride));
  }
}

template void multiply(const Product<float>&);
template void multiply(const Product<double>&);

void add_gram(Range rows, Index size, Index inner, double alpha, Matrix<const double> a, double beta,
              Matrix<double> c) {
  if (rows.size() == 0) return;
  const auto from_row = [&](Index row) { return a.data + (a.transposed ? row : row * a.stride); };
  double* first = c.data + rows.begin * c.stride;
  cblas_dsyrk(CblasRowMajor, CblasUpper, flag(a.transposed), narrow(rows.size()), narrow(inner), alpha,
              from_row(rows.begin), narrow(a.stride), beta, first + rows.begin, narrow(c.stride));
  if (rows.end == size) return;
  cblas_dgemm(CblasRowMajor, flag(a.transposed), flag(!a.transposed), narrow(rows.size()), narrow(size - rows.end),
              narrow(inner), alpha, from_row(rows.begin), narrow(a.stride), from_row(rows.end), narrow(a.stride), beta,
              first + rows.end, narrow(c.stride));
}

void gram(Range rows, Index size, Index inner, Matrix<const double> a, double* c, bool accumulate) {
  add_gram(rows, size, inner, 1, a, accumulate ? 1 : 0, {c, size});
}

bool factorise(Index size, Matrix<double> a) {
  const int n = narrow(size);
  const int stride = narrow(a.stride);
  int info = 0;
  dpotrf_("L", &n, a.data, &stride, &info, 1);  // The upper triangle by rows is the lower one by columns.
  return info == 0;
}

void divide_by_factor(Index size, Matrix<const double> u, Index columns, double* b) {
  if (columns == 0) return;
  cblas_dtrsm(CblasRowMajor, CblasLeft, CblasUpper, CblasTrans, CblasNonUnit, narrow(size), narrow(columns), 1, u.data,
              narrow(u.stride), b, narrow(u.stride));
}

void substitute(Index size, const double* u, double* b) {
  for (const CBLAS_TRANSPOSE side : {CblasTrans, CblasNoTrans})
    cblas_dtrsv(CblasRowMajor, CblasUpper, side, CblasNonUnit, narrow(size), u, narrow(size), b, 1);
}

bool solve_positive(Index size, double* a, double* b) {
  if (!factorise(size, {a, size})) return false;
  substitute(size, a, b);
  return true;
}

double reduce(Reduction reduction, const double* values, Index count) {
  if (reduction == Reduction::max) {
    return count == 0 ? std::numeric_limits<double>::lowest() : *std::max_element(values, values + count);
  }
  constexpr Index ways = 8;
  std::array<double, ways> partial{};
  Index i = 0;
  for (; i + ways <= count; i += ways) {
    for (Index k = 0; k < ways; ++k) partial[k] += values[i + k];
  }
  double sum = 0;
  for (; i < count; ++i) sum += values[i];
  for (const double part : partial) sum += part;
  return sum;
}

}  // namespace ergomf::cpu
