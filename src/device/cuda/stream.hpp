#pragma once

#include <optional>
#include <vector>

#include "device/cuda/launch_queue.hpp"
#include "device/cuda/nccl_group.hpp"
#include "device/cuda/status.hpp"

namespace ergomf::cuda {

/// The one stream on which a rank does all its work, all-reduces included.
class Stream {
 public:
  explicit Stream(const Ranks& ranks);

  void launch(Launch launch) { queue_.add(std::move(launch)); }
  /// Hands over the launches that are held back. Call it before anything else puts work on the stream.
  cudaStream_t submit();

  void all_reduce(double* values, Index count, Reduction reduction);
  void all_to_all(const double* from, std::span<const Index> sent, double* to, std::span<const Index> received);
  /// CUDA may read the source of a copy at any time until the stream gets there. So it goes through a page-locked
  /// buffer of the stream's own, and the host waits only when that is full.
  void upload(char* to, const char* from, Index bytes);
  /// Waits, and returns the GPU's seconds since the first call.
  double clock();
  /// Until the stream is idle.
  void wait();
  /// Call it before anything that may block inside CUDA, which no time-out could end.
  void wait_for_all_reduces();
  /// The GPU's time in the all-reduces that have ended since the last call.
  double take_communication_seconds();

 private:
  using Event = Owned<cudaEvent_t, cudaEventDestroy>;
  static constexpr Index staging_bytes = Index{4} << 20;

  static Event make_event();
  static double seconds_between(const Event& start, const Event& end);
  void mark();
  void communicate(FunctionRef<void()> operation);

  Owned<cudaStream_t, cudaStreamDestroy> stream_;
  LaunchQueue queue_;
  Owned<void*, cudaFreeHost> staging_;  ///< Freeing it waits for the GPU, so the group must end first.
  Index staged_ = 0;
  Event last_reading_;
  double clock_ = 0;
  std::optional<NcclGroup> group_;
  /// Before and after each all-reduce since the last wait.
  std::vector<Event> marks_;
  Index marked_ = 0;
  double communication_seconds_ = 0;
};

}  // namespace ergomf::cuda
