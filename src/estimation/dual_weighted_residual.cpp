#include "estimation/dual_weighted_residual.hpp"

#include <cmath>

#include "device/cpu/linear_algebra.hpp"
#include "loss/gradient.hpp"
#include "loss/jacobian.hpp"
#include "support/matrix.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

ObjectiveOptions options_for(const Subject& subject, ObjectiveOptions::Purpose purpose) {
  ObjectiveOptions options;
  options.interaction = subject.plan.structure().interaction;
  options.weighting = subject.weighting;
  options.purpose = purpose;
  return options;
}

/// Returns the loss.
double start(const Subject& subject, Objective& objective, Index draw) {
  subject.draw(objective.batch(), draw);
  objective.prepare(*subject.plan.settings().seed, -1 - draw);
  return objective.loss(true);
}

Values gradient_of_lambda(const Subject& subject) {
  Objective source(subject.model, subject.ansatz, subject.kernel,
                   options_for(subject, ObjectiveOptions::Purpose::adjoint_source));
  Gradient differentiate(source);
  start(subject, source, 0);
  const Buffer<double> gradient(subject.ansatz.device(), subject.ansatz.parameter_count());
  differentiate.compute(gradient.data());
  return gradient.to_host();
}

/// The first 1/`parts` of each dictionary and of each series. The hidden layers nearly repeat their span.
std::vector<Index> linear_parameters(const Ansatz& ansatz, Index parts) {
  std::vector<Index> chosen;
  for (Index which = 0; which < ansatz.network_count(); ++which) {
    const Range all = ansatz.parameters_of(which);
    const Index linear = all.begin + ansatz.network(which).hidden_parameters();
    const Index series = all.end - 2 * ansatz.network(which).design().series.classes();
    for (const Range part : {Range{linear, series}, Range{series, all.end}}) {
      for (Index k = 0; k < part.size() / parts; ++k) chosen.push_back(part.begin + k);
    }
  }
  return chosen;
}

/// (JᵀJ)⁻¹ g within some of the parameters, and 0 in the others.
Values solve_within(const Values& normal, const Values& g, const std::vector<Index>& chosen) {
  constexpr double least_damping = 1e-12;  // Just above rounding, for functions that depend on each other.
  const Index count = length(g);
  const Index size = length(chosen);
  double mean = 0;
  for (Index k = 0; k < count; ++k) mean += normal[k * count + k] / static_cast<double>(count);
  Values z(count, size == 0 ? 0 : NAN);
  for (double damping = least_damping; damping < 1 && size > 0; damping *= 100) {
    Values matrix(size * size);
    Values solution(size);
    for (Index a = 0; a < size; ++a) {
      for (Index b = a; b < size; ++b) matrix[a * size + b] = normal[chosen[a] * count + chosen[b]];
      matrix[a * size + a] += damping * (matrix[a * size + a] + damping * mean);
      solution[a] = g[chosen[a]];
    }
    if (!cpu::solve_positive(size, matrix.data(), solution.data())) continue;
    z.assign(count, 0);
    for (Index a = 0; a < size; ++a) z[chosen[a]] = solution[a];
    break;
  }
  return z;
}

/// Puts an ansatz's parameters back at the end of the scope.
class Borrowed {
 public:
  explicit Borrowed(Ansatz& ansatz) : ansatz_(ansatz), parameters_(ansatz.parameters_on_host()) {}
  Borrowed(const Borrowed&) = delete;
  Borrowed& operator=(const Borrowed&) = delete;
  ~Borrowed() { ansatz_.assign(parameters_); }

  void move(const Values& direction, double step) {
    Values moved = parameters_;
    for (Index k = 0; k < length(moved); ++k) moved[k] += step * direction[k];
    ansatz_.assign(moved);
  }

 private:
  Ansatz& ansatz_;
  Values parameters_;
};

}  // namespace

FirstOrderError dual_weighted_residual(const Subject& subject, double aim, Poll poll) {
  constexpr Index least_draws = 6;
  constexpr Index most_draws = 16;
  Ansatz& ansatz = subject.ansatz;
  Device& device = ansatz.device();
  const Index count = ansatz.parameter_count();
  const Values g = gradient_of_lambda(subject);
  poll();

  Objective objective(subject.model, ansatz, subject.kernel, options_for(subject, ObjectiveOptions::Purpose::solving));
  Jacobian jacobian(objective);
  const double residual = std::sqrt(start(subject, objective, 0));
  const auto points = static_cast<double>(objective.batch().global_count());
  const Index rows = std::max<Index>(1, jacobian.rows());
  const Buffer<double> residuals(device, rows);
  const Buffer<double> matrix(device, rows * count);
  const Buffer<double> normal(device, count * count);
  const Buffer<double> projected(device, count);
  jacobian.residuals(residuals.data());
  jacobian.compute({0, count}, matrix.data());
  device.gram(count, rows, {matrix.data(), count, true}, normal.data(), false);
  device.multiply(
      Product<double>{1, count, rows, {residuals.data(), rows}, {matrix.data(), count}, {projected.data(), count}});
  device.all_reduce(normal.data(), count * count);
  device.all_reduce(projected.data(), count);
  poll();

  // One rank solves, since the others' LAPACK may round differently and so take other branches below.
  Values z(count);
  Values coarser(count);
  if (device.ranks().is_root()) {
    const Values on_host = normal.to_host();
    z = solve_within(on_host, g, linear_parameters(ansatz, 1));
    coarser = solve_within(on_host, g, linear_parameters(ansatz, 2));
  }
  for (Values* solution : {&z, &coarser}) device.ranks().broadcast(*solution);
  const double norm = std::sqrt(points * vector_of(g).dot(vector_of(z)));
  const double finer = std::sqrt(std::abs(norm * norm - points * vector_of(g).dot(vector_of(coarser))));
  const double correction = -vector_of(z).dot(vector_of(projected.to_host()));

  if (!(std::abs(correction) > aim) || !subject.draws_differ) return {0, std::abs(correction) + finer * residual};

  // ⟨ψ, r⟩ is the slope of the loss along z, which on other points needs no Jacobian.
  constexpr double share_of_residual = 1e-3;  // That the step changes it by: linear, and far above rounding.
  const double step = share_of_residual * residual * points / norm;
  Borrowed borrowed(ansatz);
  Values corrections;
  for (Index draw = 1; draw <= most_draws && (draw <= least_draws || mean_of(corrections).error > aim / 2); ++draw) {
    poll();
    borrowed.move(z, 0);
    start(subject, objective, draw);
    borrowed.move(z, step);
    const double above = objective.loss();
    borrowed.move(z, -step);
    corrections.push_back(-points * (above - objective.loss()) / (4 * step));
  }
  const Estimate mean = mean_of(corrections);
  if (!(std::abs(mean.value) <= norm * residual))
    return {0, std::abs(correction) + norm * residual};  // Not linear after all.
  return {mean.value, mean.error + finer * residual};
}

}  // namespace ergomf
