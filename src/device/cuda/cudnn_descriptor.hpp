#pragma once

#include <cudnn_graph.h>

#include <algorithm>
#include <array>

#include "device/cuda/status.hpp"
#include "support/index.hpp"

namespace ergomf::cuda {

inline void check(cudnnStatus_t status) {
  if (status != CUDNN_STATUS_SUCCESS) fail<std::runtime_error>("cuDNN failed: {}", cudnnGetErrorString(status));
}

/// An object of cuDNN's graph API.
class Descriptor {
 public:
  explicit Descriptor(cudnnBackendDescriptorType_t type) : type_(type) {
    cudnnBackendDescriptor_t made = nullptr;
    check(cudnnBackendCreateDescriptor(type, &made));
    owned_.reset(made);
  }

  cudnnBackendDescriptor_t get() const { return owned_.get(); }
  cudnnBackendDescriptorType_t type() const { return type_; }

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
  cudnnBackendDescriptorType_t type_;
  Owned<cudnnBackendDescriptor_t, cudnnBackendDestroyDescriptor> owned_;
};

}  // namespace ergomf::cuda
