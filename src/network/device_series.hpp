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

  /// Adds the series to the jets of `count` samples.
  void add_to(const double* coefficients, const Samples& in, JetLayout jet, Index count, double* jets);
  /// Each sample's gradient of seeds·jet, with a row for each coefficient.
  void gradient(const Samples& in, JetLayout jet, const double* seeds, Index count, double* out, Index stride);

 private:
  Device& device_;
  Index waves_;
  Buffer<Index> class_starts_, wave_starts_, coordinates_;
  Buffer<double> scales_, multiples_;
  Buffer<double> parts_;  ///< Only a device with a single lane splits the waves.
  SeriesTable table_;
};

}  // namespace ergomf
