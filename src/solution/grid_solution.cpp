#include <algorithm>
#include <cmath>

#include "solution/solution.hpp"
#include "solution/tensor_grid.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

/// Format 1 has the nodes i·period/size of a torus.
GridAxis even_axis(const Axis& axis, Index size) {
  GridAxis along{axis, {}, {}, {}};
  for (Index i = 0; i < size; ++i)
    along.nodes.push_back(axis.from_unit(static_cast<double>(i) / static_cast<double>(size)));
  return along;
}

GridAxis stored_axis(const Archive& stored, const Axis& axis, Index which, Index size) {
  GridAxis along{axis, stored.array(fmt::format("x{}", which + 1), size), {}, {}};
  const std::string breaks = fmt::format("breaks/x{}", which + 1);
  if (stored.arrays.contains(breaks)) along.breaks = stored.array(breaks);
  const auto ascends = [](const std::vector<double>& values) {
    return std::adjacent_find(values.begin(), values.end(), [](double a, double b) { return !(a < b); }) ==
           values.end();
  };
  if (!ascends(along.nodes) || !ascends(along.breaks) || along.breaks.size() == 1)
    fail("{}: the grid is inconsistent", stored.source);
  return along;
}

/// The grid of a `space` axis ends in walls that the model does not have. Their effect on log ν falls as ν rises.
Range clear_of_the_walls(const std::vector<double>& log_nu) {
  constexpr double rise = 10;
  Range range{0, length(log_nu)};
  const Index top = std::max_element(log_nu.begin(), log_nu.end()) - log_nu.begin();
  while (range.begin < top && log_nu[range.begin] < log_nu.front() + rise) ++range.begin;
  while (range.end - 1 > top && log_nu[range.end - 1] < log_nu.back() + rise) --range.end;
  return range;
}

class GridSolution final : public Solution {
 public:
  explicit GridSolution(const Archive& stored) : Solution(stored) {
    const Index size = stored.integer("grid");
    if (model().dimension > 3 || size < 1 || size > 1 << 20) fail("{}: the grid is inconsistent", stored.source);
    const bool has_nodes = stored.arrays.contains("x1");
    for (Index j = 0; j < model().dimension; ++j)
      grid_.axes.push_back(has_nodes ? stored_axis(stored, domain()[j], j, size) : even_axis(domain()[j], size));
    p_ = stored.array("p", grid_.nodes());
    log_nu_ = stored.array(has_nodes ? "log_nu" : "nu", grid_.nodes());
    for (Index i = 0; !has_nodes && i < grid_.nodes(); ++i) log_nu_[i] = std::log(std::max(log_nu_[i], 1e-300));
    for (Index j = 0; j < model().dimension; ++j) {
      if (domain()[j].kind == Axis::Kind::space) grid_.axes[j].trusted = clear_of_the_walls(grid_.profile(log_nu_, j));
    }
  }

 private:
  void fill_with_slopes(std::span<const double> points, double* values) override {
    for (Index i = 0; i < length(points); i += grid_.dimension(), values += columns()) {
      const TensorGrid::Sample p = grid_.interpolate(p_, &points[i]);
      values[p_column] = p.value;
      values[log_nu_column] = log_nu_at(&points[i]);
      std::copy_n(p.slopes.begin(), grid_.dimension(), values + control_column);
    }
  }

  /// Beyond the trusted nodes, the density never rises again.
  double log_nu_at(const double* x) const {
    std::array<double, 3> edge{};
    for (Index j = 0; j < grid_.dimension(); ++j) {
      const auto& [axis, nodes, breaks, trusted] = grid_.axes[j];
      edge[j] = trusted.size() > 2 ? std::clamp(x[j], nodes[trusted.begin], nodes[trusted.end - 1]) : x[j];
    }
    const double value = grid_.interpolate(log_nu_, x).value;
    if (std::equal(x, x + grid_.dimension(), edge.begin())) return value;
    return std::min(value, grid_.interpolate(log_nu_, edge.data()).value);
  }

  TensorGrid grid_;
  std::vector<double> p_, log_nu_;
};

}  // namespace

std::unique_ptr<Solution> make_grid_solution(const Archive& stored) { return std::make_unique<GridSolution>(stored); }

}  // namespace ergomf
