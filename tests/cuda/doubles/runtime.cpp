// The CUDA runtime.
#include <cstring>
#include <iostream>
#include <memory>
#include <vector>

#include "fake_gpu.hpp"

namespace ergomf::doubles {
namespace {

int from_environment(const char* name, int otherwise) {
  const char* text = std::getenv(name);
  return text == nullptr ? otherwise : std::stoi(text);
}

int rank() { return from_environment("OMPI_COMM_WORLD_RANK", 0); }

}  // namespace

FakeGpu& gpu() {
  static FakeGpu one;
  return one;
}

std::string injected_fault() {
  const char* fault = std::getenv("FAKE_GPU_FAULT");
  return fault == nullptr ? "" : fault;
}

bool has_fault(const std::string& name) {
  return injected_fault() == name && rank() + 1 == from_environment("OMPI_COMM_WORLD_SIZE", 1);
}

void demand(bool holds, const char* contract) {
  if (holds) return;
  std::cerr << "broken contract: " << contract << std::endl;
  std::abort();
}

void FakeGpu::enqueue(cudaStream_t on, std::function<void()> work) {
  demand(on == stream(), "work goes on the rank's stream");
  pending.push_back(std::move(work));
}

void FakeGpu::drain() {
  demand(!stuck, "a blocking call would never return");
  if (pending.empty()) return;
  memory.unlocked([&] {
    for (; !pending.empty(); pending.pop_front(), ++microseconds) pending.front()();
  });
}

}  // namespace ergomf::doubles

using namespace ergomf;
using namespace ergomf::doubles;

const char* cudaGetErrorString(cudaError_t status) {
  return status == cudaErrorNoDevice ? "no CUDA-capable device is detected" : "an error";
}

/// With FAKE_GPU_PER_TASK each rank sees its own GPU as device 0, as under SLURM's --gpus-per-task.
cudaError_t cudaGetDeviceCount(int* count) {
  *count = from_environment("FAKE_GPU_PER_TASK", 0) != 0 ? 1 : from_environment("FAKE_GPU_COUNT", 4);
  return has_fault("no-gpu") ? cudaErrorNoDevice : cudaSuccess;
}

cudaError_t cudaSetDevice(int index) {
  int count = 0;
  cudaGetDeviceCount(&count);
  return index >= 0 && index < count ? cudaSuccess : cudaErrorInvalidDevice;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int index) {
  *properties = {.name = "stand-in"};
  properties->uuid.bytes[3] = static_cast<char>(from_environment("FAKE_GPU_PER_TASK", 0) != 0 ? rank() : index);
  properties->totalGlobalMem = std::size_t{1} << 29U;
  properties->major = 8;
  properties->multiProcessorCount = 1;
  properties->maxThreadsPerMultiProcessor = 2048;
  return cudaSetDevice(index);
}

cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* /*attributes*/, const void* /*function*/) {
  return has_fault("no-code") ? cudaErrorNoKernelImageForDevice : cudaSuccess;
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  *stream = gpu().stream();
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t /*stream*/) {
  if (rank() == 0)
    std::cerr << "downloads " << gpu().downloads << "\nconvolutions " << gpu().convolutions << "\nlaunch calls "
              << gpu().launch_calls << std::endl;
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t /*stream*/) {
  gpu().drain();
  return cudaSuccess;
}

/// Pending work is never finished at the first asking.
cudaError_t cudaStreamQuery(cudaStream_t /*stream*/) {
  if (gpu().stuck) return cudaErrorNotReady;
  const bool busy = !gpu().pending.empty();
  gpu().drain();
  return busy ? cudaErrorNotReady : cudaSuccess;
}

cudaError_t cudaMalloc(void** memory, size_t bytes) {
  if (has_fault("out-of-memory") && bytes > 1'000'000) return cudaErrorMemoryAllocation;
  *memory = gpu().memory.allocate(static_cast<Index>(bytes));
  gpu().memory.unlocked([&] { std::memset(*memory, 0xFF, bytes); });
  return cudaSuccess;
}

cudaError_t cudaFree(void* memory) {
  gpu().drain();
  gpu().memory.require(memory, 1, "what is freed");
  gpu().memory.release(memory);
  return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void* memory, int value, size_t bytes, cudaStream_t stream) {
  gpu().memory.require(memory, static_cast<Index>(bytes), "what is cleared");
  gpu().enqueue(stream, [=] { std::memset(memory, value, bytes); });
  return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind kind, cudaStream_t stream) {
  gpu().memory.require(kind == cudaMemcpyHostToDevice ? to : from, static_cast<Index>(bytes), "one side of a copy");
  if (kind == cudaMemcpyDeviceToHost) {
    demand(!gpu().stuck, "a copy of pageable memory may wait for the stream");
    ++gpu().downloads;
  }
  gpu().enqueue(stream, [=] { std::memcpy(to, from, bytes); });  // The source is read as late as may be.
  return cudaSuccess;
}

cudaError_t cudaMallocHost(void** memory, size_t bytes) {
  *memory = std::malloc(bytes);
  return cudaSuccess;
}

cudaError_t cudaFreeHost(void* memory) {
  gpu().drain();
  std::free(memory);
  return cudaSuccess;
}

struct CUevent_st {
  std::shared_ptr<Index> microseconds;  ///< Negative until the stream gets there.
};

cudaError_t cudaEventCreate(cudaEvent_t* event) {
  *event = new CUevent_st;
  return cudaSuccess;
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete event;
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  event->microseconds = std::make_shared<Index>(-1);
  gpu().enqueue(stream, [time = event->microseconds] { *time = gpu().microseconds; });
  return cudaSuccess;
}

cudaError_t cudaEventElapsedTime(float* milliseconds, cudaEvent_t start, cudaEvent_t end) {
  *milliseconds = 1e-3F * static_cast<float>(*end->microseconds - *start->microseconds);
  return *start->microseconds >= 0 && *end->microseconds >= 0 ? cudaSuccess : cudaErrorNotReady;
}
