#pragma once

#include <cstring>
#include <vector>

#include "kernels/kernel.hpp"

/// All the code that runs on a GPU.
namespace ergomf::cuda {

constexpr unsigned block_threads = 128;

/// Every function on the GPU takes a struct of 8-byte fields, and a shape.
struct Launch {
  const void* function = nullptr;
  unsigned blocks = 0;
  std::vector<Index> fields;
  Shape shape;

  bool operator==(const Launch&) const = default;
};

template <class Struct>
std::vector<Index> fields_of(const Struct& value) {
  static_assert(sizeof(Struct) % sizeof(Index) == 0);
  std::vector<Index> fields(sizeof(Struct) / sizeof(Index));
  std::memcpy(fields.data(), &value, sizeof value);
  return fields;
}

/// A kernel of the catalog, with a thread for each element. Neighbouring threads take neighbouring columns.
Launch kernel_launch(Index id, Shape shape, const void* kernel);

/// The sum, or else the maximum, of each row.
struct RowReduction {
  Index is_sum;
  const double* rows;
  Index stride;
  double* out;
};
Launch reduction_launch(const RowReduction& reduction, Shape shape);

}  // namespace ergomf::cuda
