#include "sampling/control_variates.hpp"

#include <cmath>
#include <numeric>

#include "device/cpu/linear_algebra.hpp"

namespace ergomf {

ControlVariates::ControlVariates(const Ranks& ranks, Index variates, Index chains)
    : ranks_(ranks), width_(variates + 1), chains_(chains), sums_(chains * width_, 0) {
  products_.fill(std::vector<double>(width_ * width_, 0));
}

void ControlVariates::add(const std::vector<double>& rows) {
  ++observations_;
  const Index columns = length(rows) / width_;
  std::array<std::vector<double>, 2> halves;
  for (Index column = 0; column < columns; ++column) {
    const Index chain = ranks_.global_index(column);
    for (Index row = 0; row < width_; ++row)
      sums_[chain * width_ + row] += halves[chain % 2].emplace_back(rows[row * columns + column]);
  }
  for (const Index half : {0, 1}) {
    if (halves[half].empty()) continue;
    cpu::gram({0, width_}, width_, length(halves[half]) / width_, {halves[half].data(), width_, true},
              products_[half].data(), true);
  }
}

std::vector<double> ControlVariates::fit(Index half) const {
  std::vector<double> totals(width_, 0);
  double count = 0;
  for (Index chain = half; chain < chains_; chain += 2) {
    for (Index row = 0; row < width_; ++row) totals[row] += sums_[chain * width_ + row];
    count += static_cast<double>(observations_);
  }
  const auto covariance = [&](Index a, Index b) {
    return products_[half][a * width_ + b] - totals[a] * totals[b] / count;
  };
  const Index variates = width_ - 1;
  // With few observations for each variate, the fit is drawn towards 0.
  const double ridge = 1e-8 + std::pow(2 * static_cast<double>(variates) / count, 4);
  std::vector<double> normal(variates * variates);
  std::vector<double> weights(variates);
  for (Index a = 0; a < variates; ++a) {
    for (Index b = a; b < variates; ++b)
      normal[a * variates + b] = covariance(a, b) * (a == b ? 1 + ridge : 1) + (a == b ? 1e-30 : 0);
    weights[a] = covariance(a, variates);
  }
  if (!cpu::solve_positive(variates, normal.data(), weights.data())) weights.assign(variates, 0);
  return weights;
}

ControlVariates::Averages ControlVariates::finish() {
  ranks_.all_reduce(sums_);
  for (std::vector<double>& products : products_) ranks_.all_reduce(products);
  const std::array weights{fit(1), fit(0)};
  const auto count = static_cast<double>(observations_);
  Averages averages;
  for (Index chain = 0; chain < chains_; ++chain) {
    const double* sums = &sums_[chain * width_];
    averages.corrections.push_back(std::inner_product(sums, sums + width_ - 1, weights[chain % 2].begin(), 0.0) /
                                   count);
    averages.means.push_back(sums[width_ - 1] / count - averages.corrections.back());
  }
  return averages;
}

}  // namespace ergomf
