#pragma once

#include <deque>
#include <vector>

#include "device/buffer.hpp"
#include "support/host_random.hpp"

namespace ergomf {

/// Arrays of seeded random numbers on a device, all of which are read back after some work.
class Workbench {
 public:
  explicit Workbench(Device& device) : device_(device) {}

  Device& device() const { return device_; }

  template <class T>
  T* array(const std::vector<T>& values) {
    return std::get<std::deque<Buffer<T>>>(buffers_).emplace_back(device_, values).data();
  }
  /// In (−1, 1).
  template <class T>
  T* random(Index size) {
    const std::vector<double> values = random_.uniforms(size, -1, 1);
    return array(std::vector<T>(values.begin(), values.end()));
  }

  std::vector<double> contents() const {
    std::vector<double> all;
    const auto add = [&](const auto& buffers) {
      for (const auto& buffer : buffers) {
        for (const auto value : buffer.to_host()) all.push_back(value);
      }
    };
    add(std::get<0>(buffers_));
    add(std::get<1>(buffers_));
    return all;
  }

 private:
  Device& device_;
  HostRandom random_{7};
  std::tuple<std::deque<Buffer<float>>, std::deque<Buffer<double>>, std::deque<Buffer<Index>>> buffers_;
};

}  // namespace ergomf
