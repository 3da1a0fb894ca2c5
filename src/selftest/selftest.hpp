#pragma once

#include <string>
#include <vector>

#include "device/device.hpp"

namespace ergomf {

/// One piece of work on a device, against the plain serial version.
struct Comparison {
  std::string name;
  /// The largest difference over the largest value; NaN if any value is.
  double difference = 0;
  double limit = 0;

  bool passes() const { return difference <= limit; }
};

/// Every rank calls these, and gets the worst figures of all.
std::vector<Comparison> compare_kernels(Device& device);
std::vector<Comparison> compare_linear_algebra(Device& device);
/// Whole training steps, which join the kernels with the all-reduce. `brief` takes only a few.
std::vector<Comparison> compare_steps(Device& device, bool brief);

/// The short form, for the start of a job. Throws SharedError if the device disagrees with the CPU.
void require_sound_device(Device& device);
std::string comparison_table(const Device& device, const std::vector<Comparison>& comparisons);

/// The Comparison of two arrays.
Comparison compare(const Ranks& ranks, std::string name, const std::vector<double>& found,
                   const std::vector<double>& wanted, double limit);

/// As in "Copy<double, float>".
std::string kernel_name(const std::type_info& kernel);

}  // namespace ergomf
