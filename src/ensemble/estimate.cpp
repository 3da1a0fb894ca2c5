#include "ensemble/estimate.hpp"

#include <cmath>

#include "support/statistics.hpp"

namespace ergomf::ensemble {
namespace {

/// The time averages of the walkers with the short step, or of the others. Each group's lie in every `groups`th block
/// of rows, and a row of the result adds up one walker of each, so that rows are alike and independent.
Matrix averages(const Record& record, Index groups, bool coarse) {
  const Index block = Walkers::walkers_per_coarse;
  const Index per_block = coarse ? 1 : block - 1;
  Matrix rows = Matrix::Zero(record.sums.rows() / block / groups * per_block, record.sums.cols());
  for (Index i = 0; i < record.sums.rows(); ++i) {
    if ((i % block == 0) == coarse)
      rows.row(i / block / groups * per_block + (coarse ? 0 : i % block - 1)) += record.sums.row(i);
  }
  return rows / static_cast<double>(record.readings * groups);
}

Vector variances(const Matrix& rows) {
  return (rows.rowwise() - rows.colwise().mean()).colwise().squaredNorm() / static_cast<double>(rows.rows() - 1);
}

Vector beyond_noise(const Vector& differences, const Vector& errors) {
  return differences.binaryExpr(errors, &ergomf::beyond_noise);
}

/// The share of the excess that may be wrong.
double doubt_of_excess(const CorrectedCost& first, const CorrectedCost& now) {
  // The least allows for a smaller error of the control that is of another shape.
  constexpr double least = 0.2;
  constexpr double untried = 0.5;
  const double miss = std::abs(first.cost.value - now.cost.value) + std::hypot(first.cost.error, now.cost.error);
  const double removed = first.excess - now.excess;
  return miss < untried * removed ? std::max(least, miss / removed) : untried;
}

/// What the error δ of log ν does to each mean, at fixed fields. `rows` are the walkers' time averages from the HJB
/// equation's local value on, which a `duration` makes Green and Kubo's covariances.
///
/// In a reversible process ∫ w δ ν is half the covariance of the residual and the influence w. The control's error
/// moves ν itself, and so log ν, by γ times that of the HJB residual.
Vector density_errors(const WiderModel& model, const Matrix& rows, double duration, double response, double rate) {
  // Of Cauchy and Schwarz's bound, for what a current turns out of those covariances.
  constexpr double unmeasured = 0.1;
  const Index count = model.mean_count();
  const Matrix centred =
      (rows.rowwise() - rows.colwise().mean()) * std::sqrt(duration / static_cast<double>(rows.rows()));
  const Matrix influences = centred.middleCols(3, count);
  Vector errors = rows.rightCols(count).colwise().mean();
  for (const Vector& residual : {Vector(response * centred.col(0)), Vector(centred.col(2) / 2)}) {
    errors += (influences.transpose() * residual).cwiseAbs() +
              unmeasured * residual.norm() * influences.colwise().norm().transpose();
  }
  // Fisher's divergence is the residual's variance, and also −2 times its mean, which alone shows a false tail.
  const double variance = centred.col(2).squaredNorm();
  const double noise = std::sqrt(variance / (duration * static_cast<double>(rows.rows())));
  const double hidden = std::max(0.0, -2 * (rows.col(2).mean() + beyond_doubt * noise) - variance);
  errors += std::sqrt(hidden) / 2 * influences.colwise().norm().transpose();
  // With the right mass, δ has the mean −Var(δ)/2.
  for (Index j = 0; j < length(model.fields); ++j) {
    if (model.fields[j].is_normaliser)
      errors[model.field_mean(j)] += static_cast<double>(model.group_count()) * (variance + hidden) / (2 * rate);
  }
  return errors;
}

}  // namespace

void Record::close_round(const Matrix& later_sums, Index more, Index groups) {
  const Index means = length(overlaps);
  // Groups differ in where they live and in what they read, which is no memory.
  const Matrix added = centred_by_group((later_sums - sums).leftCols(means), groups);
  for (Index q = 0; q < means; ++q)
    overlaps[q].add(static_cast<double>(2 * readings + more), origins.overlaps(added.col(q)));
  sums = later_sums;
  readings += more;
  const Matrix rows = averages(*this, groups, false).leftCols(means);
  history.conservativeResize(1 + 2 * means, history.cols() + 1);
  history.col(history.cols() - 1) << static_cast<double>(readings), rows.colwise().mean().transpose(), variances(rows);
}

Estimation estimate(const WiderModel& model, const Record& record, const FieldConditions& conditions,
                    const Vector& fields, double response, double rate, const CorrectedCost& first) {
  // Of what the longer step changes: a third is left if the error is of first order in the step, and all if it goes as
  // the root.
  constexpr double left_of_step = 0.5;
  constexpr double doubt_of_corrections = 0.3;
  const Index count = model.mean_count();
  const Index groups = model.group_count();
  const Matrix fine = averages(record, groups, false);
  const Matrix coarse = averages(record, groups, true);
  const auto walkers = static_cast<double>(fine.rows());
  // A change of the means at fixed fields, and all that follows from it.
  const Matrix passing = Matrix::Identity(count, count) + conditions.effect() * conditions.gain();
  const Vector fine_noise = (variances(fine.leftCols(count) * passing.transpose()) / walkers).cwiseSqrt();
  const Vector coarse_noise =
      (variances(coarse.leftCols(count) * passing.transpose()) / static_cast<double>(coarse.rows())).cwiseSqrt();
  const Vector mean = fine.leftCols(count).colwise().mean();
  const Vector change = mean - coarse.leftCols(count).colwise().mean().transpose();

  Estimation found{mean + left_of_step * change};
  found.sampling = margin_of_standard_errors *
                   ((1 + left_of_step) * fine_noise).binaryExpr(left_of_step * coarse_noise, [](double a, double b) {
                     return std::hypot(a, b);
                   });
  found.time_step =
      left_of_step * beyond_noise(passing * change, (fine_noise.cwiseAbs2() + coarse_noise.cwiseAbs2()).cwiseSqrt());

  // The first part of the run against the whole. Walkers that do not mix keep their differences.
  Index early = 0;
  while (early + 2 < record.history.cols() && 2 * record.history(0, early + 1) <= static_cast<double>(record.readings))
    ++early;
  const double part = record.history(0, early) / static_cast<double>(record.readings);
  const Vector now = variances(fine.leftCols(count));
  Vector stuck =
      (now - std::sqrt(part) * record.history.col(early).tail(count)).cwiseMax(0) / (1 - std::sqrt(part) + 1e-9);
  for (Index q = 0; q < count; ++q)
    stuck[q] = worst(std::sqrt(stuck[q]), record.overlaps[q].deviation() / std::pow(record.readings, 2));
  found.relaxation = part == 1 ? Vector(now.cwiseSqrt())
                               : Vector(beyond_noise(passing * (record.history.col(early).segment(1, count) - mean),
                                                     2 * std::sqrt(1 / part - 1) * fine_noise) *
                                            part / (1 - part) +
                                        passing.cwiseAbs() * stuck);

  const double duration = record.interval * static_cast<double>(record.readings * groups);
  const Matrix centred =
      fine.middleCols(count, count + 1).rowwise() - fine.middleCols(count, count + 1).colwise().mean();
  const Vector covariances = duration * centred.transpose() * centred.col(count) / walkers;
  const double excess = response * covariances[count] / 2;
  Vector first_order = response * covariances.head(count).cwiseAbs();
  Vector shares = Vector::Zero(count);
  for (Index q = 0; q < model.field_mean(0); ++q) {
    // Without a discount the agents minimise λ, which is then stationary.
    shares[q] = q == WiderModel::cost_mean ? 1 : model.populations[q - 1].share;
    if (model.discount > 0) continue;
    first_order[q] = 0;
    found.means[q] -= shares[q] * excess;
  }
  if (model.reads_density())
    first_order += density_errors(model, fine.rightCols(2 * count + 3), duration, response, rate);
  found.step = conditions.step(found.means, 0);
  const Vector correction = conditions.effect() * found.step;
  found.means += correction;
  for (Index j = 0; j < fields.size(); ++j) found.means[model.field_mean(j)] = fields[j] + found.step[j];
  constexpr Index cost = WiderModel::cost_mean;
  if (model.discount == 0)
    found.corrected = {{found.means[cost], found.sampling[cost] + found.time_step[cost]}, excess};
  const Vector second_order =
      shares * (doubt_of_excess(first, found.corrected) * excess + std::abs(fine.col(2 * count + 1).mean()) / 2);
  found.control = passing.cwiseAbs() * first_order + second_order + doubt_of_corrections * correction.cwiseAbs();
  return found;
}

}  // namespace ergomf::ensemble
