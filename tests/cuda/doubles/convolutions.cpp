// cuDNN's graph API. Its heuristics offer first an engine on tensor cores, then one that is slower than cuBLAS, and
// then one that is faster.
#include <cudnn_graph.h>

#include <algorithm>
#include <cstring>
#include <map>
#include <vector>

#include "fake_gpu.hpp"

using namespace ergomf;
using namespace ergomf::doubles;

struct cudnnContext {
  cudaStream_t stream = nullptr;
};

namespace {

constexpr Index workspace_bytes = 96;

struct Node {
  cudnnBackendDescriptorType_t type;
  bool finalised = false;
  std::map<cudnnBackendAttributeName_t, std::vector<Index>> values;
  std::map<cudnnBackendAttributeName_t, const Node*> links;
  /// Of an engine, its configuration and its plan.
  const Node* operation = nullptr;
  Index place = 0;
};

Node& node_of(cudnnBackendDescriptor_t descriptor) { return *static_cast<Node*>(descriptor); }

enum Engine : Index { on_tensor_cores, slow, fast, engine_count };

template <class T>
struct Tensor {
  Tensor(const Node& node, const Node& pack)
      : sizes(node.values.at(CUDNN_ATTR_TENSOR_DIMENSIONS)), strides(node.values.at(CUDNN_ATTR_TENSOR_STRIDES)) {
    const std::vector<Index>& ids = pack.values.at(CUDNN_ATTR_VARIANT_PACK_UNIQUE_IDS);
    const auto place = std::find(ids.begin(), ids.end(), node.values.at(CUDNN_ATTR_TENSOR_UNIQUE_ID)[0]) - ids.begin();
    const Index address = pack.values.at(CUDNN_ATTR_VARIANT_PACK_DATA_POINTERS).at(place);
    demand(address % node.values.at(CUDNN_ATTR_TENSOR_BYTE_ALIGNMENT)[0] == 0,
           "a tensor is aligned as it was declared");
    std::memcpy(&data, &address, sizeof address);
    gpu().memory.require(data, Index{sizeof(T)} * sizes[0] * strides[0], "a tensor");
  }

  T& operator()(Index n, Index channel, Index row) const {
    return data[n * strides[0] + channel * strides[1] + row * strides[2]];
  }

  std::vector<Index> sizes, strides;
  T* data = nullptr;
};

std::array<const Node*, 3> tensors_of(const Node& operation) {
  if (operation.type == CUDNN_BACKEND_OPERATION_CONVOLUTION_FORWARD_DESCRIPTOR) {
    return {operation.links.at(CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_X),
            operation.links.at(CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_W),
            operation.links.at(CUDNN_ATTR_OPERATION_CONVOLUTION_FORWARD_Y)};
  }
  return {operation.links.at(CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_X),
          operation.links.at(CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_DW),
          operation.links.at(CUDNN_ATTR_OPERATION_CONVOLUTION_BWD_FILTER_DY)};
}

template <class T>
void convolve(bool forward, const Tensor<T>& x, const Tensor<T>& w, const Tensor<T>& y) {
  for (Index k = 0; k < w.sizes[0]; ++k) {
    for (Index target = 0; target < (forward ? x.sizes[2] : x.sizes[1]); ++target) {
      double sum = 0;
      for (Index i = 0; i < (forward ? x.sizes[1] : x.sizes[2]); ++i)
        sum += forward ? x(0, i, target) * w(k, i, 0) : x(0, target, i) * y(0, k, i);
      (forward ? y(0, k, target) : w(k, target, 0)) = static_cast<T>(sum);
    }
  }
}

Index offer_engines(const Node& heuristics, cudnnBackendDescriptor_t* configurations) {
  const Node* operation =
      heuristics.links.at(CUDNN_ATTR_ENGINEHEUR_OPERATION_GRAPH)->links.at(CUDNN_ATTR_OPERATIONGRAPH_OPS);
  if (injected_fault() == "no-engine") return 0;
  for (Index i = 0; i < engine_count; ++i)
    node_of(configurations[i]) = {CUDNN_BACKEND_ENGINECFG_DESCRIPTOR, true, {}, {}, operation, i};
  return engine_count;
}

template <class T>
void enqueue_convolution(cudaStream_t stream, const Node& engine, const Node& pack) {
  const std::array<const Node*, 3> tensors = tensors_of(*engine.operation);
  const bool forward = engine.operation->type == CUDNN_BACKEND_OPERATION_CONVOLUTION_FORWARD_DESCRIPTOR;
  const bool is_fast = engine.place == fast && injected_fault() != "slow-engines";
  gpu().enqueue(stream, [forward, is_fast, x = Tensor<T>(*tensors[0], pack), w = Tensor<T>(*tensors[1], pack),
                         y = Tensor<T>(*tensors[2], pack)] {
    convolve(forward, x, w, y);
    gpu().microseconds += is_fast ? 0 : 100;
  });
}

}  // namespace

const char* cudnnGetErrorString(cudnnStatus_t /*status*/) { return "an error"; }

cudnnStatus_t cudnnCreate(cudnnHandle_t* handle) {
  *handle = new cudnnContext;
  return CUDNN_STATUS_SUCCESS;
}

cudnnStatus_t cudnnDestroy(cudnnHandle_t handle) {
  delete handle;
  return CUDNN_STATUS_SUCCESS;
}

cudnnStatus_t cudnnSetStream(cudnnHandle_t handle, cudaStream_t stream) {
  handle->stream = stream;
  return CUDNN_STATUS_SUCCESS;
}

cudnnStatus_t cudnnBackendCreateDescriptor(cudnnBackendDescriptorType_t type, cudnnBackendDescriptor_t* descriptor) {
  *descriptor = new Node{type};
  return CUDNN_STATUS_SUCCESS;
}

cudnnStatus_t cudnnBackendDestroyDescriptor(cudnnBackendDescriptor_t descriptor) {
  delete &node_of(descriptor);
  return CUDNN_STATUS_SUCCESS;
}

cudnnStatus_t cudnnBackendFinalize(cudnnBackendDescriptor_t descriptor) {
  node_of(descriptor).finalised = true;
  return CUDNN_STATUS_SUCCESS;
}

cudnnStatus_t cudnnBackendSetAttribute(cudnnBackendDescriptor_t descriptor, cudnnBackendAttributeName_t name,
                                       cudnnBackendAttributeType_t type, int64_t count, const void* elements) {
  Node& node = node_of(descriptor);
  if (node.finalised) return CUDNN_STATUS_NOT_INITIALIZED;
  if (type == CUDNN_TYPE_BACKEND_DESCRIPTOR) {
    node.links[name] = *static_cast<const Node* const*>(elements);
    if (!node.links[name]->finalised) return CUDNN_STATUS_BAD_PARAM;
  } else if (type == CUDNN_TYPE_INT64 || type == CUDNN_TYPE_VOID_PTR) {
    node.values[name].resize(count);
    std::memcpy(node.values[name].data(), elements, 8 * count);
  } else if (type == CUDNN_TYPE_DATA_TYPE) {
    node.values[name] = {*static_cast<const cudnnDataType_t*>(elements)};
  }
  return CUDNN_STATUS_SUCCESS;
}

cudnnStatus_t cudnnBackendGetAttribute(cudnnBackendDescriptor_t descriptor, cudnnBackendAttributeName_t name,
                                       cudnnBackendAttributeType_t /*type*/, int64_t room, int64_t* count,
                                       void* elements) {
  const Node& node = node_of(descriptor);
  if (!node.finalised || room < 1) return CUDNN_STATUS_NOT_INITIALIZED;
  auto* descriptors = static_cast<cudnnBackendDescriptor_t*>(elements);
  *count = 1;
  switch (name) {
    case CUDNN_ATTR_ENGINEHEUR_RESULTS: *count = offer_engines(node, descriptors); break;
    case CUDNN_ATTR_ENGINECFG_ENGINE: node_of(descriptors[0]) = node; break;
    case CUDNN_ATTR_EXECUTION_PLAN_WORKSPACE_SIZE: *static_cast<Index*>(elements) = workspace_bytes; break;
    case CUDNN_ATTR_ENGINE_NUMERICAL_NOTE:
      *count = node.place == on_tensor_cores ? 1 : 0;
      *static_cast<cudnnBackendNumericalNote_t*>(elements) = CUDNN_NUMERICAL_NOTE_TENSOR_CORE;
      break;
    default: return CUDNN_STATUS_BAD_PARAM;
  }
  return CUDNN_STATUS_SUCCESS;
}

cudnnStatus_t cudnnBackendExecute(cudnnHandle_t handle, cudnnBackendDescriptor_t plan,
                                  cudnnBackendDescriptor_t variant_pack) {
  const Node& pack = node_of(variant_pack);
  if (!node_of(plan).finalised || !pack.finalised) return CUDNN_STATUS_BAD_PARAM;
  const Node& engine = *node_of(plan).links.at(CUDNN_ATTR_EXECUTION_PLAN_ENGINE_CONFIG);
  const bool single = tensors_of(*engine.operation)[0]->values.at(CUDNN_ATTR_TENSOR_DATA_TYPE)[0] == CUDNN_DATA_FLOAT;
  demand(engine.place != on_tensor_cores || !single || std::getenv("FAKE_GPU_TF32") != nullptr,
         "TF32 is off unless asked for");
  if (injected_fault() == "failing-engines") return CUDNN_STATUS_EXECUTION_FAILED;
  void* workspace = nullptr;
  std::memcpy(&workspace, pack.values.at(CUDNN_ATTR_VARIANT_PACK_WORKSPACE).data(), sizeof workspace);
  gpu().memory.require(workspace, workspace_bytes, "the workspace");
  (single ? enqueue_convolution<float> : enqueue_convolution<double>)(handle->stream, engine, pack);
  ++gpu().convolutions;
  return CUDNN_STATUS_SUCCESS;
}
