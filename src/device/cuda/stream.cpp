#include "device/cuda/stream.hpp"

#include <thread>
#include <utility>

namespace ergomf::cuda {

Stream::Stream(const Ranks& ranks) {
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "to create a stream");
  stream_.reset(stream);
  if (ranks.size() > 1) group_.emplace(ranks);
}

void Stream::mark() {
  if (marked_ == length(marks_)) {
    cudaEvent_t event = nullptr;
    check(cudaEventCreate(&event), "to create an event");
    marks_.emplace_back(event);
  }
  check(cudaEventRecord(marks_[marked_++].get(), *this), "to record an event");
}

void Stream::all_reduce(double* values, Index count, Reduction reduction) {
  // A full launch queue blocks the host too, so it is never left to run far ahead of an all-reduce.
  if (marked_ >= 16) wait();
  mark();
  group_->all_reduce(values, count, reduction, *this);
  mark();
}

void Stream::wait() {
  cudaError_t status = cudaSuccess;
  for (const Stopwatch waiting; marked_ > 0; std::this_thread::yield()) {
    status = cudaStreamQuery(*this);
    group_->poll(waiting);
    if (status != cudaErrorNotReady) break;
  }
  check(marked_ > 0 ? status : cudaStreamSynchronize(*this), "in a kernel");
  for (; marked_ >= 2; marked_ -= 2) {
    float milliseconds = 0;
    check(cudaEventElapsedTime(&milliseconds, marks_[marked_ - 2].get(), marks_[marked_ - 1].get()),
          "to read an event");
    communication_seconds_ += 1e-3 * milliseconds;
  }
}

void Stream::wait_for_all_reduces() {
  if (marked_ > 0) wait();
}

double Stream::take_communication_seconds() { return std::exchange(communication_seconds_, 0); }

}  // namespace ergomf::cuda
