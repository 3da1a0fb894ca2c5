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

// Only the stubs behind <<< >>> call these, and launch.cu gives its launches as data.
cudaError_t __cudaPopCallConfiguration() { return cudaErrorNotSupported; }
cudaError_t __cudaGetKernel() { return cudaErrorNotSupported; }
cudaError_t __cudaLaunchKernel() { return cudaErrorNotSupported; }
}

std::function<void()> doubles::bind_kernel(const cudaKernelNodeParams& call) {
  const ptx::Function* kernel = kernels().by_stub.at(call.func);
  kernels().launched.insert(kernel);
  std::vector<std::string> copies;
  for (const Range place : kernel->parameters)
    copies.emplace_back(static_cast<const char*>(call.kernelParams[copies.size()]), place.size());
  // Fewer blocks than asked for make each take several turns, as they do in the largest launches.
  constexpr Index most_blocks = 5;
  return
      [=] { ptx::run(*kernel, copies, std::min<Index>(call.gridDim.x, most_blocks), call.blockDim.x, check_access); };
}
