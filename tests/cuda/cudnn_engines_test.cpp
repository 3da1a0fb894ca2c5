// The real cuDNN plans for a GPU that is only described to it, from version 9.8 on.
#include <cudnn_version.h>
#include <gtest/gtest.h>

#include <nlohmann/json.hpp>

#include "device/cuda/convolution_plan.hpp"

namespace ergomf::cuda {
namespace {

TEST(RealCudnn, RefusesAnImpossibleShape) {
  EXPECT_THROW(ConvolutionPlan({false, true, -1, 6, 8, 8}, false, [](const Descriptor&) {}), std::runtime_error);
}

#if CUDNN_VERSION >= 90800
/// From NVIDIA's figures for compute capability 8.0, and for the A100 with 80 GB.
Descriptor an_a100() {
  constexpr Index kib = 1024;
  nlohmann::json gpu{{"deviceVer", 800}, {"driverVer", 13000}, {"cudaDeviceId", 0},
                     {"pciDeviceId", 0}, {"isTccDriver", 0},   {"supportCoopLaunch", 1}};
  gpu["name"] = gpu["deviceName"] = "NVIDIA A100-SXM4-80GB";
  gpu.update({{"multiProcessorCount", 108},
              {"smClockRateKHz", 1'410'000},
              {"warpSize", 32},
              {"maxCtasPerSM", 32},
              {"maxThreadsPerSM", 2048},
              {"maxThreadsPerBlock", 1024}});
  gpu["maxBlockSize"] = gpu["maxThreadsDim"] = {1024, 1024, 64};
  gpu["maxGridSize"] = {std::numeric_limits<int>::max(), 65535, 65535};
  gpu["regsPerBlock"] = gpu["maxRegistersPerSM"] = 64 * kib;
  gpu.update({{"maxSharedMemoryPerBlock", 48 * kib},
              {"maxSharedMemoryPerBlockOptin", 163 * kib},
              {"reservedSharedMemoryPerBlock", kib},
              {"l2CacheSize", 40 * kib * kib},
              {"totalGlobalMem", 80 * kib * kib * kib},
              {"memClockRateKHz", 1'593'000}});
  const std::string text = gpu.dump();
  Descriptor made(CUDNN_BACKEND_DEVICEPROP_DESCRIPTOR);
  check(cudnnBackendSetAttribute(made.get(), CUDNN_ATTR_DEVICEPROP_JSON_REPRESENTATION, CUDNN_TYPE_CHAR, length(text),
                                 text.data()));
  made.finalise();
  return made;
}

TEST(RealCudnn, HasFaithfulEnginesForAnA100InBothPrecisions) {
  const Descriptor gpu = an_a100();
  const auto name_gpu = [&](const Descriptor& descriptor) {
    if (descriptor.type() == CUDNN_BACKEND_ENGINEHEUR_DESCRIPTOR) descriptor.set(CUDNN_ATTR_ENGINEHEUR_DEVICEPROP, gpu);
    if (descriptor.type() == CUDNN_BACKEND_EXECUTION_PLAN_DESCRIPTOR)
      descriptor.set(CUDNN_ATTR_EXECUTION_PLAN_DEVICEPROP, gpu);
  };
  for (const bool gradient : {false, true}) {
    for (const bool single : {false, true}) {
      for (const auto& [rows, inputs, alignment] : {std::array<Index, 3>{5003, 6, 8}, {102'400, 16, 16}}) {
        ConvolutionPlan plan({gradient, single, rows, inputs, 8, alignment}, false, name_gpu);
        EXPECT_GT(plan.engines().size(), 0) << "gradient " << gradient << ", single " << single << ", rows " << rows;
      }
    }
  }
}
#endif

}  // namespace
}  // namespace ergomf::cuda
