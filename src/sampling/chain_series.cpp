#include "sampling/chain_series.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/array_kernels.hpp"

namespace ergomf {

ChainSeries::ChainSeries(Device& device, Index chains, Index most_moves)
    : device_(device),
      chains_(chains),
      columns_(device.ranks().shard_size(chains)),
      values_(device, most_moves * columns_ + 1),
      work_(device, (2 * lags_at_once + 1) * columns_ + 1),
      totals_(device, 2 * lags_at_once) {}

void ChainSeries::add(const double* row, Index moves) {
  device_.for_each({1, moves * columns_}, Copy<double, double>{values_.data() + moves_ * columns_, row});
  moves_ += moves;
}

void ChainSeries::sum_moves(Range moves, Index row) const {
  device_.for_each({1, columns_}, SumParts<double>{work(row), values_.data() + moves.begin * columns_, 0, 0, columns_,
                                                   moves.size() * columns_, 0});
}

std::vector<Estimate> ChainSeries::over_chains(Index rows) const {
  device_.for_each({1, rows * columns_}, Multiply{work(rows), work(0), work(0)});
  device_.reduce_rows(Reduction::sum, {2 * rows, columns_}, work(0), columns_, totals_.data());
  device_.all_reduce(totals_.data(), 2 * rows);
  const std::vector<double> totals = totals_.to_host();
  const auto count = static_cast<double>(chains_);
  std::vector<Estimate> means;
  for (Index row = 0; row < rows; ++row) {
    const double mean = totals[row] / count;
    means.push_back({mean, std::sqrt(worst(totals[rows + row] / count - mean * mean, 0) / (count - 1))});
  }
  return means;
}

Estimate ChainSeries::mean() const {
  sum_moves({0, moves_}, 0);
  const Estimate sum = over_chains(1)[0];
  return {sum.value / static_cast<double>(moves_), sum.error / static_cast<double>(moves_)};
}

ChainStatistics ChainSeries::analyse() const {
  const ChainValues series{values_.data(), moves_, columns_, mean().value};
  const Index half = moves_ / 2;
  double* integrals = work(2 * lags_at_once);
  device_.for_each({1, columns_}, Autocovariances{series, 0, work(0)});
  device_.for_each({1, columns_}, Copy<double, double>{integrals, work(0), 0, 0, 0.5});
  const double variance = over_chains(1)[0].value;
  ChainStatistics result{{variance, variance}, 0, 1, 1, 1, variance + series.mean * series.mean};
  if (!(variance > 0)) return result;

  // Lags are summed until the autocovariance is lost in its noise.
  for (Index first = 1, taken = lags_at_once; first <= half && taken == lags_at_once; first += lags_at_once) {
    const Index rows = std::min(lags_at_once, half + 1 - first);
    device_.for_each({rows, columns_}, Autocovariances{series, first, work(0)});
    const std::vector<Estimate> covariances = over_chains(rows);
    for (taken = 0; taken < rows && covariances[taken].value > 0; ++taken) {
      result.window = first + taken;
      if (result.window == half)
        result.stuck_variance = std::max(0.0, covariances[taken].value - beyond_doubt * covariances[taken].error);
    }
    device_.for_each({1, columns_}, SumParts<double>{integrals, work(0), 0, 0, columns_, taken * columns_, 1});
  }
  device_.for_each({1, columns_}, Copy<double, double>{work(0), integrals});
  result.autocovariance_integral = over_chains(1)[0];
  result.autocorrelation_time = 2 * result.autocovariance_integral.value / variance;

  // The variance among the means of all the chains' halves.
  for (const Index row : {0, 1}) sum_moves({row * half, (row + 1) * half}, row);
  const std::vector<Estimate> sums = over_chains(2);
  const auto count = static_cast<double>(chains_);
  const double between = count *
                         ((count - 1) * (std::pow(sums[0].error, 2) + std::pow(sums[1].error, 2)) +
                          std::pow(sums[0].value - sums[1].value, 2) / 2) /
                         (2 * count - 1) / static_cast<double>(half * half);
  result.split_r_hat =
      std::sqrt(variance / std::max(variance - between, variance / static_cast<double>(moves_ * chains_)));
  return result;
}

Estimate ChainSeries::feynman_kac_rate(double factor, Index window) const {
  constexpr Index most_groups = 16;  // Of chains. Leaving out each in turn gives the error.
  const Index groups = std::min(most_groups, chains_);
  window = std::max<Index>(1, std::min(window, moves_ / 3));
  const ChainValues series{values_.data(), moves_, columns_, mean().value};
  // The last entry is with all groups, and each other without its own.
  const auto generating = [&](Index span) {
    device_.for_each({1, columns_}, WindowWeights{series, factor, span, work(0)});
    std::vector<double> own(2 * columns_ + 1);
    device_.download(own.data(), work(0), 8 * length(own));
    std::vector<double> totals(3 * (groups + 1), 0);
    for (Index column = 0; column < columns_; ++column) {
      const std::array terms{static_cast<double>(moves_ - span + 1), own[column], own[columns_ + column]};
      for (Index k = 0; k < 3; ++k) totals[3 * (device_.ranks().global_index(column) % groups) + k] += terms[k];
    }
    device_.ranks().all_reduce(totals);
    std::array<double, 3> all{};
    for (Index i = 0; i < 3 * groups; ++i) all[i % 3] += totals[i];
    std::vector<double> logs;
    for (Index i = 0; i < length(totals); i += 3) {
      const double count = all[0] - totals[i];
      logs.push_back(std::log1p((all[2] - totals[i + 2]) / count) - (all[1] - totals[i + 1]) / count);
    }
    return logs;
  };
  std::vector<double> rates = generating(2 * window);
  const std::vector<double> halfway = generating(window);
  for (Index k = 0; k <= groups; ++k) rates[k] = (rates[k] - halfway[k]) / static_cast<double>(window);
  return {rates.back(), static_cast<double>(groups - 1) * mean_of(std::span(rates).first(groups)).error};
}

}  // namespace ergomf
