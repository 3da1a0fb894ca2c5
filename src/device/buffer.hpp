#pragma once

#include <utility>
#include <vector>

#include "device/device.hpp"

namespace ergomf {

/// An array in a device's memory.
template <class T>
class Buffer {
 public:
  explicit Buffer(Device& device, Index size = 0) : device_(&device) { reserve(size); }
  Buffer(Device& device, const std::vector<T>& values) : Buffer(device) { assign(values); }
  Buffer(Buffer&& other) noexcept
      : device_(other.device_), data_(std::exchange(other.data_, nullptr)), size_(std::exchange(other.size_, 0)) {}
  Buffer& operator=(Buffer&& other) noexcept {
    std::swap(device_, other.device_);
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    return *this;
  }
  ~Buffer() { clear(); }

  T* data() const { return data_; }
  Index size() const { return size_; }

  /// Never shrinks, so steps after the first allocate nothing. Growing zeroes the contents.
  T* reserve(Index size) {
    if (size <= size_) return data_;
    clear();
    data_ = static_cast<T*>(device_->allocate(size * element_bytes));
    size_ = size;
    return data_;
  }

  void assign(const std::vector<T>& values) {
    if (!values.empty()) device_->upload(reserve(length(values)), values.data(), length(values) * element_bytes);
  }

  std::vector<T> to_host() const {
    std::vector<T> values(size_);
    if (size_ > 0) device_->download(values.data(), data_, size_ * element_bytes);
    return values;
  }

 private:
  static constexpr Index element_bytes = sizeof(T);

  void clear() noexcept {
    if (data_ != nullptr) device_->release(data_);
    data_ = nullptr;
    size_ = 0;
  }

  Device* device_;
  T* data_ = nullptr;
  Index size_ = 0;
};

inline double download_number(Device& device, const double* from) {
  double value = 0;
  device.download(&value, from, sizeof value);
  return value;
}

}  // namespace ergomf
