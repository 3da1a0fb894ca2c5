#include "device/cuda/launch_queue.hpp"

#include <array>
#include <utility>

namespace ergomf::cuda {
namespace {

/// Beyond this the GPU would idle while the host runs ahead.
constexpr Index longest_sequence = 128;
/// A graph's own launch costs about two plain ones.
constexpr Index shortest_graph = 3;
/// Making a graph costs several plain runs of its launches.
constexpr Index times_before_a_graph = 4;
/// Those of earlier stages of training never come again.
constexpr std::size_t most_sequences = 512;

void check_launch(cudaError_t status) { check(status, "to launch a kernel"); }

void check_graph(cudaError_t status) { check(status, "in a graph; ERGOMF_CUDA_GRAPHS=0 does without them"); }

/// CUDA copies the arguments during the call that is given these parameters.
template <class Call>
cudaError_t with_parameters(Launch& launch, const Call& call) {
  std::array<void*, 2> arguments{launch.fields.data(), &launch.shape};
  return call(cudaKernelNodeParams{.func = const_cast<void*>(launch.function),
                                   .gridDim = launch.blocks,
                                   .blockDim = block_threads,
                                   .kernelParams = arguments.data()});
}

}  // namespace

void LaunchQueue::add(Launch launch) {
  held_.push_back(std::move(launch));
  if (!uses_graphs_ || length(held_) == longest_sequence) submit();
}

void LaunchQueue::submit() {
  std::vector<Launch> launches = std::exchange(held_, {});
  if (Sequence* sequence = repeated_sequence(launches)) return replay(*sequence, std::move(launches));
  for (Launch& launch : launches) {
    check_launch(with_parameters(launch, [&](const cudaKernelNodeParams& p) {
      return cudaLaunchKernel(p.func, p.gridDim, p.blockDim, p.kernelParams, 0, stream_);
    }));
  }
}

LaunchQueue::Sequence* LaunchQueue::repeated_sequence(const std::vector<Launch>& launches) {
  if (length(launches) < shortest_graph) return nullptr;
  if (sequences_.size() == most_sequences) sequences_.clear();  // CUDA frees a running instance when it ends.
  std::vector<const void*> functions(launches.size());
  for (Index k = 0; k < length(launches); ++k) functions[k] = launches[k].function;
  Sequence& sequence = sequences_[std::move(functions)];
  return ++sequence.times_seen > times_before_a_graph ? &sequence : nullptr;
}

void LaunchQueue::replay(Sequence& sequence, std::vector<Launch> launches) {
  if (sequence.instance) {
    // A change leaves alone the runs of the instance that are already on the stream.
    for (Index k = 0; k < length(launches); ++k) {
      if (launches[k] == sequence.launches[k]) continue;
      check_graph(with_parameters(launches[k], [&](const cudaKernelNodeParams& p) {
        return cudaGraphExecKernelNodeSetParams(sequence.instance.get(), sequence.nodes[k], &p);
      }));
    }
  } else {
    cudaGraph_t graph = nullptr;
    check_graph(cudaGraphCreate(&graph, 0));
    sequence.graph.reset(graph);
    sequence.nodes.resize(launches.size());
    for (Index k = 0; k < length(launches); ++k) {
      check_graph(with_parameters(launches[k], [&](const cudaKernelNodeParams& p) {
        const cudaGraphNode_t* before = k == 0 ? nullptr : &sequence.nodes[k - 1];
        return cudaGraphAddKernelNode(&sequence.nodes[k], graph, before, k == 0 ? 0 : 1, &p);
      }));
    }
    cudaGraphExec_t instance = nullptr;
    check_graph(cudaGraphInstantiateWithFlags(&instance, graph, 0));
    sequence.instance.reset(instance);
  }
  sequence.launches = std::move(launches);
  check_graph(cudaGraphLaunch(sequence.instance.get(), stream_));
}

}  // namespace ergomf::cuda
