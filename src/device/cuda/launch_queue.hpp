#pragma once

#include <map>
#include <vector>

#include "device/cuda/launch.hpp"
#include "device/cuda/status.hpp"

namespace ergomf::cuda {

/// Holds launches back until `submit`. A sequence of functions that keeps coming, such as a move of the chains, then
/// goes to the GPU as one CUDA graph, and only the launches whose arguments have changed cost the host a call.
class LaunchQueue {
 public:
  LaunchQueue(cudaStream_t stream, bool uses_graphs) : stream_(stream), uses_graphs_(uses_graphs) {}

  void add(Launch launch);
  void submit();

 private:
  struct Sequence {
    Index times_seen = 0;
    Owned<cudaGraph_t, cudaGraphDestroy> graph;  ///< Its nodes name those of the instance.
    Owned<cudaGraphExec_t, cudaGraphExecDestroy> instance;
    std::vector<cudaGraphNode_t> nodes;
    std::vector<Launch> launches;  ///< As the instance has them.
  };

  /// Null unless these launches are worth a graph.
  Sequence* repeated_sequence(const std::vector<Launch>& launches);
  void replay(Sequence& sequence, std::vector<Launch> launches);

  cudaStream_t stream_;
  bool uses_graphs_;
  std::vector<Launch> held_;
  std::map<std::vector<const void*>, Sequence> sequences_;
};

}  // namespace ergomf::cuda
