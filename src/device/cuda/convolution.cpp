#include "device/cuda/convolution.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <map>

#include "device/buffer.hpp"
#include "device/cuda/convolution_plan.hpp"
#include "kernels/array_kernels.hpp"

namespace ergomf::cuda {
namespace {

using Engine = ConvolutionPlan::Engine;

/// Infinite if the work fails. Its first run loads the code, and is not counted.
double seconds_of(Device& device, FunctionRef<bool()> work) {
  if (!work()) return INFINITY;
  const double start = device.clock();
  return work() ? device.clock() - start : INFINITY;
}

}  // namespace

ConvolutionChoice choice_of_convolutions(const Ranks& ranks) {
  const char* text = std::getenv("ERGOMF_CONVOLUTIONS");
  const std::string name = text == nullptr ? "fastest" : text;
  if (ranks.any(name != "fastest" && name != "cudnn" && name != "cublas"))
    fail("ERGOMF_CONVOLUTIONS: expected fastest, cudnn or cublas");
  return name == "cudnn"    ? ConvolutionChoice::cudnn
         : name == "cublas" ? ConvolutionChoice::cublas
                            : ConvolutionChoice::fastest;
}

struct Convolutions::Engines {
  Device& device;
  ConvolutionChoice choice;
  Buffer<char> filter, workspace;
  Owned<cudnnHandle_t, cudnnDestroy> handle;
  std::map<ConvolutionShape, ConvolutionPlan> plans;
  std::map<ConvolutionShape, const char*> obstacles;  ///< Why a plan has lost its engines.

  void name_gpu(const Descriptor& descriptor) const {
    if (descriptor.type() == CUDNN_BACKEND_OPERATIONGRAPH_DESCRIPTOR)
      descriptor.set(CUDNN_ATTR_OPERATIONGRAPH_HANDLE, CUDNN_TYPE_HANDLE, handle.get());
    if (descriptor.type() == CUDNN_BACKEND_EXECUTION_PLAN_DESCRIPTOR)
      descriptor.set(CUDNN_ATTR_EXECUTION_PLAN_HANDLE, CUDNN_TYPE_HANDLE, handle.get());
  }

  /// An engine may refuse only now, as when its code is missing for this GPU.
  bool execute(const Engine& engine, const std::array<const void*, 3>& arrays) {
    const Descriptor pack(CUDNN_BACKEND_VARIANT_PACK_DESCRIPTOR);
    pack.set(CUDNN_ATTR_VARIANT_PACK_UNIQUE_IDS, CUDNN_TYPE_INT64, ConvolutionPlan::tensor_ids);
    pack.set(CUDNN_ATTR_VARIANT_PACK_DATA_POINTERS, CUDNN_TYPE_VOID_PTR, arrays);
    pack.set(CUDNN_ATTR_VARIANT_PACK_WORKSPACE, CUDNN_TYPE_VOID_PTR, workspace.reserve(engine.workspace_bytes));
    pack.finalise();
    device.submit();
    return cudnnBackendExecute(handle.get(), engine.execution.get(), pack.get()) == CUDNN_STATUS_SUCCESS;
  }
};

Convolutions::Convolutions(Device& device, cudaStream_t stream, ConvolutionChoice choice)
    : engines_(new Engines{device, choice, Buffer<char>(device), Buffer<char>(device), nullptr, {}, {}}) {
  cudnnHandle_t handle = nullptr;
  if (cudnnCreate(&handle) != CUDNN_STATUS_SUCCESS) return;
  engines_->handle.reset(handle);
  check(cudnnSetStream(handle, stream));
}

Convolutions::~Convolutions() = default;

template <class T>
std::optional<std::string> Convolutions::run(const Product<T>& p) {
  constexpr const char* failure = "fails to run its engines";
  // Forward, y = x·W. For the gradient, W̄ += xᵀ·ȳ.
  const bool gradient = p.a.transposed;
  const T* y = gradient ? p.b.data : p.c.data;
  ConvolutionShape shape{gradient, sizeof(T) == 4, gradient ? p.inner : p.rows, gradient ? p.rows : p.inner, p.columns,
                         16};
  const bool packed = p.a.stride == shape.inputs && p.b.stride == shape.outputs && p.c.stride == shape.outputs;
  if (!engines_->handle || !packed || p.b.transposed || p.batches != 1 || (p.accumulate && !gradient))
    return "has no engine";
  if (shape.rows * std::max(shape.inputs, shape.outputs) >= Index{1} << 31) return "has no engine";
  const auto addresses = reinterpret_cast<std::uintptr_t>(p.a.data) | reinterpret_cast<std::uintptr_t>(y);
  while (addresses % shape.alignment != 0) shape.alignment /= 2;

  Device& device = engines_->device;
  const auto name_gpu = [&](const Descriptor& descriptor) { engines_->name_gpu(descriptor); };
  const auto [entry, is_new] = engines_->plans.try_emplace(shape, shape, device.rounds_products(), name_gpu);
  std::vector<Engine>& engines = entry->second.engines();
  const char*& obstacle = engines_->obstacles.try_emplace(shape, "has no engine").first->second;
  // cuDNN keeps a filter as outputs × inputs, the transpose of ours.
  auto* filter = reinterpret_cast<T*>(engines_->filter.reserve(shape.inputs * shape.outputs * Index{sizeof(T)}));
  // It overwrites either the product's result or that filter, so it can be repeated.
  const auto execute = [&](const Engine& engine) {
    if (!gradient)
      device.for_each({shape.outputs, shape.inputs}, Transpose<T>{filter, p.b.data, shape.inputs, shape.outputs});
    return engines_->execute(engine, {p.a.data, filter, y});
  };
  if (is_new && engines_->choice == ConvolutionChoice::fastest && !engines.empty()) {
    Product<T> plain = p;
    plain.is_convolution = plain.accumulate = false;
    if (gradient) plain.c.data = filter;
    const double to_beat = seconds_of(device, [&] {
      device.multiply(plain);
      return true;
    });
    std::vector<double> seconds;
    seconds.reserve(engines.size());
    for (const Engine& engine : engines) seconds.push_back(seconds_of(device, [&] { return execute(engine); }));
    const auto best = std::min_element(seconds.begin(), seconds.end());
    std::swap(engines[0], engines[best - seconds.begin()]);
    if (*best > to_beat) {
      engines.clear();
      obstacle = std::isfinite(*best) ? "is slower" : failure;
    }
  }
  while (!engines.empty() && !execute(engines[0])) {
    engines.erase(engines.begin());
    obstacle = failure;
  }
  if (engines.empty()) return obstacle;
  if (gradient)
    device.for_each({shape.inputs, shape.outputs},
                    Transpose<T>{p.c.data, filter, shape.outputs, shape.inputs, p.accumulate ? 1 : 0});
  return std::nullopt;
}

template std::optional<std::string> Convolutions::run(const Product<float>&);
template std::optional<std::string> Convolutions::run(const Product<double>&);

}  // namespace ergomf::cuda
