#include "solution/solution.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "io/formats.hpp"
#include "io/hdf5_archive.hpp"
#include "sampling/lattice.hpp"
#include "solution/wider_solution.hpp"
#include "support/host_random.hpp"

namespace ergomf {
namespace {

HostFunction control_of(const Model& model) {
  Exprs inputs = model.x();
  for (const Exprs& more : {{model.m()}, model.costate(), model.s()}) append(inputs, more);
  Exprs alpha = model.dynamics.control;
  for (Expr& component : alpha) component = model.in_log_density(component);
  return {alpha, inputs};
}

Problem stored_problem(const Archive& stored) {
  Problem problem(Document::parse(stored.text("problem"), stored.source));
  if (stored.arrays.contains("domain/lower")) problem.model.domain.exchange(Exchange::restoring(stored));
  // A run that was stopped on its way down to a small noise has the density of a larger one.
  if (stored.arrays.contains("noise_factor")) problem.model.dynamics.scale_diffusion(stored.number("noise_factor"));
  return problem;
}

}  // namespace

Solution::Solution(const Archive& stored)
    : problem_(stored_problem(stored)), moments_(model().moments.size(), 0), control_(control_of(model())) {
  if (stored.arrays.contains("moments")) moments_ = stored.array("moments", length(moments_));
}

void Solution::choose_population(Index population) {
  if (population < 0 || population >= population_count())
    fail("there is no population {}: the model has {}", population + 1, population_count());
  population_ = population;
}

std::vector<double> Solution::evaluate_with_slopes(std::span<const double> points) {
  if (const std::optional<std::string> fault = domain().find_outside(points)) throw InputError(*fault);
  std::vector<double> inside(points.begin(), points.end());
  domain().project(inside);
  std::vector<double> values(length(points) / model().dimension * columns());
  if (!values.empty()) fill_with_slopes(inside, values.data());
  return values;
}

std::vector<double> Solution::evaluate(std::span<const double> points) {
  const Index d = model().dimension;
  std::vector<double> values = evaluate_with_slopes(points);
  std::vector<double> states;
  for (Index i = 0; i < length(points) / d; ++i) {
    for (Index j = 0; j < d; ++j) states.push_back(domain()[j].project(points[i * d + j]));
    states.insert(states.end(), values.begin() + i * columns() + log_nu_column, values.begin() + (i + 1) * columns());
    states.insert(states.end(), moments_.begin(), moments_.end());
  }
  const std::vector<double> alpha = control_(states);
  for (Index i = 0; i < length(alpha); ++i) values[i / d * columns() + control_column + i % d] = alpha[i];
  return values;
}

WeightedPoints Solution::represent_density(Index count, Index /*seed*/) {
  WeightedPoints sample{lattice_points(model(), count), {}};
  const std::vector<double> values = evaluate_with_slopes(sample.points);
  for (Index i = log_nu_column; i < length(values); i += columns()) sample.weights.push_back(values[i]);
  const double largest = *std::max_element(sample.weights.begin(), sample.weights.end());
  double total = 0;
  for (double& weight : sample.weights) total += weight = std::exp(weight - largest);
  for (double& weight : sample.weights) weight /= total;
  return sample;
}

std::vector<double> unit_lattice(Index count, Index dimension) {
  const Index prime = next_prime(count);
  const std::vector<double> generator = lattice_generator(prime, dimension);
  const std::vector<double> shifts = HostRandom(5).uniforms(dimension, 0, 1);
  std::vector<double> points;
  for (Index i = 0; i < prime; ++i) {
    for (Index j = 0; j < dimension; ++j) {
      const double place = static_cast<double>(i) * generator[j] / static_cast<double>(prime) + shifts[j];
      points.push_back(place - std::floor(place));
    }
  }
  return points;
}

std::vector<double> lattice_points(const Model& model, Index count) {
  std::vector<double> points = unit_lattice(count, model.dimension);
  model.domain.from_unit(points);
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
  if (stored.text("kind") == "elements") return make_element_solution(stored);
  if (stored.text("kind") == "ensemble") return make_ensemble_solution(stored);
  return stored.text("kind") == "grid" ? make_grid_solution(stored) : make_network_solution(stored, threads);
}

}  // namespace ergomf
