#include <algorithm>
#include <cmath>

#include "solution/periodic_grid.hpp"
#include "solution/solution.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

class GridSolution final : public Solution {
 public:
  explicit GridSolution(const Archive& stored)
      : Solution(stored), grid_{model().dimension, stored.integer("grid"), model().domain[0].length()} {
    if (grid_.dimension > 3 || grid_.size < 1 || grid_.size > 1 << 20)
      fail("{}: the grid is inconsistent", stored.source);
    p_ = stored.array("p", grid_.nodes());
    log_nu_ = stored.array("nu", grid_.nodes());
    for (double& value : log_nu_) value = std::log(std::max(value, 1e-300));
  }

 private:
  void fill_with_slopes(std::span<const double> points, double* values) override {
    for (Index i = 0; i < length(points); i += grid_.dimension, values += columns()) {
      const PeriodicGrid::Sample p = grid_.interpolate(p_, &points[i]);
      values[p_column] = p.value;
      values[log_nu_column] = grid_.interpolate(log_nu_, &points[i]).value;
      std::copy_n(p.slopes.begin(), grid_.dimension, values + control_column);
    }
  }

  PeriodicGrid grid_;
  std::vector<double> p_, log_nu_;
};

}  // namespace

std::unique_ptr<Solution> make_grid_solution(const Archive& stored) { return std::make_unique<GridSolution>(stored); }

}  // namespace ergomf
