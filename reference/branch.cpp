#include "reference/branch.hpp"

#include <algorithm>

#include "reference/breaks.hpp"
#include "reference/continuation.hpp"

namespace ergomf::reference {
namespace {

/// Densities that are further apart than this are different solutions.
constexpr double same_solution = 0.5;

/// Beyond the old interval of a `space` axis, the density falls on as a bell's.
State carried(const State& state, const Region& region, const Grid& grid) {
  constexpr double fall = 20;
  State guess = state.resampled(grid, 4);
  for (Index j = 0; j < grid.dimension(); ++j) {
    const Axis& old = state.grid.axes[j].axis;
    for (Index node = 0; old != grid.axes[j].axis && node < grid.nodes(); ++node) {
      const double x = grid.axes[j].nodes[grid.index_along(j, node)];
      const double beyond = std::max({0.0, old.lower - x, x - old.upper}) / old.length();
      guess.log_nu[node] -= fall * beyond * beyond;
      guess.p[node] -= fall * beyond * beyond * region.model.dynamics.value_scale();
    }
  }
  guess.normalise();
  return guess;
}

}  // namespace

Branch::Branch(Ladder& ladder, std::shared_ptr<const Region> region, std::optional<State> start)
    : ladder_(&ladder),
      region_(std::move(region)),
      grading_(region_->survey),
      state_(std::move(start)),
      is_held_(state_ && state_->ease == 1),
      limit_(ladder.order) {
  // Much coarser grids than that of the start might lose its solution.
  while (state_ && next_ + 4 < length(ladder.sizes) && ladder.sizes[next_] < state_->size()) ++next_;
}

void Branch::follow(FunctionRef<bool(const Branch&)> is_enough) {
  while (next_ < length(ladder_->sizes) && ladder_->tally.work <= ladder_->patience &&
         !(is_solved() && is_enough(*this))) {
    const double ease_before = state_ ? state_->ease : INFINITY;
    if (solve_next()) continue;
    // Finer grids help where the noise is small, since the least that they reach goes as h. Otherwise they fail alike.

    const bool may_help = !is_solved() && state_ && state_->size() == size_ && state_->ease < 0.95 * ease_before;
    if (!may_help && ++failures_ >= (is_solved() ? 2 : 5)) next_ = length(ladder_->sizes);
  }
  // Widening a density that stayed even has gone on until Newton's method gave up.
  if (!is_solved() && length(spills_) > 2 && spills_.back().log_mass > spills_.front().log_mass - 1)
    open_axis_ = spills_.back().axis;
}

bool Branch::solve_next() {
  size_ = ladder_->sizes[next_++];
  const Grid grid = grading_.grid(size_);
  const Level level = work_on(*region_, grid, ladder_->ranks, ladder_->tally, [&](Newton& newton) {
    const State guess = state_ ? carried(*state_, *region_, grid) : first_guess(*region_, grid);
    std::optional<State> reached = reach(newton, guess, is_solved());
    return reached ? std::vector{std::move(*reached)} : std::vector<State>();
  });
  const bool solved = !level.states.empty() && level.states[0].ease == 1;
  if (solved && is_held_ && distance(carried(*state_, *region_, grid), level.states[0]) > same_solution) {
    ladder_->tally.last_failure = "it falls to another solution";
    ladder_->on_grid(*this, false);
    return false;
  }
  if (solved || (!level.states.empty() && !is_solved())) state_ = level.states[0];
  if (solved && widen()) return true;
  if (solved) record(level);
  // Two grids may agree by chance.
  if (limit_.grids() > 2 && is_roughly_solved()) ladder_->patience = INFINITY;
  ladder_->on_grid(*this, solved);
  return (!level.states.empty() && regrade()) || solved;
}

void Branch::record(const Level& level) {
  const State& state = level.states[0];
  const bool has_last = is_solved();
  unresolved_ = 0;
  for (Index k = 0; has_last && k < length(unseen_); ++k) {
    // It falls as h² for smooth data and as h across a jump.
    const double expected = std::pow(static_cast<double>(limit_.finest().size()) / static_cast<double>(size_), 0.6);
    if (level.unseen[k] > std::max(1e-6, expected * unseen_[k])) unresolved_ = std::max(unresolved_, level.unseen[k]);
  }
  if (has_last && distance(limit_.finest().resampled(state.grid, 2), state) > same_solution) limit_.clear();
  limit_.add(state);
  unseen_ = level.unseen;
  kernel_error_ = level.kernel_error;
  extent_error_ = state.effort * share_beyond_ends(state);
  first_solved_ = std::min(first_solved_.value_or(size_), size_);
  failures_ = 0;
}

double Branch::error() const {
  const double energy = std::max(region_->energy, limit_.finest().effort);
  // Costs of the size of the energy change by a few times that over the domain.
  return limit_.error() + kernel_error_ + extent_error_ + energy * (4 * region_->survey.error() + unresolved_) +
         1e-13 * energy;
}

bool Branch::is_rough() const {
  return has_oblique_breaks(region_->scheme.data()) || limit_.finest().roughness > 0.01 * error();
}

double Branch::scale() const {
  return std::max({std::abs(limit_.lambda()), limit_.finest().effort, 1e-5 * region_->energy});
}

bool Branch::widen() {
  // A density that exists spills ever less. So many widenings in a row without that have made the axis 700 times as
  // long.
  constexpr Index patience = 6;
  constexpr Index most = 40;
  const std::optional<Domain> domain = widened(*state_, length(spills_));
  if (!domain) return false;
  const Spill spill = spill_of(*state_);
  spills_.push_back(spill);
  if (length(spills_) > most ||
      (length(spills_) > patience && spill.log_mass > spills_.end()[-1 - patience].log_mass - 1)) {
    open_axis_ = spill.axis;
    limit_.clear();
    next_ = length(ladder_->sizes);
    return true;
  }
  region_ = std::make_shared<Region>(region_->model, region_->scheme, *domain);
  features_ = features_of(*state_);
  start_again();
  return true;
}

bool Branch::regrade() {
  constexpr Index most = 12;
  // Extrapolation wants a few cells across a feature, on a few grids in a row.
  constexpr double cells_across = 5;
  const auto finest = static_cast<double>(ladder_->sizes.back());
  const Grid& grid = state_->grid;
  std::array<std::vector<Feature>, 3> features = features_of(*state_);
  bool is_needed = false;
  for (Index j = 0; j < grid.dimension(); ++j) {
    for (auto& [place, width] : features[j]) {
      const Index cell =
          std::upper_bound(grid.faces[j].begin(), grid.faces[j].end(), place) - grid.faces[j].begin() - 1;
      // In one dimension the finest grid is far finer than it pays to go.
      const double last_width = grid.width(j, cell) * static_cast<double>(grid.size(j)) / std::min(finest, 2048.0);
      is_needed = is_needed || width < cells_across * last_width;
      // A grid cannot place what is thinner than its cells, so the next one closes in by degrees.
      width = std::max(width, grid.width(j, cell) / 4);
    }
  }
  if (!is_needed || regradings_ >= most || next_ + 3 > length(ladder_->sizes)) return false;
  if (Grading(region_->survey, features) == grading_) return false;
  ++regradings_;
  features_ = features;
  start_again();
  return true;
}

void Branch::start_again() {
  grading_ = Grading(region_->survey, features_);
  limit_.clear();
  next_ = std::max<Index>(0, std::min(next_ - 1, length(ladder_->sizes) - 5));
}

}  // namespace ergomf::reference
