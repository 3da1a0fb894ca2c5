#pragma once

#include <string>

#include "parallel/ranks.hpp"

namespace ergomf::cuda {

struct Gpu {
  std::string name;
  double memory_bytes = 0;  ///< The least of any rank's.
  Index resident_threads = 0;
};

/// Throws InputError if this process sees no GPU.
void require_gpu();

/// Makes one GPU this rank's own. Every rank calls it, and all throw InputError if two have the same, or if
/// the build has no code for one.
Gpu claim_gpu(const Ranks& ranks);

}  // namespace ergomf::cuda
