#include "device/cuda/gpu_choice.hpp"

#include <map>

#include "device/cuda/launch.hpp"
#include "device/cuda/status.hpp"

namespace ergomf::cuda {
namespace {

int visible_gpus() {
  int count = 0;
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (status != cudaSuccess || count == 0) fail("no GPU is visible ({})", cudaGetErrorString(status));
  return count;
}

}  // namespace

void require_gpu() { visible_gpus(); }

Gpu claim_gpu(const Ranks& ranks) {
  cudaDeviceProp properties{};
  ranks.on_each([&] {
    // Under mpirun or --gres a rank sees all GPUs of its node. Under --gpus-per-task it sees one, as device 0.
    const auto index = static_cast<int>(ranks.rank_on_node() % visible_gpus());
    check(cudaSetDevice(index), "to select a GPU");
    check(cudaGetDeviceProperties(&properties, index), "to query the GPU");
    cudaFuncAttributes attributes{};
    if (const cudaError_t status = cudaFuncGetAttributes(&attributes, reduction_launch({}, {}).function);
        status != cudaSuccess) {
      fail("this build has no code that runs on the {0}, sm_{1}{2} ({3}); configure a new one with CUDAARCHS={1}{2}",
           properties.name, properties.major, properties.minor, cudaGetErrorString(status));
    }
  });
  std::map<std::string, Index> owners;
  for (const std::string& uuid : ranks.all_gather({properties.uuid.bytes, sizeof properties.uuid.bytes})) {
    const Index rank = length(owners);
    if (!owners.emplace(uuid, rank).second) {
      fail("ranks {} and {} have the same GPU, which NCCL cannot serve; start one rank for each GPU", owners[uuid],
           rank);
    }
  }
  return {fmt::format("{}, sm_{}{}", properties.name, properties.major, properties.minor),
          -ranks.reduced(-static_cast<double>(properties.totalGlobalMem), Reduction::max),
          Index{properties.multiProcessorCount} * properties.maxThreadsPerMultiProcessor};
}

}  // namespace ergomf::cuda
