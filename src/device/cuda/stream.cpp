#include "device/cuda/stream.hpp"

#include <algorithm>
#include <cstdlib>
#include <thread>
#include <utility>

namespace ergomf::cuda {
namespace {

cudaStream_t make_stream() {
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "to create a stream");
  return stream;
}

bool uses_graphs(const Ranks& ranks) {
  const char* text = std::getenv("ERGOMF_CUDA_GRAPHS");
  const std::string choice = text == nullptr ? "1" : text;
  if (ranks.any(choice != "0" && choice != "1")) fail("ERGOMF_CUDA_GRAPHS: expected 0 or 1");
  return choice == "1";
}

}  // namespace

Stream::Stream(const Ranks& ranks) : stream_(make_stream()), queue_(stream_.get(), uses_graphs(ranks)) {
  void* staging = nullptr;
  check(cudaMallocHost(&staging, staging_bytes), "to allocate page-locked memory");
  staging_.reset(staging);
  if (ranks.size() > 1) group_.emplace(ranks);
}

cudaStream_t Stream::submit() {
  queue_.submit();
  return stream_.get();
}

Stream::Event Stream::make_event() {
  cudaEvent_t event = nullptr;
  check(cudaEventCreate(&event), "to create an event");
  return Event(event);
}

double Stream::seconds_between(const Event& start, const Event& end) {
  float milliseconds = 0;
  check(cudaEventElapsedTime(&milliseconds, start.get(), end.get()), "to read an event");
  return 1e-3 * milliseconds;
}

void Stream::mark() {
  if (marked_ == length(marks_)) marks_.push_back(make_event());
  check(cudaEventRecord(marks_[marked_++].get(), submit()), "to record an event");
}

void Stream::communicate(FunctionRef<void()> operation) {
  // A full launch queue blocks the host too, so it is never left to run far ahead of an all-reduce.
  constexpr Index most_operations_ahead = 24;  // Those of one Gauss-Newton step.
  if (marked_ >= 2 * most_operations_ahead) wait();
  mark();
  operation();
  mark();
}

void Stream::all_reduce(double* values, Index count, Reduction reduction) {
  communicate([&] { group_->all_reduce(values, count, reduction, submit()); });
}

void Stream::all_to_all(const double* from, std::span<const Index> sent, double* to, std::span<const Index> received) {
  communicate([&] { group_->all_to_all(from, sent, to, received, submit()); });
}

void Stream::upload(char* to, const char* from, Index bytes) {
  for (Index done = 0; done < bytes;) {
    if (staged_ == staging_bytes) wait();
    const Index piece = std::min(bytes - done, staging_bytes - staged_);
    char* place = static_cast<char*>(staging_.get()) + staged_;
    std::copy_n(from + done, piece, place);
    check(cudaMemcpyAsync(to + done, place, piece, cudaMemcpyHostToDevice, submit()), "to copy to the GPU");
    staged_ += piece;
    done += piece;
  }
}

double Stream::clock() {
  Event now = make_event();
  check(cudaEventRecord(now.get(), submit()), "to record an event");
  wait();
  if (last_reading_) clock_ += seconds_between(last_reading_, now);
  last_reading_ = std::move(now);
  return clock_;
}

void Stream::wait() {
  cudaError_t status = cudaSuccess;
  for (const Stopwatch waiting; marked_ > 0; std::this_thread::yield()) {
    status = cudaStreamQuery(submit());
    group_->poll(waiting);
    if (status != cudaErrorNotReady) break;
  }
  check(marked_ > 0 ? status : cudaStreamSynchronize(submit()), "in a kernel");
  staged_ = 0;
  for (; marked_ >= 2; marked_ -= 2)
    communication_seconds_ += seconds_between(marks_[marked_ - 2], marks_[marked_ - 1]);
}

void Stream::wait_for_all_reduces() {
  if (marked_ > 0) wait();
}

double Stream::take_communication_seconds() { return std::exchange(communication_seconds_, 0); }

}  // namespace ergomf::cuda
