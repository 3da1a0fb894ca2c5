// What the host code that nvcc 13 makes of launch.cu calls. A launch runs the kernel's PTX on the stand-in GPU.
#include <iostream>
#include <set>

#include "cuda/doubles/fake_gpu.hpp"
#include "program.hpp"
#include "support/files.hpp"

using namespace ergomf;
using namespace ergomf::doubles;

namespace {

/// What follows the name of launch.cu's anonymous namespace, which differs between two compilations.
std::string stem(const std::string& name) {
  const std::string file = "launch_cu_";
  constexpr std::size_t hash_digits = 8;
  const std::size_t at = name.find(file);
  return at == std::string::npos ? name : name.substr(at + file.size() + hash_digits);
}

struct Kernels {
  ptx::Program program = ptx::parse(read_bytes(ERGOMF_PTX));
  std::map<const void*, const ptx::Function*> by_stub;
  std::set<const ptx::Function*> launched;

  ~Kernels() {
    std::cerr << "kernels run " << launched.size() << "\nkernels left " << by_stub.size() - launched.size()
              << std::endl;
  }
};

Kernels& kernels() {
  static Kernels all;
  return all;
}

struct Configuration {
  dim3 grid, block;
  cudaStream_t stream = nullptr;
} pushed;

cudaError_t last_error = cudaSuccess;

void check_access(ptx::Bits address, Index bytes) {
  demand(address % bytes == 0, "an access is aligned to its size");
  gpu().memory.require(reinterpret_cast<const void*>(address), bytes, "a kernel's access");
}

}  // namespace

extern "C" {

void** __cudaRegisterFatBinary(void* /*binary*/) {
  static void* handle = nullptr;
  return &handle;
}
void __cudaRegisterFatBinaryEnd(void** /*handle*/) {}
void __cudaUnregisterFatBinary(void** /*handle*/) {}
void __cudaRegisterVar() {}

void __cudaRegisterFunction(void** /*handle*/, const char* stub, char* /*code*/, const char* name) {
  for (const auto& [own_name, function] : kernels().program.functions) {
    if (stem(own_name) == stem(name)) kernels().by_stub[stub] = &function;
  }
  demand(kernels().by_stub.contains(stub), "every kernel is in the PTX");
}

unsigned __cudaPushCallConfiguration(dim3 grid, dim3 block, size_t /*shared*/, cudaStream_t stream) {
  pushed = {grid, block, stream};
  return 0;
}

cudaError_t __cudaPopCallConfiguration(dim3* grid, dim3* block, size_t* shared, cudaStream_t* stream) {
  *grid = pushed.grid;
  *block = pushed.block;
  *shared = 0;
  *stream = pushed.stream;
  return cudaSuccess;
}

cudaError_t __cudaGetKernel(const void** kernel, const void* stub) {
  *kernel = kernels().by_stub.at(stub);
  return cudaSuccess;
}

cudaError_t __cudaLaunchKernel(const ptx::Function* kernel, dim3 grid, dim3 block, void** arguments, size_t /*shared*/,
                               cudaStream_t stream) {
  constexpr unsigned most_threads = 1024;
  if (grid.x == 0 || block.x == 0 || block.x > most_threads) return last_error = cudaErrorInvalidConfiguration;
  demand(grid.y * grid.z * block.y * block.z == 1, "the stand-in knows launches along one axis");
  kernels().launched.insert(kernel);
  std::vector<std::string> copies;
  for (const Range place : kernel->parameters)
    copies.emplace_back(static_cast<const char*>(*arguments++), place.size());
  // Fewer blocks than asked for make each take several turns, as they do in the largest launches.
  constexpr Index most_blocks = 5;
  gpu().enqueue(stream,
                [=] { ptx::run(*kernel, copies, std::min<Index>(grid.x, most_blocks), block.x, check_access); });
  return cudaSuccess;
}

cudaError_t cudaGetLastError() { return std::exchange(last_error, cudaSuccess); }
}
