#include <algorithm>
#include <cmath>
#include <numeric>

#include "elements/equations.hpp"
#include "solution/wider_solution.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

using elements::Line;

class ElementSolution final : public WiderSolution {
 public:
  explicit ElementSolution(const Archive& stored) : WiderSolution(stored), units_(wider().outline.domain) {
    std::vector<Index> all;
    for (Index f = 1; stored.arrays.contains(fmt::format("factors/{}/axes", f)); ++f) {
      elements::Grid grid{{}, wider().population_count()};
      for (const Index j : axes_.emplace_back(stored.integers(fmt::format("factors/{}/axes", f)))) {
        grid.lines.emplace_back(std::vector<double>{0, 1},
                                units_[std::clamp<Index>(j, 0, units_.dimension() - 1)].is_periodic(), 2);
        all.push_back(j);
      }
      if (grid.lines.empty() || grid.lines.size() > 3) fail("{}: the elements are inconsistent", stored.source);
      state_.factors.push_back({grid});
    }
    std::vector<Index> each(units_.dimension());
    std::iota(each.begin(), each.end(), 0);
    std::ranges::sort(all);
    if (all != each) fail("{}: the elements are inconsistent", stored.source);
    state_.fields = Vector::Zero(length(wider().fields));
    state_.exchange(Exchange::restoring(stored));
    for (const elements::FactorState& own : state_.factors) densities_.emplace_back(own.log_m.array().exp());
  }

  /// Nodes, drawn by their masses in each factor.
  WeightedPoints represent_density(Index count, Index /*seed*/) override {
    const Index d = units_.dimension();
    const std::vector<double> shares = unit_lattice(count, length(axes_));
    const Index drawn = length(shares) / length(axes_);
    WeightedPoints sample{std::vector<double>(drawn * d), std::vector<double>(drawn, 1 / static_cast<double>(drawn))};
    for (Index f = 0; f < length(axes_); ++f) {
      const elements::Grid& grid = state_.factors[f].grid;
      Vector masses =
          densities_[f].cwiseProduct(grid.product(&Line::weights)).segment(population() * grid.nodes(), grid.nodes());
      std::partial_sum(masses.begin(), masses.end(), masses.begin());
      for (Index i = 0; i < drawn; ++i) {
        const Index node = std::lower_bound(masses.begin(), masses.end() - 1,
                                            shares[i * length(axes_) + f] * masses[masses.size() - 1]) -
                           masses.begin();
        for (Index j = 0; j < grid.dimension(); ++j)
          sample.points[i * d + axes_[f][j]] =
              units_[axes_[f][j]].from_unit(grid.lines[j].nodes[grid.index_along(j, node)]);
      }
    }
    return sample;
  }

  void fill(Index population, std::span<const double> points, double* values) override {
    const double log_share = std::log(wider().populations[population].share);
    for (Index first = 0; first < length(points); first += units_.dimension(), values += columns()) {
      values[p_column] = 0;
      values[log_nu_column] = log_share;
      for (Index f = 0; f < length(axes_); ++f) {
        const auto& [grid, p, log_m] = state_.factors[f];
        const Index offset = population * grid.nodes();
        std::vector<double> place, nearest;
        for (Index j = 0; j < grid.dimension(); ++j) {
          const Axis& axis = units_[axes_[f][j]];
          place.push_back((points[first + axes_[f][j]] - axis.lower) / axis.length());
          nearest.push_back(std::clamp(place[j], grid.lines[j].edges()[0], grid.lines[j].edges().back()));
        }
        values[p_column] += grid.read(&p[offset], place, Line::Reading::value);
        for (Index j = 0; j < grid.dimension(); ++j)
          values[control_column + axes_[f][j]] =
              grid.read(&p[offset], place, Line::Reading::value, j) / units_[axes_[f][j]].length();
        // Beyond the mesh, the density never rises again.
        const double within =
            elements::trusted_logarithm(grid.read(&densities_[f][offset], nearest, Line::Reading::value),
                                        grid.read(&log_m[offset], nearest, Line::Reading::linear));
        values[log_nu_column] +=
            (place == nearest ? within : std::min(within, grid.read(&log_m[offset], place, Line::Reading::linear))) -
            log_share;
      }
    }
  }

 private:
  Domain units_;
  std::vector<std::vector<Index>> axes_;
  elements::State state_;
  std::vector<Vector> densities_;
};

}  // namespace

std::unique_ptr<Solution> make_element_solution(const Archive& stored) {
  return std::make_unique<ElementSolution>(stored);
}

}  // namespace ergomf
