// The only file that calls cuDNN.
#include "device/cuda/convolution.hpp"

#include <cudnn_graph.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <map>
#include <optional>
#include <vector>

#include "device/buffer.hpp"
#include "device/cuda/status.hpp"
#include "kernels/array_kernels.hpp"

namespace ergomf::cuda {
namespace {

void check(cudnnStatus_t status) {
  if (status != CUDNN_STATUS_SUCCESS) fail<std::runtime_error>("cuDNN failed: {}", cudnnGetErrorString(status));
}

class Descriptor {
 public:
  explicit Descriptor(cudnnBackendDescriptorType_t type) {
    cudnnBackendDescriptor_t made = nullptr;
    check(cudnnBackendCreateDescriptor(type, &made));
    owned_.reset(made);
  }

  cudnnBackendDescriptor_t get() const { return owned_.get(); }

  template <class T>
  void set(cudnnBackendAttributeName_t name, cudnnBackendAttributeType_t type, const T& value) const {
    check(cudnnBackendSetAttribute(get(), name, type, 1, &value));
  }
  template <class T, std::size_t Count>
  void set(cudnnBackendAttributeName_t name, cudnnBackendAttributeType_t type,
           const std::array<T, Count>& values) const {
    check(cudnnBackendSetAttribute(get(), name, type, Count, values.data()));
  }
  void set(cudnnBackendAttributeName_t name, const Descriptor& other) const {
    set(name, CUDNN_TYPE_BACKEND_DESCRIPTOR, other.get());
  }

  /// Returns how many there are, up to `room`; none if cuDNN refuses.
  Index read(cudnnBackendAttributeName_t name, cudnnBackendAttributeType_t type, Index room, void* values) const {
    Index count = 0;
    return cudnnBackendGetAttribute(get(), name, type, room, &count, values) == CUDNN_STATUS_SUCCESS
               ? std::min(count, room)
               : 0;
  }

  void finalise() const { check(cudnnBackendFinalize(get())); }
  bool try_to_finalise() const { return cudnnBackendFinalize(get()) == CUDNN_STATUS_SUCCESS; }

 private:
  Owned<cudnnBackendDescriptor_t, cudnnBackendDestroyDescriptor> owned_;
};

constexpr std::array<Index, 3> tensor_ids{'x', 'w', 'y'};

cudnnDataType_t data_type(const ConvolutionShape& shape) { return shape.single ? CUDNN_DATA_FLOAT : CUDNN_DATA_DOUBLE; }

/// count × channels × height × 1, stored with the channels last.
Descriptor tensor(const ConvolutionShape& shape, Index id, Index count, Index channels, Index height) {
  Descriptor made(CUDNN_BACKEND_TENSOR_DESCRIPTOR);
  made.set(CUDNN_ATTR_TENSOR_DATA_TYPE, CUDNN_TYPE_DATA_TYPE, data_type(shape));
  made.set(CUDNN_ATTR_TENSOR_DIMENSIONS, CUDNN_TYPE_INT64, std::array<Index, 4>{count, channels, height, 1});
  made.set(CUDNN_ATTR_TENSOR_STRIDES, CUDNN_TYPE_INT64, std::array<Index, 4>{channels * height, 1, channels, channels});
  made.set(CUDNN_ATTR_TENSOR_UNIQUE_ID, CUDNN_TYPE_INT64, id);
  made.set(CUDNN_ATTR_TENSOR_BYTE_ALIGNMENT, CUDNN_TYPE_INT64, shape.alignment);
  made.finalise();
  return made;
}

struct Operation {
  explicit Operation(const ConvolutionShape& shape)
      : x(tensor(shape, tensor_ids[0], 1, shape.inputs, shape.rows)),
        w(tensor(shape, tensor_ids[1], shape.outputs, shape.inputs, 1)),
        y(tensor(shape, tensor_ids[2], 1, shape.outputs, shape.rows)),
        convolution(CUDNN_BACKEND_CONVOLUTION_DESCRIPTOR),
        whole(shape.filter_gradient ? CUDNN_BACKEND_OPERATION_CONVOLUTION_BACKWARD_FILTER_DESCRIPTOR
                                    : CUDNN_BACKEND_OPERATION_CONVOLUTION_FORWARD_DESCRIPTOR) {
    convolution.set(CUDNN_ATTR_CONVOLUTION_COMP_TYPE, CUDNN_TYPE_DATA_TYPE, data_type(shape));
    convolution.set(CUDNN_ATTR_CONVOLUTION_CONV_MODE, CUDNN_TYPE_CONVOLUTION_MODE, CUDNN_CROSS_CORRELATION);
    convolution.set(CUDNN_ATTR_CONVOLUTION_SPATIAL_DIMS, CUDNN_TYPE_INT64, Index{2});
    convolution.set(CUDNN_ATTR_CONVOLUTION_PRE_PADDINGS, CUDNN_TYPE_INT64, std::array<Index, 2>{0, 0});
    convolution.set(CUDNN_ATTR_CONVOLUTION_POST_PADDINGS, CUDNN_TYPE_INT64, std::array<Index, 2>{0, 0});
    convolution.set(CUDNN_ATTR_CONVOLUTION_DILATIONS, CUDNN_TYPE_INT64, std::array<Index, 2>{1, 1});
    convolution.set(CUDNN_ATTR_CONVOLUTION_FILTER_STRIDES, CUDNN_TYPE_INT64, std::array<Index, 2>{1, 1});
    convolution.finalise();

    constexpr std::array forward{
        CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_X,     CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_W,
        CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_Y,     CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_CONV_DESC,
        CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_ALPHA, CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_BETA};
    constexpr std::array backward{
        CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_X,     CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_DW,
        CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_DY,    CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_CONV_DESC,
        CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_ALPHA, CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_BETA};
    const auto [of_x, of_w, of_y, of_convolution, alpha, beta] = shape.filter_gradient ? backward : forward;
    whole.set(of_x, x);
    whole.set(of_w, w);
    whole.set(of_y, y);
    whole.set(of_convolution, convolution);
    for (const auto& [name, value] : {std::pair{alpha, 1.0}, {beta, 0.0}}) {
      shape.single ? whole.set(name, CUDNN_TYPE_FLOAT, static_cast<float>(value))
                   : whole.set(name, CUDNN_TYPE_DOUBLE, value);
    }
    whole.finalise();
  }

  Descriptor x, w, y, convolution, whole;
};

/// An engine must repeat its result, for the sake of restarts, and round no more than the user allows.
bool is_faithful(const Descriptor& configuration, bool may_use_tensor_cores) {
  const Descriptor engine(CUDNN_BACKEND_ENGINE_DESCRIPTOR);
  cudnnBackendDescriptor_t place = engine.get();
  if (configuration.read(CUDNN_ATTR_ENGINECFG_ENGINE, CUDNN_TYPE_BACKEND_DESCRIPTOR, 1, &place) == 0) return false;
  std::vector<cudnnBackendNumericalNote_t> notes(CUDNN_NUMERICAL_NOTE_TYPE_COUNT);
  notes.resize(engine.read(CUDNN_ATTR_ENGINE_NUMERICAL_NOTE, CUDNN_TYPE_NUMERICAL_NOTE, length(notes), notes.data()));
  return std::none_of(notes.begin(), notes.end(), [&](cudnnBackendNumericalNote_t note) {
    return note == CUDNN_NUMERICAL_NOTE_NONDETERMINISTIC || note == CUDNN_NUMERICAL_NOTE_DOWN_CONVERT_INPUTS ||
           note == CUDNN_NUMERICAL_NOTE_REDUCED_PRECISION_REDUCTION ||
           (note == CUDNN_NUMERICAL_NOTE_TENSOR_CORE && !may_use_tensor_cores);
  });
}

struct Engine {
  Descriptor configuration, execution;
  Index workspace_bytes = 0;
};

/// The first faithful engines for a shape, with the descriptors that they were made from.
struct Plan {
  Plan(cudnnHandle_t handle, const ConvolutionShape& shape, bool tf32)
      : operation(shape), graph(CUDNN_BACKEND_OPERATIONGRAPH_DESCRIPTOR) {
    graph.set(CUDNN_ATTR_OPERATIONGRAPH_HANDLE, CUDNN_TYPE_HANDLE, handle);
    graph.set(CUDNN_ATTR_OPERATIONGRAPH_OPS, operation.whole);
    if (!graph.try_to_finalise()) return;
    for (const cudnnBackendHeurMode_t mode : {CUDNN_HEUR_MODE_A, CUDNN_HEUR_MODE_FALLBACK}) {
      for (Descriptor& candidate : candidates(mode)) {
        if (engines.size() < most_engines && is_faithful(candidate, tf32 || !shape.single))
          try_engine(handle, std::move(candidate));
      }
      if (!engines.empty()) return;
    }
  }

  std::vector<Descriptor> candidates(cudnnBackendHeurMode_t mode) const {
    const Descriptor heuristics(CUDNN_BACKEND_ENGINEHEUR_DESCRIPTOR);
    heuristics.set(CUDNN_ATTR_ENGINEHEUR_OPERATION_GRAPH, graph);
    heuristics.set(CUDNN_ATTR_ENGINEHEUR_MODE, CUDNN_TYPE_HEUR_MODE, mode);
    std::vector<Descriptor> all;
    if (!heuristics.try_to_finalise()) return all;
    std::array<cudnnBackendDescriptor_t, 64> places{};
    for (cudnnBackendDescriptor_t& place : places) place = all.emplace_back(CUDNN_BACKEND_ENGINECFG_DESCRIPTOR).get();
    all.erase(all.begin() + heuristics.read(CUDNN_ATTR_ENGINEHEUR_RESULTS, CUDNN_TYPE_BACKEND_DESCRIPTOR,
                                            length(places), places.data()),
              all.end());
    return all;
  }

  void try_engine(cudnnHandle_t handle, Descriptor candidate) {
    Descriptor made(CUDNN_BACKEND_EXECUTION_PLAN_DESCRIPTOR);
    made.set(CUDNN_ATTR_EXECUTION_PLAN_HANDLE, CUDNN_TYPE_HANDLE, handle);
    made.set(CUDNN_ATTR_EXECUTION_PLAN_ENGINE_CONFIG, candidate);
    Index bytes = 0;
    if (made.try_to_finalise() && made.read(CUDNN_ATTR_EXECUTION_PLAN_WORKSPACE_SIZE, CUDNN_TYPE_INT64, 1, &bytes) > 0)
      engines.push_back({std::move(candidate), std::move(made), bytes});
  }

  static constexpr std::size_t most_engines = 4;  // The heuristics rank them, and each takes milliseconds to build.
  Operation operation;
  Descriptor graph;
  std::vector<Engine> engines;             ///< The first is the one in use.
  const char* obstacle = "has no engine";  ///< Once none is left.
};

/// Infinite if the work fails. Its first run loads the code, and is not counted.
double seconds_of(Device& device, FunctionRef<bool()> work) {
  if (!work()) return INFINITY;
  const double start = device.clock();
  return work() ? device.clock() - start : INFINITY;
}

}  // namespace

void validate(const ConvolutionShape& shape) { const Operation operation(shape); }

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
  std::map<ConvolutionShape, Plan> plans;

  /// An engine may refuse only now, as when its code is missing for this GPU.
  bool execute(const Engine& engine, const std::array<const void*, 3>& arrays) {
    const Descriptor pack(CUDNN_BACKEND_VARIANT_PACK_DESCRIPTOR);
    pack.set(CUDNN_ATTR_VARIANT_PACK_UNIQUE_IDS, CUDNN_TYPE_INT64, tensor_ids);
    pack.set(CUDNN_ATTR_VARIANT_PACK_DATA_POINTERS, CUDNN_TYPE_VOID_PTR, arrays);
    pack.set(CUDNN_ATTR_VARIANT_PACK_WORKSPACE, CUDNN_TYPE_VOID_PTR, workspace.reserve(engine.workspace_bytes));
    pack.finalise();
    return cudnnBackendExecute(handle.get(), engine.execution.get(), pack.get()) == CUDNN_STATUS_SUCCESS;
  }
};

Convolutions::Convolutions(Device& device, cudaStream_t stream, ConvolutionChoice choice)
    : engines_(new Engines{device, choice, Buffer<char>(device), Buffer<char>(device), nullptr, {}}) {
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
  const auto [entry, is_new] =
      engines_->plans.try_emplace(shape, engines_->handle.get(), shape, device.rounds_products());
  Plan& plan = entry->second;
  // cuDNN keeps a filter as outputs × inputs, the transpose of ours.
  auto* filter = reinterpret_cast<T*>(engines_->filter.reserve(shape.inputs * shape.outputs * Index{sizeof(T)}));
  // It overwrites either the product's result or that filter, so it can be repeated.
  const auto execute = [&](const Engine& engine) {
    if (!gradient)
      device.for_each({shape.outputs, shape.inputs}, Transpose<T>{filter, p.b.data, shape.inputs, shape.outputs});
    return engines_->execute(engine, {p.a.data, filter, y});
  };
  if (is_new && engines_->choice == ConvolutionChoice::fastest && !plan.engines.empty()) {
    Product<T> plain = p;
    plain.is_convolution = plain.accumulate = false;
    if (gradient) plain.c.data = filter;
    const double to_beat = seconds_of(device, [&] {
      device.multiply(plain);
      return true;
    });
    std::vector<double> seconds;
    for (const Engine& engine : plan.engines) seconds.push_back(seconds_of(device, [&] { return execute(engine); }));
    const auto best = std::min_element(seconds.begin(), seconds.end());
    std::swap(plan.engines[0], plan.engines[best - seconds.begin()]);
    if (*best > to_beat) {
      plan.engines.clear();
      plan.obstacle = std::isfinite(*best) ? "is slower" : failure;
    }
  }
  while (!plan.engines.empty() && !execute(plan.engines[0])) {
    plan.engines.erase(plan.engines.begin());
    plan.obstacle = failure;
  }
  if (plan.engines.empty()) return plan.obstacle;
  if (gradient)
    device.for_each({shape.inputs, shape.outputs},
                    Transpose<T>{p.c.data, filter, shape.outputs, shape.inputs, p.accumulate ? 1 : 0});
  return std::nullopt;
}

template std::optional<std::string> Convolutions::run(const Product<float>&);
template std::optional<std::string> Convolutions::run(const Product<double>&);

}  // namespace ergomf::cuda
