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

Galerkin::Sums Galerkin::accumulate(const Policy& policy, const Vector& sizes, double test_time, double inverse_time,
                                    Index draws, FunctionRef<void()> draw) {
  const Index size = length(walkers_.process().basis());
  const Index groups = length(walkers_.process().groups());
  const Index tests = size + groups;
  Walkers::Projections sums{Buffer<double>(device_, tests * (tests + (model_.discount > 0 ? size : 0))),
                            Buffer<double>(device_, tests * (model_.mean_count() + change_count())),
                            Buffer<double>(device_, groups * size)};
  for (Index k = 0; k < draws; ++k) {
    walkers_.set(policy);
    draw();
    // E, and its derivative by each other change.
    std::vector<double> rows = walkers_.energies();
    const Index columns = length(rows);
    for (Index change = 1; change < change_count(); ++change) {
      Policy near = policy;
      Walkers* walkers = nullptr;
      const double step = nudge(change, sizes, near, walkers);
      walkers->set(near);
      const std::vector<double> moved = walkers->energies();
      for (Index i = 0; i < columns; ++i) rows.push_back((moved[i] - rows[i]) / step);
    }
    walkers_.set(policy);
    walkers_.project(test_time, inverse_time, rows, sums);
  }
  const auto mean = [&](Buffer<double>& sum, Index rows) -> RowMatrix {
    device_.all_reduce(sum.data(), sum.size());
    const std::vector<double> values = std::exchange(sum, Buffer<double>(device_)).to_host();
    return RowMatrix::Map(values.data(), rows, length(values) / rows) / static_cast<double>(draws * walkers_.count());
  };
  return {mean(sums.matrix, tests), mean(sums.loads, tests), mean(sums.means, groups)};
}

Responses Galerkin::step(Policy& policy, const Vector& sizes, double inverse_time, double rate, Index draws,
                         Index readings, FunctionRef<void()> draw) {
  // Of the diagonal: it holds terms that are all but the same on the sample, above the matrix's rounding.
  constexpr float ridge = 3e-6F;
  // η, over the rate. Least squares steadies the quick modes, but lets a wall's pushes into the slow ones, which cost
  // most.
  const double test_time = std::ranges::any_of(model_.outline.domain.axes(), &Axis::has_a_wall) ? 0.3 : 2;
  const Sums sums = accumulate(policy, sizes, test_time / rate, inverse_time, draws, draw);
  const Index size = sums.means.cols();
  const Index groups = sums.means.rows();
  const Index means = model_.mean_count();
  const auto solve = [&](double discount, Index first_load, Index loads) {
    RowMatrix found(size + groups, loads);
    if (device_.ranks().is_root()) {
      SingleMatrix matrix = sums.matrix.leftCols(size + groups).cast<float>();
      if (discount > 0) matrix.leftCols(size) += (discount * sums.matrix.rightCols(size)).cast<float>();
      matrix.diagonal().head(size) += ridge * matrix.diagonal().head(size).cwiseAbs();
      const Vector scales = (matrix.diagonal().cast<double>().array().abs() + 1e-30).rsqrt();
      matrix = scales.cast<float>().asDiagonal() * matrix * scales.cast<float>().asDiagonal();
      found =
          scales.asDiagonal() * solve_in_place(matrix, scales.asDiagonal() * sums.loads.middleCols(first_load, loads));
    }
    device_.ranks().broadcast(span_of(found));
    return found;
  };
  RowMatrix solved = solve(0, 0, sums.loads.cols());
  if (model_.discount > 0) solved.rightCols(change_count()) = solve(model_.discount, means, change_count());
  Responses found{-solved.topRightCorner(size, change_count())};
  policy.control_variates = solved.topLeftCorner(size, means);
  const Vector shares =
      Vector::NullaryExpr(groups, [&](Index g) { return model_.switches ? 1 : model_.populations[g].share; });
  // The second term is what the pseudo-time has damped.
  found.base = solved.bottomLeftCorner(groups, means).transpose() * shares +
               inverse_time * static_cast<double>(groups) * policy.control_variates.transpose() *
                   (sums.means.transpose() * shares);

  // The mean of integrand + Lχ is right to first order on any sample, so the same points serve a changed control.
  const auto reading = [&](Walkers& walkers, const Policy& own) -> Vector {
    walkers.set(own);
    return walkers.reading().leftCols(means).colwise().mean();
  };
  found.means = found.noise = Matrix::Zero(means, change_count());
  for (Index k = 0; k < readings; ++k) {
    walkers_.set(policy);
    draw();
    const Vector before = reading(walkers_, policy);
    for (Index change = 0; change < change_count(); ++change) {
      Policy near = policy;
      Walkers* walkers = nullptr;
      const double step = nudge(change, sizes, near, walkers);
      near.coefficients += step * found.coefficients.col(change);
      const Vector slope = (reading(*walkers, near) - before) / step;
      found.means.col(change) += slope / static_cast<double>(readings);
      found.noise.col(change) += slope.cwiseAbs2() / static_cast<double>(readings);
    }
  }
  walkers_.set(policy);
  found.noise = ((found.noise - found.means.cwiseAbs2()).cwiseMax(0) / static_cast<double>(readings - 1)).cwiseSqrt();
  return found;
}

}  // namespace ergomf::ensemble
