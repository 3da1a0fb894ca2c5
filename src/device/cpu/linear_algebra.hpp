#pragma once

#include "device/device.hpp"

/// The CPU's versions of Device's linear algebra. Each runs on the calling thread.
namespace ergomf::cpu {

/// Keeps the BLAS to one thread: the lanes are the threads. With a BLAS on OpenMP, that holds for the calling thread.
void start_linear_algebra();
/// How many threads may call the BLAS at once.
Index most_blas_callers();

/// Does the same for a scope. When the last such scope ends, the BLAS gets its threads back, for a host such as NumPy.
class SerialBlasScope {
 public:
  SerialBlasScope();
  SerialBlasScope(const SerialBlasScope&) = delete;
  SerialBlasScope& operator=(const SerialBlasScope&) = delete;
  ~SerialBlasScope();

 private:
  int team_;  ///< OpenMP's number of threads before, which each thread has for itself.
};

template <class T>
void multiply(const Product<T>& product);

/// The given rows of Device::gram.
void gram(Range rows, Index size, Index inner, Matrix<const double> a, double* c, bool accumulate);

/// Those rows of the upper triangle of C = β C + α A·Aᵀ.
void add_gram(Range rows, Index size, Index inner, double alpha, Matrix<const double> a, double beta, Matrix<double> c);

/// A = UᵀU, in the upper triangle. False if A is not positive definite.
bool factorise(Index size, Matrix<double> a);
/// B = U⁻ᵀ B, where B has the stride of U.
void divide_by_factor(Index size, Matrix<const double> u, Index columns, double* b);
/// b = (UᵀU)⁻¹ b.
void substitute(Index size, const double* u, double* b);
/// A factorisation and a substitution. Its rounding depends on the processor, so only one rank should decide by it.
bool solve_positive(Index size, double* a, double* b);

double reduce(Reduction reduction, const double* values, Index count);

}  // namespace ergomf::cpu
