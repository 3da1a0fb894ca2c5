#include "ensemble/galerkin.hpp"

#include <Eigen/LU>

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

Matrix Galerkin::accumulate(const Policy& policy, const Vector& sizes, double test_time, Index draws,
                            FunctionRef<void()> draw) {
  const Index size = length(walkers_.process().basis());
  const Index tests = size + length(walkers_.process().groups());
  const Index width = size + tests + model_.mean_count() + change_count();
  Buffer<double> sums(device_, tests * width);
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
    walkers_.project(test_time, rows, sums);
  }
  device_.all_reduce(sums.data(), sums.size());
  return Matrix::Map(sums.to_host().data(), width, tests).transpose() / static_cast<double>(draws * walkers_.count());
}

Responses Galerkin::step(Policy& policy, const Vector& sizes, double inverse_time, double rate, Index draws,
                         Index readings, FunctionRef<void()> draw) {
  // Of the rate: it holds terms that are all but the same on the sample.
  constexpr double ridge = 1e-7;
  constexpr double test_time = 2;  // η, over the rate.
  const Matrix sums = accumulate(policy, sizes, test_time / rate, draws, draw);
  const Index size = length(walkers_.process().basis());
  const Index tests = sums.rows();
  const Index groups = tests - size;
  const Index means = model_.mean_count();
  const auto solve = [&](double discount, const Matrix& right) {
    Matrix found(tests, right.cols());
    if (device_.ranks().is_root()) {
      Matrix matrix = sums.middleCols(size, tests);
      const Vector scales = (matrix.diagonal().array().abs() + 1e-100).rsqrt();
      matrix.leftCols(size) = discount * matrix.leftCols(size) - sums.leftCols(size);
      matrix.diagonal().head(size) += ridge * rate * sums.middleCols(size, size).diagonal().cwiseAbs();
      found =
          scales.asDiagonal() *
          Matrix(scales.asDiagonal() * matrix * scales.asDiagonal()).partialPivLu().solve(scales.asDiagonal() * right);
    }
    device_.ranks().broadcast({found.data(), found.data() + found.size()});
    return found;
  };
  Responses found{-solve(model_.discount + inverse_time, sums.rightCols(change_count())).topRows(size)};
  const Matrix poisson = solve(inverse_time, sums.middleCols(size + tests, means));
  policy.control_variates = poisson.topRows(size);
  found.base = Vector::Zero(means);
  for (Index g = 0; g < groups; ++g)
    found.base += (model_.switches ? 1 : model_.populations[g].share) * poisson.row(size + g).transpose();
  // What the pseudo-time has damped.
  found.base += inverse_time * policy.control_variates.transpose() * sums.block(size, size, groups, size).transpose() *
                Vector::NullaryExpr(groups, [&](Index g) {
                  return model_.switches ? 1 : static_cast<double>(groups) * model_.populations[g].share;
                });

  // The mean of integrand + Lχ is right to first order on any sample, so the same points serve a changed control.
  const auto reading = [&](Walkers& walkers, const Policy& own) -> Vector {
    walkers.set(own);
    walkers.set_sums(Matrix::Zero(walkers.count(), 0));
    walkers.add_reading();
    return walkers.sums().leftCols(means).colwise().mean();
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
