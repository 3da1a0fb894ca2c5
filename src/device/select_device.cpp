#include "device/select_device.hpp"

#include <dlfcn.h>

#include <cstdlib>

#include "device/cpu/cpu_device.hpp"
#include "device/debug/debug_device.hpp"
#include "support/error.hpp"
#include "support/module.hpp"

namespace ergomf {
namespace {

const CudaModule& load_cuda(const std::function<bool()>& is_wanted) {
  const char* chosen = std::getenv("ERGOMF_CUDA_MODULE");
  const Path path = chosen != nullptr ? chosen : module_path("cuda");
  if (!exists(path)) fail("this ergomf was built without CUDA");
  // Looking for the driver first spares a CPU run the loading of NVIDIA's libraries.
  if (chosen == nullptr && dlopen("libcuda.so.1", RTLD_LAZY) == nullptr) fail("no NVIDIA driver is installed");
  if (is_wanted && !is_wanted()) fail("the problem is too small for a GPU");
  const auto& module = *static_cast<const CudaModule*>(load_symbol(path, "ergomf_cuda_module"));
  module.require_gpu();
  return module;
}

}  // namespace

std::unique_ptr<Device> select_device(const std::string& name, const Ranks& ranks, bool tf32,
                                      const std::function<bool()>& repays_a_gpu) {
  if (name == "debug") return make_debug_device(ranks);
  if (name != "auto" && name != "cpu" && name != "cuda") fail("--device {}: expected auto, cpu, cuda or debug", name);
  std::string remark;
  bool has_gpus = false;
  try {
    if (name != "cpu") {
      const CudaModule* cuda = nullptr;
      ranks.on_each([&] { cuda = &load_cuda(name == "auto" ? repays_a_gpu : nullptr); });
      has_gpus = true;
      return cuda->make_device(ranks, tf32);
    }
  } catch (const InputError& obstacle) {
    if (name == "cuda") fail("--device cuda: {}; use --device cpu", obstacle.what());
    if (has_gpus) remark = fmt::format("using the CPU: {}", obstacle.what());
  }
  auto device = std::make_unique<CpuDevice>(ranks, threads_for_rank(ranks));
  if (!remark.empty()) device->note(remark);
  return device;
}

}  // namespace ergomf
