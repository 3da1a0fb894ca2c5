#include "ensemble/galerkin.hpp"
#include <algorithm>

namespace ergomf::ensemble {

double Galerkin::nudge(Index change, const Vector& sizes, Policy& policy, Walkers*& walkers) {
  constexpr double small_step = 1e-6;
  walkers = &walkers_;
  if (change == 0) return small_step;
  if (change <= sizes.size()) {
    policy.fields[change - 1] += small_step * sizes[change - 1];
    return small_step * sizes[change - 1];
  }
  Varied& own = varied_[change - 1 - sizes.size()];
  walkers = own.walkers.get();
  walkers->place(walkers_.states());
  return own.step;
}

std::vector<Galerkin::Sums> Galerkin::accumulate(const Policy& policy, const Vector& sizes, double test_time,
                                                 double inverse_time, Index draws, FunctionRef<void()> draw) {
  // No smooth log ν cancels a corner's part of the residual, and least squares would spoil the rest in trying.
  const bool has_corners = !Process::corners(model_).empty();
  std::vector<Walkers::Projections> sums;
  sums.reserve(walkers_.equation_count());
  for (Index equation = 0; equation < walkers_.equation_count(); ++equation)
    sums.push_back(walkers_.empty_projections(equation, change_count()));
  for (Index k = 0; k < draws; ++k) {
    walkers_.set(policy);
    draw();
    for (Index equation = 0; equation < length(sums); ++equation) {
      // E, and its derivative by each other change.
      std::vector<double> rows = walkers_.energies(equation);
      const Index columns = length(rows);
      for (Index change = 1; change < change_count(); ++change) {
        Policy near = policy;
        Walkers* walkers = nullptr;
        const double step = nudge(change, sizes, near, walkers);
        walkers->set(near);
        const std::vector<double> moved = walkers->energies(equation);
        for (Index i = 0; i < columns; ++i) rows.push_back((moved[i] - rows[i]) / step);
      }
      walkers_.set(policy);
      walkers_.project(equation, equation == 1 && has_corners ? 0 : test_time, inverse_time, rows, sums[equation]);
    }
  }
  std::vector<Sums> means;
  means.reserve(sums.size());
  for (Walkers::Projections& own : sums) means.push_back(mean_of(std::move(own), draws));
  return means;
}

Galerkin::Sums Galerkin::mean_of(Walkers::Projections sums, Index draws) const {
  const Index groups = model_.group_count();
  const Index tests = length(walkers_.process().basis()) + groups;
  const auto mean = [&](Buffer<double>& sum, Index rows) -> RowMatrix {
    device_.all_reduce(sum.data(), sum.size());
    const std::vector<double> values = std::exchange(sum, Buffer<double>(device_)).to_host();
    return RowMatrix::Map(values.data(), rows, length(values) / rows) / static_cast<double>(draws * walkers_.count());
  };
  return {mean(sums.matrix, tests), mean(sums.loads, tests), mean(sums.means, groups)};
}

RowMatrix Galerkin::solve(SingleMatrix matrix, const RowMatrix& loads) const {
  // Of the diagonal: it holds terms that are all but the same on the sample, above the matrix's rounding.
  constexpr float ridge = 3e-6F;
  const Index size = length(walkers_.process().basis());
  RowMatrix found(loads.rows(), loads.cols());
  if (device_.ranks().is_root()) {
    for (Index first = 0; first < matrix.rows(); first += size + model_.group_count())
      matrix.diagonal().segment(first, size) += ridge * matrix.diagonal().segment(first, size).cwiseAbs();
    const Vector scales = (matrix.diagonal().cast<double>().array().abs() + 1e-30).rsqrt();
    matrix = scales.cast<float>().asDiagonal() * matrix * scales.cast<float>().asDiagonal();
    found = scales.asDiagonal() * solve_in_place(matrix, scales.asDiagonal() * loads);
  }
  device_.ranks().broadcast(span_of(found));
  return found;
}

/// The residual's mean is −I/2, where I = ∫ ∇δ·Σ∇δ ν is Fisher's divergence of the fit. The equations ask only that it
/// be constant, which heavier tails than ν's achieve too. So in the measure of I they give way to a step down I itself,
/// as in score matching, whose least point is unique but noisy.
void Galerkin::match_scores(std::vector<Sums>& sums, double inverse_time, double rate, Index draws) const {
  constexpr double large_divergence = 0.003;  // For each axis, over the rate. That is about its noise.
  // Scores alone would leave I = terms/time, for the time that the sample's moves span. They lead at five times that.
  constexpr double margin = 5 / 0.3;
  const Index size = sums[0].means.cols();
  const Index groups = model_.group_count();
  Sums& own = sums[1];
  auto residuals = own.loads.col(model_.mean_count());
  const double divergence = std::max(0.0, -2 * residuals.tail(groups).sum());
  const double share = divergence / (divergence + large_divergence * rate * static_cast<double>(model_.dimension()));
  const Vector slope = (inverse_time * own.means - own.matrix.bottomLeftCorner(groups, size)).colwise().sum();
  // Centred tests leave the groups' unknowns out. The other equation's matrix then stands in for half of I's Hessian.
  const auto centred = [&](const RowMatrix& matrix, const RowMatrix& columns) -> RowMatrix {
    return columns.topRows(size) -
           static_cast<double>(groups) * matrix.block(0, size, size, groups) * columns.bottomRows(groups);
  };
  own.loads.topRows(size) = centred(own.matrix, own.loads);
  own.matrix.topRows(size) = centred(own.matrix, own.matrix);
  const double noise = margin * rate * static_cast<double>(size) / static_cast<double>(draws * walkers_.count());
  residuals.head(size) += std::pow(divergence / std::hypot(divergence, noise), 2) * (slope / 2 - residuals.head(size));
  own.matrix.topLeftCorner(size, size) +=
      share * (centred(sums[0].matrix, sums[0].matrix.leftCols(size)) - own.matrix.topLeftCorner(size, size));
}

Matrix Galerkin::respond(const std::vector<Sums>& sums) const {
  const Index size = sums[0].means.cols();
  const Index groups = model_.group_count();
  const Index tests = size + groups;
  SingleMatrix matrix = SingleMatrix::Zero(length(sums) * tests, length(sums) * tests);
  RowMatrix loads(matrix.rows(), change_count());
  // The constants in log ν follow its other terms, so that the mass stays as it is.
  const RowMatrix constants = -static_cast<double>(groups) * sums[0].means;
  for (Index equation = 0; equation < length(sums); ++equation) {
    const RowMatrix& own = sums[equation].matrix;
    auto rows = matrix.middleRows(equation * tests, tests);
    rows.middleCols(equation * tests, tests) = own.leftCols(tests).cast<float>();
    loads.middleRows(equation * tests, tests) = sums[equation].loads.rightCols(change_count());
    if (length(sums) == 1) break;
    rows.middleCols((1 - equation) * tests, size) = own.middleCols(tests, size).cast<float>();
    rows.middleCols(tests, size) += (own.middleCols(tests + size, groups) * constants).cast<float>();
  }
  if (model_.discount > 0)
    matrix.topLeftCorner(tests, size) += (model_.discount * sums[0].matrix.rightCols(size)).cast<float>();
  const RowMatrix solved = -solve(std::move(matrix), loads);
  if (length(sums) == 1) return solved.topRows(size);
  Matrix all(walkers_.coefficient_count(), change_count());
  all << solved.topRows(size), solved.middleRows(tests, size), constants * solved.middleRows(tests, size);
  return all;
}

/// The mean of integrand + Lχ is right to first order on any sample, so the same points serve a changed control. Where
/// log ν is known, its change times the reading adds what χ misses.
Matrix Galerkin::slopes(const Policy& policy, const Vector& sizes, const Matrix& coefficients) {
  const Index means = model_.mean_count();
  const auto reading = [&](Walkers& walkers, const Policy& own) -> std::pair<Matrix, Vector> {
    walkers.set(own);
    return {walkers.reading().leftCols(means), walkers.density() ? walkers.log_densities() : Vector()};
  };
  const auto [before, log_densities] = reading(walkers_, policy);
  Matrix all(before.rows(), means * change_count());
  for (Index change = 0; change < change_count(); ++change) {
    Policy near = policy;
    Walkers* walkers = nullptr;
    const double step = nudge(change, sizes, near, walkers);
    near.coefficients += step * coefficients.col(change);
    auto [after, moved] = reading(*walkers, near);
    // The step of log ν alone changes no law.
    if (walkers->density() && change > 0) {
      after += centred_by_group(moved - log_densities, model_.group_count()).asDiagonal() *
               centred_by_group(before, model_.group_count());
    }
    all.middleCols(change * means, means) = (after - before) / step;
  }
  walkers_.set(policy);
  return all;
}

void Galerkin::measure(Responses& found, const Policy& policy, const Vector& sizes, double test_time, Index draws,
                       bool is_precise, FunctionRef<void()> draw) {
  constexpr Index rough_readings = 4;
  constexpr Index least_precise_readings = 64;
  // Of what control variates take off the time step's error: they cannot see the rest.
  constexpr double doubt_of_variates = 0.15;
  const Index readings = is_precise ? std::max(least_precise_readings, draws) : rough_readings;
  const Index count = model_.mean_count() * change_count();
  std::optional<Walkers::Projections> sums;
  if (is_precise) sums = walkers_.empty_projections(0, count);
  Eigen::ArrayXXd plain(count, readings);
  for (Index k = 0; k < readings; ++k) {
    draw();
    const Matrix rows = slopes(policy, sizes, found.coefficients);
    plain.col(k) = rows.colwise().mean();
    if (sums) walkers_.project(0, test_time, 0, entries_of(walkers_.own_rows(rows)), *sums);
  }
  Eigen::ArrayXd means = plain.rowwise().mean();
  Eigen::ArrayXd noise =
      ((plain.colwise() - means).square().rowwise().mean() / static_cast<double>(readings - 1)).sqrt();
  if (sums) {
    const Sums own = mean_of(std::move(*sums), readings);
    const RowMatrix solved = solve(own.matrix.leftCols(own.matrix.rows()).cast<float>(), own.loads.rightCols(count));
    means = solved.bottomRows(model_.group_count()).colwise().mean();
    noise += doubt_of_variates * (means - plain.rowwise().mean()).abs();
  }
  found.means = means.reshaped(model_.mean_count(), change_count());
  found.noise = noise.reshaped(model_.mean_count(), change_count());
}

Responses Galerkin::step(Policy& policy, const Vector& sizes, double inverse_time, double rate, Index draws,
                         bool is_precise, FunctionRef<void()> draw) {
  // η, over the rate. Least squares steadies the quick modes, but lets a wall's pushes into the slow ones, which cost
  // most.
  const double test_time = (std::ranges::any_of(model_.outline.domain.axes(), &Axis::has_a_wall) ? 0.3 : 2) / rate;
  std::vector<Sums> all = accumulate(policy, sizes, test_time, inverse_time, draws, draw);
  if (walkers_.density()) match_scores(all, inverse_time, rate, draws);
  const Sums& sums = all[0];
  const Index size = sums.means.cols();
  const Index groups = sums.means.rows();
  const Index means = model_.mean_count();
  const RowMatrix solved = solve(sums.matrix.leftCols(size + groups).cast<float>(), sums.loads);
  // One factorisation serves both where the matrices are the same.
  Responses found{model_.discount > 0 || length(all) > 1 ? respond(all)
                                                         : Matrix(-solved.topRightCorner(size, change_count()))};
  policy.control_variates = solved.topLeftCorner(size, means);
  const Vector shares =
      Vector::NullaryExpr(groups, [&](Index g) { return model_.switches ? 1 : model_.populations[g].share; });
  // The second term is what the pseudo-time has damped.
  found.base = solved.bottomLeftCorner(groups, means).transpose() * shares +
               inverse_time * static_cast<double>(groups) * policy.control_variates.transpose() *
                   (sums.means.transpose() * shares);
  walkers_.set(policy);
  measure(found, policy, sizes, test_time, draws, is_precise, draw);
  return found;
}

}  // namespace ergomf::ensemble
