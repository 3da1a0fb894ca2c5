#pragma once

#include "device/buffer.hpp"
#include "kernels/series_kernels.hpp"
#include "network/design.hpp"

namespace ergomf {

/// 1/|n|² for each class, so that every coefficient moves the Laplacian alike.
std::vector<double> class_scales(const SeriesDesign& series);

/// The waves of a series in a device's memory.
class DeviceSeries {
 public:
  DeviceSeries(Device& device, const SeriesDesign& series, const Domain& domain);

  const SeriesTable& table() const { return table_; }

 private:
  Buffer<Index> class_starts_, wave_starts_, coordinates_;
  Buffer<double> scales_, multiples_;
  SeriesTable table_;
};

}  // namespace ergomf
