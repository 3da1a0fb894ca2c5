#include "reference/region.hpp"

#include <algorithm>
#include <cmath>

#include "survey/confinement.hpp"

namespace ergomf::reference {
namespace {

/// The mean distance from the mean.
double spread(const std::vector<double>& values, const std::vector<double>& weights) {
  double mean = 0;
  double sum = 0;
  for (Index i = 0; i < length(values); ++i) mean += weights[i] * values[i];
  for (Index i = 0; i < length(values); ++i) sum += weights[i] * std::abs(values[i] - mean);
  return std::isfinite(sum) ? sum : 0;
}

/// For a crowd that is spread evenly, or in the whole space as a bell that fills the interval.
double measure_energy(const Region& region) {
  const Scheme& scheme = region.scheme;
  const Grid grid = Grading(region.survey).grid(std::array{128, 32, 12}[region.model.dimension - 1]);
  const Cells cells(region, grid, Ranks());
  const State crowd = first_guess(region, grid);
  const std::vector<double> masses = crowd.masses();
  std::vector<double> inputs(scheme.input_count(), 0);
  for (Index node = 0; node < grid.nodes(); ++node) {
    for (Index j = 0; j < scheme.moment_count(); ++j)
      inputs[2 * scheme.star_size() + j] += masses[node] * cells.phi(node)[j];
  }
  std::vector<double> costs;
  double others = 0;
  for (Index node = 0; node < grid.nodes(); ++node) {
    inputs[scheme.star_size()] = crowd.log_nu[node];
    cells.write(node, {1, 0, 0}, &inputs[scheme.unknown_count()]);
    const std::vector<double> sizes = scheme.sizes()(inputs);
    costs.push_back(sizes[0]);
    const double own = std::abs(sizes[1]) + sizes[2] / (2 * region.model.dynamics.mobility);
    if (std::isfinite(own)) others += masses[node] * own;
  }
  if (const std::unique_ptr<GridKernel> kernel = region.kernel.on(grid, Ranks())) {
    std::vector<double> lone(grid.nodes(), 0);
    lone[std::max_element(masses.begin(), masses.end()) - masses.begin()] = 1;
    others += spread(kernel->apply(lone), masses);
  }
  return spread(costs, masses) + others;
}

}  // namespace

Region::Region(const Model& given_model, const Scheme& given_scheme, const Domain& domain)
    : model(given_model), scheme(given_scheme), survey(scheme.data(), domain), kernel(model, domain) {
  energy = gap() * model.dynamics.value_scale() + measure_energy(*this);
}

double Region::gap() const {
  return model.dynamics.typical_diffusion * std::pow(survey.domain().least_wavenumber(), 2);
}

double Region::rate(double of_energy, double ease) const {
  return ease * gap() + survey.domain().least_wavenumber() * std::sqrt(of_energy * model.dynamics.mobility);
}

/// The softness falls as h², like the scheme's own error.
Scheme::Scalars Region::scalars(Index size, double ease) const {
  constexpr double softest = 0.3;
  constexpr double cells_for_unit_softness = 8;
  const double softness = std::pow(ease * cells_for_unit_softness / static_cast<double>(size), 2);
  return {ease, std::min(softest, softness), survey.domain().least_wavenumber() * energy / rate(energy, 1)};
}

State first_guess(const Region& region, const Grid& grid) {
  State state{grid, {}, std::vector<double>(grid.nodes(), 0)};
  for (Index j = 0; j < grid.dimension(); ++j) {
    const auto& [axis, nodes, breaks, trusted] = grid.axes[j];
    for (Index node = 0; axis.kind == Axis::Kind::space && node < grid.nodes(); ++node) {
      const double offset = 2 * (nodes[grid.index_along(j, node)] - axis.middle()) / axis.length();
      state.log_nu[node] -= confinement_depth * offset * offset;
    }
  }
  return holding(region, std::move(state));
}

State holding(const Region& region, State state) {
  state.p = state.log_nu;
  for (double& value : state.p) value *= state.ease * region.model.dynamics.value_scale();
  state.normalise();
  return state;
}

Cells::Cells(const Region& region, const Grid& grid, const Ranks& ranks)
    : grid_(grid), count_(length(region.scheme.data())), averages_(region.survey.average(grid.faces, ranks)) {}

double* Cells::write(Index node, const Scheme::Scalars& scalars, double* inputs) const {
  const Index d = grid_.dimension();
  const Index size = grid_.size(0);
  for (const double value : {scalars.noise, scalars.softness, scalars.slope}) *inputs++ = value;
  for (Index j = 0, stride = 1; j < d; ++j, stride *= size) {
    const Index own = node / stride % size;
    for (const Index side : {0, 1}) {
      const bool at_end = own == side * (size - 1);
      const bool open = !at_end || grid_.axes[j].axis.is_periodic();
      const Index other = !open ? own : at_end ? size - 1 - own : own + 2 * side - 1;
      const double ratio = data(node + (other - own) * stride)[j] / data(node)[j];
      inputs[2 * j + side] = open ? 2 / (grid_.width(j, own) + grid_.width(j, other)) : 0;
      inputs[2 * (d + j) + side] = ratio == 1 ? 0 : std::log(ratio);
    }
    inputs[4 * d + j] = 1 / grid_.width(j, own);
  }
  return std::copy_n(data(node), count_, inputs + 5 * d);
}

}  // namespace ergomf::reference
