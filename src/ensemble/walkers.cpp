#include "ensemble/walkers.hpp"

#include <cmath>

#include "ensemble/move.hpp"
#include "kernels/array_kernels.hpp"
#include "sampling/streams.hpp"

namespace ergomf::ensemble {
namespace {

constexpr Index operations_per_uniform = 20;

Index operations_in(const std::vector<Assignment>& assignments) {
  Exprs values;
  for (const Assignment& own : assignments) values.push_back(own.value);
  return length(values[0].graph->reachable(values));
}

}  // namespace

Walkers::Walkers(const WiderModel& model, const BasisDesign& design, Device& device, Index count, RandomKey key)
    : count_(count),
      columns_(device.ranks().shard_size(count)),
      key_(key),
      table_(device, model.graph(), model.dimension()),
      has_discount_(model.discount > 0),
      singles_(device) {
  const Index d = model.dimension();
  Graph& graph = model.graph();
  variables_ = {table_.add_row(), table_.add_rows(d), table_.add_rows(d), table_.add_rows(d)};
  state_rows_ = table_.x();
  for (const Exprs& more :
       {{variables_.population}, variables_.lower_pushes, variables_.upper_pushes, variables_.middle})
    append(state_rows_, more);
  for (const auto& corner : Process::corners(model))
    state_rows_.push_back(variables_.places[corner] = table_.add_row());
  const bool has_density = model.reads_density();
  if (has_density) append(state_rows_, variables_.draws = table_.add_rows(d));
  is_coarse_ = table_.add_row();
  coarseness_ = table_.add_scalar();
  fence_ = table_.add_scalar();
  Process& process = process_.emplace(model, design, variables_);

  const Index size = length(process.basis());
  coefficient_count_ = size + (has_density ? size + model.group_count() : 0);
  scalars_ = table_.add_scalars(coefficient_count_ + length(model.fields) + 1 + size * model.mean_count());
  time_step_ = table_.add_scalar();
  const Exprs coefficients(scalars_.begin(), scalars_.begin() + size);
  const auto softness = scalars_.begin() + coefficient_count_ + length(model.fields);
  const Exprs fields(scalars_.begin() + coefficient_count_, softness);
  if (has_density) {
    density_.emplace(model, design, process, Exprs(scalars_.begin() + size, scalars_.begin() + coefficient_count_),
                     fields, variables_.draws);
  }
  process.set_control(coefficients, fields, *softness, density_ ? density_->logarithms() : Exprs());
  const Move move = {model, design, process, variables_, table_, time_step_ * (1 + is_coarse_ * (coarseness_ - 1)),
                     fence_};
  uniforms_ = move.uniforms();
  move_.emplace(table_, move.assignments());
  move_operations_ = operations_in(move.assignments()) + operations_per_uniform * length(uniforms_);

  const Exprs images = process.images();
  Exprs energies{process.energy(coefficients, images)};
  if (density_) energies.push_back(density_->residual());
  compile_projections(images, energies, compile_readings(model, images, energies, {softness + 1, scalars_.end()}));
  Exprs motion = process.velocity();
  for (Index j = 0; j < d; ++j) motion.push_back(process.covariance(j, j));
  append(motion, Exprs{density_ ? density_->logarithm() : graph.constant(0), process.mobility()});
  motion_rows_ = table_.add_rows(length(motion));
  motion_.emplace(table_, assigning(motion_rows_, motion));

  table_.allocate(columns_);
  scatter({is_coarse_}, Vector::NullaryExpr(count, [](Index i) { return i % walkers_per_coarse == 0 ? 1.0 : 0.0; }));
}

Exprs Walkers::compile_readings(const WiderModel& model, const Exprs& images, const Exprs& energies,
                                const Exprs& variates) {
  Graph& graph = model.graph();
  const Process& process = *process_;
  Exprs integrands, readings, doubts(density_ ? 2 * model.mean_count() : 0);
  for (Index q = 0; q < model.mean_count(); ++q) {
    integrands.push_back(density_ ? density_->integrand(q)
                                  : process.blend([&](const Population& own) { return own.integrands[q]; }));
    // Equal integrands share their χ, and a constant needs none.
    const Index first = std::find(integrands.begin(), integrands.end(), integrands[q]) - integrands.begin();
    const Exprs chi(variates.begin() + first * length(images), variates.begin() + (first + 1) * length(images));
    readings.push_back(integrands[q].constant() ? integrands[q] : integrands[q] + graph.dot(images, chi));
    if (!density_) continue;
    doubts[q] = density_->influence(q, chi);
    doubts[model.mean_count() + q] = density_->extrapolated(q);
  }
  append(readings, integrands);
  readings.push_back(energies[0]);
  readings.push_back(!model.is_softened() ? graph.constant(0) : process.blend([&](const Population& own) {
    const Index k = &own - model.populations.data();
    return own.hamiltonian + graph.dot(own.velocity, model.costate(k)) - own.integrands[WiderModel::lambda_mean(k)];
  }));
  for (Expr& reading : readings) reading = process.weight() * reading;
  if (density_) readings.push_back(energies[1]);
  for (const Expr doubt : doubts) readings.push_back(process.weight() * doubt);
  sum_rows_ = table_.add_rows(length(readings));
  for (Index q = 0; q < length(readings); ++q) readings[q] = sum_rows_[q] + readings[q];
  // A term's image is then used at once, and holds no register for long.
  add_.emplace(table_, assigning(sum_rows_, readings), images);
  reading_operations_ = operations_in(assigning(sum_rows_, readings));
  return integrands;
}

void Walkers::compile_projections(const Exprs& images, const Exprs& energies, const Exprs& integrands) {
  const Index size = length(images);
  Exprs values = process_->basis();
  append(values, process_->groups());
  const Index tests = length(values);
  energy_row_ = table_.add_row();
  test_rows_ = table_.add_rows(tests);
  const Exprs trial_rows = table_.add_rows(length(energies) * tests);
  basis_rows_ = table_.add_rows(tests);
  integrand_rows_ = table_.add_rows(length(integrands));
  test_time_ = table_.add_scalar();
  inverse_time_ = table_.add_scalar();
  values_.emplace(table_, assigning(basis_rows_, values));
  for (Index equation = 0; equation < length(energies); ++equation) {
    energies_.emplace_back(table_, assigning({energy_row_}, {energies[equation]}));
    const Exprs slopes =
        density_ ? gradient(energies[equation], std::span(scalars_).first(coefficient_count_)) : Exprs();
    std::vector<Assignment> features = assigning(integrand_rows_, integrands);
    for (Index b = 0; b < tests; ++b) {
      const Expr image = b >= size ? Expr() : equation == 0 ? images[b] : -slopes[size + b];
      features.push_back({test_rows_[b], b < size ? values[b] - test_time_ * image : values[b]});
      features.push_back({trial_rows[b], b < size ? inverse_time_ * values[b] - image : values[b]});
      features.push_back({basis_rows_[b], values[b]});
      if (density_) features.push_back({trial_rows[tests + b], slopes[equation == 1 && b < size ? b : size + b]});
    }
    features_.emplace_back(table_, features);
  }
}

Matrix Walkers::gather(const Exprs& rows) const {
  const std::vector<double> own = table_.download(rows, columns_);
  Matrix all = Matrix::Zero(count_, length(rows));
  for (Index i = 0; i < length(own); ++i) all(ranks().global_index(i % columns_), i / columns_) = own[i];
  ranks().all_reduce({all.data(), all.data() + all.size()});
  return all;
}

void Walkers::scatter(const Exprs& rows, const Matrix& values) {
  std::vector<double> own(columns_ * length(rows), 0);
  for (Index i = 0; i < columns_ * values.cols(); ++i)
    own[i] = values(ranks().global_index(i % columns_), i / columns_);
  if (columns_ > 0) table_.upload(rows, own);
}

void Walkers::place(const Matrix& states) { scatter(state_rows_, states); }

void Walkers::set(const Policy& policy) {
  Vector all(length(scalars_));
  all << policy.coefficients, policy.fields, policy.softness, policy.control_variates.reshaped();
  table_.device().upload(table_[scalars_[0]], all.data(), 8 * all.size());
}

void Walkers::move(double time_step, bool estimates, Index number) {
  Device& device = table_.device();
  table_.set(time_step_, time_step);
  table_.set(coarseness_, estimates ? coarse_ratio : 1);
  // In deviations. A control that is still being trained may drive a walker off where there were no others.
  constexpr double fence = 8;
  table_.set(fence_, estimates ? 1e100 : fence);
  key_.step = number;
  device.on_lanes([&](Index lane) {
    const Range own = lane_share(device, columns_, lane);
    const ShardedRows rows{table_[uniforms_[0]] + own.begin, table_.stride(), length(uniforms_),
                           device.ranks().global_index(own.begin), device.ranks().size()};
    device.for_each({(rows.rows + 1) / 2, own.size()}, DrawUniform{rows, key_, 1});
    move_->run(own, lane);
  });
  device.submit();
}

Matrix Walkers::motion() {
  motion_->run(columns_);
  return gather(motion_rows_);
}

std::vector<double> Walkers::energies(Index equation) {
  energies_[equation].run(columns_);
  return table_.download({energy_row_}, columns_);
}

Matrix Walkers::reading() {
  set_sums(Matrix::Zero(count_, 0));
  add_reading();
  return sums();
}

Index Walkers::projection_width(Index equation) const {
  return equation_count() * length(test_rows_) + (has_discount_ && equation == 0 ? length(process_->basis()) : 0);
}

Walkers::Projections Walkers::empty_projections(Index equation, Index rows) const {
  Device& device = table_.device();
  const Index tests = length(test_rows_);
  return {Buffer<double>(device, tests * projection_width(equation)),
          Buffer<double>(device, tests * (length(integrand_rows_) + rows)),
          Buffer<double>(device, length(process_->groups()) * length(process_->basis()))};
}

void Walkers::project(Index equation, double test_time, double inverse_time, std::span<const double> rows,
                      Projections& sums) {
  Device& device = table_.device();
  const Index tests = length(test_rows_);
  const Index size = length(process_->basis());
  const Index width = projection_width(equation);
  const Index stride = table_.stride();
  if (columns_ == 0) return;
  table_.set(test_time_, test_time);
  table_.set(inverse_time_, inverse_time);
  features_[equation].run(columns_);

  // The rows of the tests, the trials and the basis follow each other.
  float* singles = singles_.reserve((tests + width) * stride + tests * width);
  float* products = singles + (tests + width) * stride;
  device.for_each({tests + width, columns_}, Copy<float, double>{singles, table_[test_rows_[0]], stride, stride});
  device.on_lanes([&](Index lane) {
    const Range own = lane_share(device, tests, lane);
    if (own.size() == 0) return;
    device.multiply(Product<float>{own.size(),
                                   width,
                                   columns_,
                                   {singles + own.begin * stride, stride},
                                   {singles + tests * stride, stride, true},
                                   {products + own.begin * width, width}});
  });
  device.for_each({tests, width}, Copy<double, float>{sums.matrix.data(), products, width, width, 1, 1});

  const Index means = length(integrand_rows_);
  const Index loads = sums.loads.size() / tests;
  const Buffer<double> given(device, std::vector(rows.begin(), rows.end()));
  const ergomf::Matrix<const double> left{table_[test_rows_[0]], stride};
  device.multiply(Product<double>{
      tests, means, columns_, left, {table_[integrand_rows_[0]], stride, true}, {sums.loads.data(), loads}, true});
  device.multiply(Product<double>{
      tests, loads - means, columns_, left, {given.data(), columns_, true}, {sums.loads.data() + means, loads}, true});
  device.multiply(Product<double>{tests - size,
                                  size,
                                  columns_,
                                  {table_[basis_rows_[size]], stride},
                                  {table_[basis_rows_[0]], stride, true},
                                  {sums.means.data(), size},
                                  true});
}

Matrix Walkers::overlaps(const Matrix& loads) {
  Device& device = table_.device();
  const Index tests = length(basis_rows_);
  values_->run(columns_);
  const RowMatrix own = own_rows(loads);
  const Buffer<double> right(device, entries_of(own));
  const Buffer<double> sums(device, tests * loads.cols());
  device.multiply(Product<double>{tests,
                                  loads.cols(),
                                  columns_,
                                  {table_[basis_rows_[0]], table_.stride()},
                                  {right.data(), loads.cols()},
                                  {sums.data(), loads.cols()}});
  device.all_reduce(sums.data(), sums.size());
  return matrix_of(sums.to_host(), tests, loads.cols());
}

Matrix centred_by_group(Matrix rows, Index groups) {
  Matrix centres = Matrix::Zero(groups, rows.cols());
  const auto group_of = [&](Index i) { return i / Walkers::walkers_per_coarse % groups; };
  for (Index i = 0; i < rows.rows(); ++i) centres.row(group_of(i)) += rows.row(i);
  centres /= static_cast<double>(rows.rows()) / static_cast<double>(groups);
  for (Index i = 0; i < rows.rows(); ++i) rows.row(i) -= centres.row(group_of(i));
  return rows;
}

}  // namespace ergomf::ensemble
