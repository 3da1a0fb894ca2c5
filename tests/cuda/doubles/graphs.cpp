// The CUDA runtime's launches of kernels, alone and in graphs.
#include <algorithm>
#include <memory>
#include <vector>

#include "fake_gpu.hpp"

using namespace ergomf;
using namespace ergomf::doubles;

struct CUgraphNode_st {
  std::function<void()> work;
  const CUgraph_st* graph;
  Index place;
};

struct CUgraph_st {
  std::vector<std::unique_ptr<CUgraphNode_st>> nodes;
};

struct CUgraphExec_st {
  const CUgraph_st* graph;
  std::vector<std::function<void()>> work;
};

namespace {

bool is_valid(const cudaKernelNodeParams& call) {
  constexpr unsigned most_threads = 1024;
  const dim3 grid = call.gridDim;
  const dim3 block = call.blockDim;
  demand(grid.y * grid.z * block.y * block.z == 1, "the stand-in knows launches along one axis");
  ++gpu().launch_calls;
  return grid.x > 0 && block.x > 0 && block.x <= most_threads;
}

}  // namespace

cudaError_t cudaLaunchKernel(const void* function, dim3 grid, dim3 block, void** arguments, size_t /*shared*/,
                             cudaStream_t stream) {
  const cudaKernelNodeParams call{const_cast<void*>(function), grid, block, 0, arguments, nullptr};
  if (!is_valid(call)) return cudaErrorInvalidConfiguration;
  gpu().enqueue(stream, bind_kernel(call));
  return cudaSuccess;
}

cudaError_t cudaGraphCreate(cudaGraph_t* graph, unsigned /*flags*/) {
  if (has_fault("no-graphs")) return cudaErrorNotSupported;
  *graph = new CUgraph_st;
  return cudaSuccess;
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
  delete graph;
  return cudaSuccess;
}

cudaError_t cudaGraphAddKernelNode(cudaGraphNode_t* node, cudaGraph_t graph, const cudaGraphNode_t* before,
                                   size_t count, const cudaKernelNodeParams* call) {
  demand(graph->nodes.empty() || std::count(before, before + count, graph->nodes.back().get()) == 1,
         "a kernel waits for the one before it");
  if (!is_valid(*call)) return cudaErrorInvalidValue;
  *node = graph->nodes.emplace_back(new CUgraphNode_st{bind_kernel(*call), graph, length(graph->nodes)}).get();
  return cudaSuccess;
}

cudaError_t cudaGraphInstantiateWithFlags(cudaGraphExec_t* instance, cudaGraph_t graph, unsigned long long /*flags*/) {
  *instance = new CUgraphExec_st{graph, {}};
  for (const auto& node : graph->nodes) (*instance)->work.push_back(node->work);
  return cudaSuccess;
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t instance) {
  delete instance;
  return cudaSuccess;
}

cudaError_t cudaGraphExecKernelNodeSetParams(cudaGraphExec_t instance, cudaGraphNode_t node,
                                             const cudaKernelNodeParams* call) {
  demand(node->graph == instance->graph, "a node is of the graph that was instantiated");
  if (!is_valid(*call)) return cudaErrorInvalidValue;
  if (!has_fault("stale-graphs")) instance->work[node->place] = bind_kernel(*call);
  return cudaSuccess;
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t instance, cudaStream_t stream) {
  ++gpu().launch_calls;
  for (const std::function<void()>& work : instance->work) gpu().enqueue(stream, work);
  return cudaSuccess;
}
