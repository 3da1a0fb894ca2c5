#pragma once

#include <array>
#include <vector>

#include "parallel/ranks.hpp"

namespace ergomf {

/// Each chain's time average of a quantity, less a least-squares fit by variates of mean 0. The fit for the even
/// chains comes from the odd ones and the other way round, so that it cannot flatter the error.
class ControlVariates {
 public:
  ControlVariates(const Ranks& ranks, Index variates, Index chains);

  /// One observation of this rank's chains: a row for each variate, and last the quantity.
  void add(const std::vector<double>& rows);

  struct Averages {
    std::vector<double> means;        ///< Of the quantity less the fit, for every chain of all ranks.
    std::vector<double> corrections;  ///< What was subtracted.
  };
  /// Every rank calls it, once.
  Averages finish();

 private:
  std::vector<double> fit(Index half) const;

  Ranks ranks_;
  Index width_;
  Index chains_;
  Index observations_ = 0;
  std::vector<double> sums_;                     ///< [chain][row].
  std::array<std::vector<double>, 2> products_;  ///< [row][row], the upper triangle.
};

}  // namespace ergomf
