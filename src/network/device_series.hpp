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

  /// Adds the series to the jets of `count` samples.
  void add_to(const double* coefficients, const Samples& in, JetLayout jet, Index count, Index lane, double* jets);
  /// Each sample's gradient of seeds·jet, with a row for each coefficient.
  void gradient(const Samples& in, JetLayout jet, const double* seeds, Index count, Index lane, double* out,
                Index stride);
  /// Adds the series' part of the adjoint of a single direction.
  void add_direction_adjoint(const double* coefficients, const Samples& in, const double* seeds, Index count,
                             Index lane, double* direction_bar);

 private:
  /// Calls work(table, columns) on runs of samples, whose phasors the table holds.
  void with_phasors(const Samples& in, Index count, Index lane, FunctionRef<void(const SeriesTable&, Range)> work);

  Device& device_;
  Index classes_, waves_;
  Buffer<Index> class_starts_, wave_starts_, factors_, axis_starts_, orders_, coordinates_;
  Buffer<double> scales_, squared_norms_, wavenumbers_, multiples_;
  std::vector<Buffer<double>> phasors_;  ///< Of each lane.
  Buffer<double> parts_;                 ///< Only a device with a single lane splits the waves.
};

}  // namespace ergomf
