#pragma once

#include <vector>

#include "device/buffer.hpp"
#include "kernels/layer_kernels.hpp"

namespace ergomf {

/// A sparse matrix of ones, by rows, in device memory.
struct RowLists {
  RowLists(Device& device, const std::vector<std::vector<Index>>& lists) : starts(device), sources(device) {
    std::vector<Index> offsets{0};
    std::vector<Index> all;
    for (const std::vector<Index>& list : lists) {
      all.insert(all.end(), list.begin(), list.end());
      offsets.push_back(length(all));
    }
    starts.assign(offsets);
    sources.assign(all);
  }

  /// Its product with rows of the given width, times the scale.
  template <class T>
  GatherRows<T> gather(T* to, const T* from, Index width, double scale = 1) const {
    return {to, from, starts.data(), sources.data(), width, scale};
  }

  Buffer<Index> starts, sources;
};

}  // namespace ergomf
