#include "device/cpu/band_matrix.hpp"

#include <cblas.h>

// The last argument is the length of the Fortran string.
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" void dpbtrf_(const char* triangle, const int* size, const int* reach, double* a, const int* lda, int* info,
                        std::size_t);

namespace ergomf {

void BandMatrix::reset(Index size, Index reach) {
  size_ = size;
  reach_ = reach;
  entries_.assign(size * (reach + 1), 0);
}

bool BandMatrix::factorise() {
  const auto size = static_cast<int>(size_);
  const auto reach = static_cast<int>(reach_);
  const int stride = reach + 1;
  int info = 0;
  dpbtrf_("L", &size, &reach, entries_.data(), &stride, &info, 1);
  return info == 0;
}

void BandMatrix::solve(std::span<double> values) const {
  const auto reach = static_cast<int>(reach_);
  for (const CBLAS_TRANSPOSE side : {CblasNoTrans, CblasTrans}) {
    cblas_dtbsv(CblasColMajor, CblasLower, side, CblasNonUnit, static_cast<int>(size_), reach, entries_.data(),
                reach + 1, values.data(), 1);
  }
}

}  // namespace ergomf
