#pragma once

#include <functional>
#include <memory>
#include <string>

#include "device/device.hpp"

namespace ergomf {

/// What the CUDA module offers, under the symbol `ergomf_cuda_module`.
struct CudaModule {
  /// Throws InputError if this process sees no GPU.
  void (*require_gpu)();
  /// Every rank calls it, and all throw InputError if the GPUs cannot serve.
  std::unique_ptr<Device> (*make_device)(const Ranks& ranks, bool tf32);
};

/// "cpu", "cuda", "debug", or "auto": GPUs if every rank sees one, and if the work repays them. That is asked only
/// where there is a driver. GPUs that cannot serve leave a note on the CPU. Every rank calls it, and gets the same
/// kind.
std::unique_ptr<Device> select_device(const std::string& name, const Ranks& ranks, bool tf32 = false,
                                      const std::function<bool()>& repays_a_gpu = {});

}  // namespace ergomf
