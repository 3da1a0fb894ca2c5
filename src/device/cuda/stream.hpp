#pragma once

#include <optional>
#include <vector>

#include "device/cuda/nccl_group.hpp"
#include "device/cuda/status.hpp"

namespace ergomf::cuda {

/// The one stream on which a rank does all its work, all-reduces included.
class Stream {
 public:
  explicit Stream(const Ranks& ranks);

  operator cudaStream_t() const { return stream_.get(); }

  void all_reduce(double* values, Index count, Reduction reduction);
  /// Until the stream is idle.
  void wait();
  /// Call it before anything that may block inside CUDA, which no time-out could end.
  void wait_for_all_reduces();
  /// The GPU's time in the all-reduces that have ended since the last call.
  double take_communication_seconds();

 private:
  void mark();

  Owned<cudaStream_t, cudaStreamDestroy> stream_;
  std::optional<NcclGroup> group_;
  /// Before and after each all-reduce since the last wait.
  std::vector<Owned<cudaEvent_t, cudaEventDestroy>> marks_;
  Index marked_ = 0;
  double communication_seconds_ = 0;
};

}  // namespace ergomf::cuda
