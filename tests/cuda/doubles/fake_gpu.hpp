#pragma once

#include <cuda_runtime_api.h>

#include <deque>
#include <functional>
#include <string>

#include "device/debug/guarded_memory.hpp"

namespace ergomf::doubles {

/// What the stand-ins for NVIDIA's libraries share: memory that the host cannot touch, and one stream whose work is
/// put off until someone waits for it.
struct FakeGpu {
  GuardedMemory memory;
  std::deque<std::function<void()>> pending;
  Index downloads = 0;
  Index convolutions = 0;
  Index launch_calls = 0;  ///< Those that launch a kernel or a graph, or set a graph's kernel.
  /// Its clock, on which every piece of work takes one unless it adds more.
  Index microseconds = 0;
  /// An all-reduce that will never end is on the stream.
  bool stuck = false;

  cudaStream_t stream() { return reinterpret_cast<cudaStream_t>(this); }
  /// Work on another stream would not be ordered with ours.
  void enqueue(cudaStream_t on, std::function<void()> work);
  void drain();
};

FakeGpu& gpu();

/// A kernel's work, with its own copy of the arguments.
std::function<void()> bind_kernel(const cudaKernelNodeParams& call);

/// From FAKE_GPU_FAULT.
std::string injected_fault();
/// A fault strikes the last rank.
bool has_fault(const std::string& name);

/// Ends the process for a call that the documentation forbids.
void demand(bool holds, const char* contract);

}  // namespace ergomf::doubles
