#pragma once

#include <vector>

#include "device/buffer.hpp"

namespace ergomf {

/// Each chain's time average of a quantity, less a least-squares fit by variates of mean 0. The fit for the even
/// chains comes from the odd ones and the other way round, so that it cannot flatter the error.
/// The observations and the fit stay on the device.
class ControlVariates {
 public:
  ControlVariates(Device& device, Index variates, Index chains);

  /// One observation of this rank's chains, in device memory: a row for each variate, and last the quantity.
  void add(const double* rows, Index stride);

  struct Averages {
    std::vector<double> means;        ///< Of the quantity less the fit, for every chain of all ranks.
    std::vector<double> corrections;  ///< What was subtracted.
  };
  /// Every rank calls it. The next observation starts afresh.
  Averages finish();

 private:
  /// For the even or the odd chains, adjacent: the products of the variates (the upper triangle), their products with
  /// the quantity, and the totals of every row.
  double* moments(Index half) const { return moments_.data() + half * moments_size_; }
  /// Which half this rank's even or odd columns belong to.
  Index half_of(Index parity) const { return device_.ranks().global_index(parity) % 2; }
  void add_waiting();
  /// Leaves the weights where the products with the quantity were.
  void fit(Index half);

  Device& device_;
  Index variates_;
  Index width_;
  Index chains_;
  Index columns_;
  Index pairs_;  ///< Of columns; the last may lack its second.
  Index moments_size_;
  Index room_;  ///< For observations that wait to be multiplied together.
  Index waiting_count_ = 0;
  Index observations_ = 0;
  Buffer<double> waiting_;  ///< [observation][column][row].
  Buffer<double> sums_;     ///< [column][row].
  Buffer<double> moments_, ones_, normal_, results_;
};

}  // namespace ergomf
