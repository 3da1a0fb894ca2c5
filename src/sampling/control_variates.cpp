#include "sampling/control_variates.hpp"

#include <cmath>

#include "device/partial_sums.hpp"
#include "kernels/matrix_kernels.hpp"

namespace ergomf {
namespace {

/// A Gram matrix is formed at full speed from this many rows.
constexpr Index rows_of_a_product = 256;

}  // namespace

ControlVariates::ControlVariates(Device& device, Index variates, Index chains)
    : device_(device),
      variates_(variates),
      width_(variates + 1),
      chains_(chains),
      columns_(device.ranks().shard_size(chains)),
      pairs_(std::max<Index>(1, (columns_ + 1) / 2)),
      moments_size_(variates * variates + variates + width_),
      room_((rows_of_a_product + pairs_ - 1) / pairs_),
      waiting_(device, room_ * 2 * pairs_ * width_),
      sums_(device, 2 * pairs_ * width_),
      moments_(device, 2 * moments_size_),
      ones_(device, std::vector<double>(std::max(width_, room_ * pairs_), 1)),
      normal_(device, variates * variates),
      results_(device, 4 * pairs_) {}

void ControlVariates::add(const double* rows, Index stride) {
  ++observations_;
  double* place = waiting_.data() + waiting_count_ * 2 * pairs_ * width_;
  device_.for_each({columns_, width_}, Transpose<double>{place, rows, width_, stride});
  if (++waiting_count_ == room_) add_waiting();
}

void ControlVariates::add_waiting() {
  const Index count = waiting_count_ * pairs_;
  for (Index parity = 0; parity < std::min<Index>(2, columns_) && count > 0; ++parity) {
    const Matrix<const double> all{waiting_.data() + parity * width_, 2 * width_};
    double* products = moments(half_of(parity));
    double* with_quantity = products + variates_ * variates_;
    device_.gram(variates_, count, {all.data, all.stride, true}, products, true);
    device_.multiply(Product<double>{
        1, variates_, count, {all.data + variates_, all.stride, true}, all, {with_quantity, variates_}, true});
    device_.multiply(
        Product<double>{1, width_, count, {ones_.data(), count}, all, {with_quantity + variates_, width_}, true});
  }
  const Index size = 2 * pairs_ * width_;
  if (count > 0) sum_parts(device_, waiting_.data(), waiting_count_, {1, size}, sums_.data(), size, true);
  waiting_count_ = 0;
}

void ControlVariates::fit(Index half) {
  constexpr double least_variance = 1e-30;  // For a variate that is always 0.
  double* products = moments(half);
  double* weights = products + variates_ * variates_;
  const double* totals = weights + variates_;
  const Index chains = (chains_ + 1 - half) / 2;
  const auto count = static_cast<double>(chains * observations_);
  // Covariances are the products less totals·totalsᵀ/count.
  device_.for_each({1, variates_}, Copy<double, double>{normal_.data(), totals, 0, 0, -1 / count});
  device_.multiply(
      Product<double>{variates_, variates_, 1, {totals, 1}, {normal_.data(), variates_}, {products, variates_}, true});
  device_.multiply(Product<double>{
      1, variates_, 1, {totals + variates_, 1}, {normal_.data(), variates_}, {weights, variates_}, true});
  // With few observations for each variate, the fit is drawn towards 0.
  const double ridge = 1e-8 + std::pow(2 * static_cast<double>(variates_) / count, 4);
  device_.for_each(
      {variates_, variates_},
      Damp{normal_.data(), products, ones_.data(), ones_.data(), variates_, {1, 0, ridge, least_variance}});
  device_.solve_on_root(variates_, normal_.data(), weights);
}

ControlVariates::Averages ControlVariates::finish() {
  add_waiting();
  device_.all_reduce(moments_.data(), moments_.size());
  for (const Index half : {0, 1}) fit(half);
  // Each column's sum of the quantity, and of the other half's fit.
  device_.for_each({2 * pairs_, 1}, Copy<double, double>{results_.data(), sums_.data() + variates_, 2, width_});
  for (const Index parity : {0, 1}) {
    const double* weights = moments(1 - half_of(parity)) + variates_ * variates_;
    device_.multiply(Product<double>{pairs_,
                                     1,
                                     variates_,
                                     {sums_.data() + parity * width_, 2 * width_},
                                     {weights, 1},
                                     {results_.data() + 2 * parity + 1, 4}});
  }
  const std::vector<double> own = results_.to_host();
  std::vector<double> all(2 * chains_, 0);
  for (Index column = 0; column < columns_; ++column)
    std::copy_n(&own[2 * column], 2, &all[2 * device_.ranks().global_index(column)]);
  device_.ranks().all_reduce(all);

  const auto count = static_cast<double>(std::exchange(observations_, 0));
  Averages averages;
  for (Index chain = 0; chain < chains_; ++chain) {
    const double fitted = all[2 * chain + 1];
    averages.corrections.push_back(std::isnan(fitted) ? 0
                                                      : fitted / count);  // A fit that has failed takes nothing off.
    averages.means.push_back(all[2 * chain] / count - averages.corrections.back());
  }
  for (const Buffer<double>* buffer : {&sums_, &moments_})
    device_.for_each({1, buffer->size()}, Fill<double>{buffer->data(), 0});
  return averages;
}

}  // namespace ergomf
