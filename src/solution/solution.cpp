#include "solution/solution.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "expression/calculus.hpp"
#include "io/formats.hpp"
#include "io/hdf5_archive.hpp"
#include "sampling/lattice.hpp"
#include "support/host_random.hpp"

namespace ergomf {
namespace {

HostFunction control_factor(const Model& model) {
  Exprs inputs = model.x();
  append(inputs, {model.m(), model.q()});
  if (model.dynamics.gain.has_value()) return {{model.graph().constant(model.dynamics.gain.value_or(1))}, inputs};
  return {{model.in_log_density(-2 * derivative(model.dynamics.kinetic, model.q()))}, inputs};
}

}  // namespace

Solution::Solution(const Archive& stored)
    : problem_(Document::parse(stored.text("problem"), stored.source)), control_factor_(control_factor(model())) {}

std::vector<double> Solution::evaluate_with_slopes(std::span<const double> points) {
  const double period = model().domain[0].length();
  std::vector<double> inside(points.begin(), points.end());
  for (double& x : inside) x = std::fmod(x, period) + (std::fmod(x, period) < 0 ? period : 0);
  std::vector<double> values(length(points) / model().dimension * columns());
  if (!values.empty()) fill_with_slopes(inside, values.data());
  return values;
}

std::vector<double> Solution::evaluate(std::span<const double> points) {
  const Index d = model().dimension;
  std::vector<double> values = evaluate_with_slopes(points);
  std::vector<double> states;
  for (Index i = 0; i < length(points) / d; ++i) {
    const double* slopes = &values[i * columns() + control_column];
    for (const double x : points.subspan(i * d, d))
      states.push_back(x - model().domain[0].length() * std::floor(x / model().domain[0].length()));
    states.insert(states.end(),
                  {values[i * columns() + log_nu_column], std::inner_product(slopes, slopes + d, slopes, 0.0)});
  }
  const std::vector<double> factors = control_factor_(states);
  for (Index i = 0; i < length(factors); ++i) {
    for (Index j = 0; j < d; ++j) values[i * columns() + control_column + j] *= factors[i];
  }
  return values;
}

WeightedPoints Solution::represent_density(Index count) {
  WeightedPoints sample{lattice_points(model(), count), {}};
  const std::vector<double> values = evaluate_with_slopes(sample.points);
  for (Index i = log_nu_column; i < length(values); i += columns()) sample.weights.push_back(values[i]);
  const double largest = *std::max_element(sample.weights.begin(), sample.weights.end());
  double total = 0;
  for (double& weight : sample.weights) total += weight = std::exp(weight - largest);
  for (double& weight : sample.weights) weight /= total;
  return sample;
}

std::vector<double> lattice_points(const Model& model, Index count) {
  const Index prime = next_prime(count);
  const std::vector<double> generator = lattice_generator(prime, model.dimension);
  const std::vector<double> shifts = HostRandom(5).uniforms(model.dimension, 0, 1);
  std::vector<double> points;
  for (Index i = 0; i < prime; ++i) {
    for (Index j = 0; j < model.dimension; ++j) {
      const double place = static_cast<double>(i) * generator[j] / static_cast<double>(prime) + shifts[j];
      points.push_back(model.domain[0].length() * (place - std::floor(place)));
    }
  }
  return points;
}

std::unique_ptr<Solution> load_solution(const Path& folder, Index threads, Index number) {
  const Path path = folder / numbered_solution_file(number);
  std::error_code ignored;
  if (!exists(folder / solution_file, ignored))
    fail("{}: this is no finished run: it has no {}", folder.string(), solution_file);
  if (!exists(path, ignored))
    fail("{}: the run has no solution {}; `solutions` in {} lists those it has", folder.string(), number, result_file);
  return make_solution(decode_archive(read_bytes(path), path.string()), threads);
}

std::unique_ptr<Solution> make_solution(const Archive& stored, Index threads) {
  return stored.text("kind") == "grid" ? make_grid_solution(stored) : make_network_solution(stored, threads);
}

}  // namespace ergomf
