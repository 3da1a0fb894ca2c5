#pragma once

#include <cuda_runtime_api.h>

#include <memory>

#include "support/error.hpp"

namespace ergomf::cuda {

/// A fault on a GPU is known to one rank only, so it is a plain runtime_error, which ends all ranks.
inline void check(cudaError_t status, const char* doing) {
  if (status != cudaSuccess) fail<std::runtime_error>("CUDA failed {}: {}", doing, cudaGetErrorString(status));
}

template <auto Destroy>
struct Destroyer {
  template <class Object>
  void operator()(Object* object) const {
    Destroy(object);
  }
};

/// Owns a handle of one of NVIDIA's libraries.
template <class Handle, auto Destroy>
using Owned = std::unique_ptr<std::remove_pointer_t<Handle>, Destroyer<Destroy>>;

}  // namespace ergomf::cuda
