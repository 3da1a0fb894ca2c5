#include "device/cpu/band_matrix.hpp"

#include <cstddef>

extern "C" void dpbsv_(const char* triangle, const int* size, const int* reach, const int* count, double* a,
                       const int* lda, double* b, const int* ldb, int* info, std::size_t);

namespace ergomf {

bool BandMatrix::solve(std::span<double> right_sides) {
  const auto size = static_cast<int>(size_);
  const auto reach = static_cast<int>(reach_);
  const int stride = reach + 1;
  const auto count = static_cast<int>(length(right_sides) / size_);
  int info = 0;
  dpbsv_("L", &size, &reach, &count, entries_.data(), &stride, right_sides.data(), &size, &info, 1);
  return info == 0;
}

}  // namespace ergomf
