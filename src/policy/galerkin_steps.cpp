#include "policy/galerkin_steps.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/array_kernels.hpp"

namespace ergomf {

double most_change_of_log_density(Index dimension) { return 0.8 * std::sqrt(1 + static_cast<double>(dimension) / 10); }

GalerkinSteps::GalerkinSteps(LocalEquation& equation, const Exprs& loads)
    : equation_(equation),
      count_(equation.batch().ansatz.parameter_count()),
      is_hidden_(equation.batch().ansatz.network(0).hidden_weights()),
      rows_(equation.batch().device()),
      sums_(equation.batch().device()),
      tangents_(equation.batch().device()),
      images_(equation.batch().device()),
      products_(equation.batch().device()) {
  constexpr double outlier = 4;  // In spreads of E. Beyond it a point counts less, after Huber.
  CollocationBatch& batch = equation.batch();
  BatchTable& table = batch.table;
  NetworkEvaluation& evaluation = equation.evaluation();
  evaluation.seeds = table.add_rows(evaluation.layout.channels());
  inverse_time_step_ = table.add_scalar();
  const Expr residual = equation.energy() - equation.mean();
  const Expr weight = min((outlier * equation.spread() + 1e-300) / abs(residual), 1);
  const Expr zero = batch.graph().constant(0);

  // F gains a column for the weight, and J for the constant, E, h and the loads. The product then holds every mean too.
  Exprs borders{weight, zero + 1, residual / batch.value_scale(), equation.crowding() / batch.value_scale()};
  for (const Expr load : loads) borders.push_back(load / batch.value_scale());
  borders_ = table.add_rows(length(borders));
  test_time_ = table.add_scalar();
  Exprs images{zero};
  for (Index j = 0; j < batch.model.dimension; ++j)
    images.push_back(-equation.velocity()[j] / (evaluation.scales.empty() ? zero + 1 : evaluation.scales[j]));
  images.push_back(zero - batch.model.dynamics.typical_diffusion);
  Exprs tests = images;
  for (Expr& seed : tests) seed = weight * test_time_ * seed;
  tests[0] = weight;
  images[0] = inverse_time_step_ + equation.crowding() / batch.value_scale();
  operator_seeds_.emplace(table, assigning(evaluation.seeds, images));
  std::vector<Assignment> first = assigning(evaluation.seeds, tests);
  for (const Assignment& border : assigning(borders_, borders)) first.push_back(border);
  tangent_seeds_.emplace(table, first);
}

Index GalerkinSteps::draws() const {
  const Index points_per_parameter = 5;  // The fit leaves P/N more than its least, until steps are averaged.
  return 1 + points_per_parameter * count_ / equation_.batch().global_count();
}

void GalerkinSteps::accumulate(bool is_first) {
  CollocationBatch& batch = equation_.batch();
  Device& device = batch.device();
  const Index width = count_ + length(borders_) - 1;
  const Index n = batch.columns();
  // A lane's rows pass through a tile that stays in cache.
  const Index tile =
      round_up(std::clamp<Index>(device.tile_bytes() / (8 * width), 64, std::max<Index>(64, n)), device.lockstep());
  double* rows = rows_.reserve(device.lanes() * tile * width);
  float* tangents = tangents_.reserve(n * width);
  float* images = images_.reserve(n * width);
  float* products = products_.reserve((count_ + 1) * width);
  const JetRequest request = batch.request(equation_.evaluation());
  on_columns(batch, [&](Range columns, Index lane) {
    double* own = rows + lane * tile * width;
    const auto fill = [&](const Program& seeds, float* matrix, Expr first_border, Index borders) {
      seeds.run(columns, lane);
      for (Index first = columns.begin; first < columns.end; first += tile) {
        const Index count = std::min(tile, columns.end - first);
        device.for_each({1, count * width}, Fill<double>{own, 0});
        const JacobianView view{own, width, {0, count_}};
        batch.ansatz.network(0).backward(request.from_column(first), {0, count}, lane, &view);
        device.for_each({count, borders}, Transpose<double>{own + count_, batch.table[first_border] + first, width,
                                                            batch.table.stride()});
        device.for_each({1, count * width}, Copy<float, double>{matrix + first * width, own});
      }
    };
    fill(*tangent_seeds_, tangents, borders_[0], 1);
    fill(*operator_seeds_, images, borders_[1], width - count_);
  });
  // A few batches add up in single precision too.
  device.on_lanes([&](Index lane) {
    const Range own = lane_share(device, count_ + 1, lane);
    if (own.size() == 0) return;
    device.multiply(Product<float>{own.size(),
                                   width,
                                   n,
                                   {tangents + own.begin, width, true},
                                   {images, width},
                                   {products + own.begin * width, width},
                                   !is_first});
  });
}

RowMatrix GalerkinSteps::directions(double inverse_time_step) {
  // The terms are of size 1 in log ν. Weights of hidden layers move no further than their tangents hold.
  constexpr double hidden_damping = 0.1;
  constexpr double linear_damping = 1e-3;
  constexpr double rounding = 3e-7;
  Device& device = equation_.batch().device();
  const Index loads = length(borders_) - 4;
  RowMatrix ways(1 + loads, count_);
  if (device.ranks().is_root()) {
    RowMatrix& sums = host_sums_;
    sums.resize(count_ + 1, count_ + 3 + loads);
    device.download(sums.data(), sums_.data(), 8 * sums.size());
    const double weight = 1 / sums(count_, count_);
    const Eigen::RowVectorXd means = weight * sums.col(count_).head(count_);
    const Eigen::RowVectorXd images = weight * sums.row(count_);
    factors_.resize(count_, count_);
    RowMatrix right(count_, 1 + loads);
    for (Index a = 0; a < count_; ++a) {
      Eigen::RowVectorXd covariances = weight * sums.row(a) - means[a] * images;
      covariances[a] += rounding * std::abs(weight * sums(a, a)) +
                        (is_hidden_[a] ? hidden_damping : linear_damping) * inverse_time_step;
      // A density is normalised, so h acts on F less its mean.
      factors_.row(a) = (covariances.head(count_) - covariances[count_ + 2] * means).cast<float>();
      right.row(a) << covariances[count_ + 1], covariances.tail(loads);
    }
    ways = -solve_in_place(factors_, right).transpose();
  }
  device.ranks().broadcast(span_of(ways));
  return ways;
}

RowMatrix GalerkinSteps::linearise(FunctionRef<void()> draw, double rate, double most_slowness) {
  CollocationBatch& batch = equation_.batch();
  const double inverse_time_step = std::min(slowness_, most_slowness) * rate;
  batch.table.set(inverse_time_step_, inverse_time_step);
  batch.table.set(test_time_, 1 / rate);
  for (Index k = 0; k < draws(); ++k) {
    draw();
    equation_.measure();
    accumulate(k == 0);
  }
  batch.device().for_each({1, products_.size()},
                          Copy<double, float>{sums_.reserve(products_.size()), products_.data()});
  batch.device().all_reduce(sums_.data(), sums_.size());
  return directions(inverse_time_step);
}

GalerkinSteps::Step GalerkinSteps::take(const Vector& way, double share,
                                        FunctionRef<void(const std::vector<double>&)> follow) {
  constexpr double most_slowness = 300;
  constexpr double scatter = 1.1;  // Of the spread. A step that raises it less may still lead downhill.
  CollocationBatch& batch = equation_.batch();
  Ansatz& ansatz = batch.ansatz;
  const double most_change = most_change_of_log_density(batch.model.dimension);
  const Exprs value{equation_.evaluation().jets[0]};
  const std::vector<double> before = batch.gather(value);
  const std::vector<double> origin = ansatz.parameters_on_host();
  Step result{equation_.measure(), {}};
  const auto go = [&](double distance) {
    std::vector<double> parameters = origin;
    for (Index a = 0; a < count_ && distance > 0; ++a) parameters[a] += distance * way[a];
    ansatz.assign(parameters);
    equation_.evaluate();
    result.change = batch.gather(value);
    for (Index i = 0; i < length(before); ++i) result.change[i] -= before[i];
    follow(result.change);
    return equation_.measure().error;
  };
  double spread = go(share);
  const double size = mean_of(result.change).error * std::sqrt(static_cast<double>(before.size()));
  if (size > most_change) spread = go(share *= most_change / size);
  if (spread < scatter * result.energy.error) {
    if (size <= most_change) slowness_ = std::max(least_slowness_, slowness_ / 3);
    is_at_full_pace_ = is_at_full_pace_ || slowness_ == least_slowness_;
    return result;
  }
  slowness_ = std::min(most_slowness, slowness_ * 3);
  is_at_full_pace_ = true;
  if (!(go(share / 3) < scatter * result.energy.error)) go(0);
  return result;
}

}  // namespace ergomf
