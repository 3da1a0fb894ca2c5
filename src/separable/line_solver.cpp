#include "separable/line_solver.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numbers>

#include "expression/calculus.hpp"
#include "expression/enclosure.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// Of log ν: where the whole line is cut off, and where the effect of that end has faded.
constexpr double end_depth = 45;
constexpr double trusted_depth = 35;
/// The most cells, times the square of the resolution.
constexpr double cell_budget = 135;

bool is_open(const Axis& axis) { return axis.kind == Axis::Kind::space; }

Values first_nodes(const Axis& axis) {
  constexpr Index even_cells = 32;
  constexpr double farthest = 1e7;  // In intervals.
  constexpr double ratio = 1.5;
  Values nodes;
  for (Index i = 0; i <= even_cells; ++i) nodes.push_back(axis.from_unit(static_cast<double>(i) / even_cells));
  nodes.back() = axis.upper;
  for (double reach = ratio / 2; is_open(axis) && reach < farthest; reach *= ratio)
    nodes.insert(nodes.end(), {axis.middle() - reach * axis.length(), axis.middle() + reach * axis.length()});
  std::sort(nodes.begin(), nodes.end());
  return nodes;
}

/// Interval arithmetic on the effective potential of a line.
class Lookout {
 public:
  Lookout(const LineProblem& problem, const Values& fields)
      : enclosure_(potential(problem, fields), {graph_.variable(Symbol::x)}) {}

  struct View {
    Bounds range;
    bool may_break;
    /// Whether one half has nearly the whole range, as about a spike or a jump.
    bool is_uneven;
  };
  View operator()(double lower, double upper) {
    const auto spread = [&](double from, double to) {
      const Bounds side{from, to};
      const Bounds range = enclosure_({&side, 1});
      return range.upper - range.lower;
    };
    const double halves = std::max(spread(lower, (lower + upper) / 2), spread((lower + upper) / 2, upper));
    const Bounds side{lower, upper};
    const Bounds range = enclosure_({&side, 1});
    return {range, enclosure_.may_break(), !(halves <= 0.8 * (range.upper - range.lower))};
  }

 private:
  Expr potential(const LineProblem& problem, const Values& fields) {
    Exprs inputs{graph_.variable(Symbol::x), graph_.constant(0)};
    for (const double field : fields) inputs.push_back(graph_.constant(field));
    return problem.formulas.build(graph_, inputs)[LineProblem::guide];
  }

  Graph graph_;
  Enclosure enclosure_;
};

}  // namespace

LineSolver::LineSolver(const LineProblem& problem, std::span<const double> fields, double resolution)
    : LineSolver({problem, first_nodes(problem.axis), fields}, resolution) {}

LineSolver::LineSolver(LineScheme scheme, double resolution) : scheme_(std::move(scheme)), resolution_(resolution) {
  // Far out the data may overflow.
  constexpr double huge = 1e60;
  const auto& cells = scheme_.cells();
  const auto is_tame = [](const LineScheme::Cell& cell) {
    return std::abs(cell.potential) + cell.drift * cell.drift < huge;
  };
  const Index begin = std::find_if(cells.begin(), cells.end(), is_tame) - cells.begin();
  const Index end = cells.rend() - std::find_if(cells.rbegin(), cells.rend(), is_tame);
  if (is_open(scheme_.problem().axis) && begin < end) scheme_.keep({begin, end});
  update_energy();
}

void LineSolver::update_energy() {
  const LineProblem& problem = scheme_.problem();
  const double kappa = scheme_.cells()[std::min(scheme_.peak(), length(scheme_.cells()) - 1)].diffusion;
  const double width = energy_ == 0 ? problem.axis.length() : std::exp(-scheme_.entropy());
  // A population that the warmth has scattered meets none of the costs.
  constexpr double most_fall = 10;
  energy_ = std::max(energy_ / most_fall,
                     2 * std::pow(kappa * std::numbers::pi / width, 2) / problem.mobility + scheme_.cost_spread());
}

Values LineSolver::depths() const {
  const auto& cells = scheme_.cells();
  const Values& log_nu = scheme_.log_density();
  const Axis& axis = scheme_.problem().axis;
  const double cost = scheme_.cost();
  Values levels;
  for (Index i = 0; i < length(cells); ++i) {
    // A tail that falls as a power counts by its length and its cost.
    const double distance = std::abs(scheme_.nodes()[i] - scheme_.nodes()[scheme_.peak()]) / axis.length();
    levels.push_back(std::max(log_nu[i], log_nu[i + 1]) +
                     std::log((1 + distance) * (1 + std::abs(cells[i].potential - cost) / energy_)));
  }
  const double top = *std::max_element(levels.begin(), levels.end());
  for (double& level : levels) level = top - level;
  return levels;
}

bool LineSolver::refine(double temperature, bool may_split) {
  constexpr double depth_per_doubling = 4;  // The cells widen with the depth, as their errors count less.
  constexpr double least_width = 1e-10;     // Of the axis.
  constexpr double negligible = 1e-11;      // Of the energy.
  constexpr double thermal_reach = 5;       // In temperatures, above the cost.
  const LineProblem& problem = scheme_.problem();
  const auto& cells = scheme_.cells();
  const Values& nodes = scheme_.nodes();
  const Values depth = depths();
  const double ceiling = scheme_.cost() + thermal_reach * (problem.temperature + temperature);
  Lookout lookout(problem, scheme_.fields());
  std::vector<bool> flags(cells.size(), false);
  suspects_.assign(cells.size(), false);
  for (Index i = 0; i < length(cells); ++i) {
    const LineScheme::Cell& cell = cells[i];
    const Lookout::View view = lookout(nodes[i], nodes[i + 1]);
    suspects_[i] = !(view.range.lower >= ceiling);
    const bool counts = !is_open(problem.axis) || depth[i] < end_depth;
    if (!(counts || suspects_[i]) || cell.width < least_width * (problem.axis.length() + std::abs(nodes[i]))) continue;
    const double range = view.range.upper - view.range.lower;
    const double turning = std::sqrt(range * problem.mobility / 2) * cell.width / cell.diffusion;
    const double bending =
        std::sqrt(std::abs(cell.right_slope - cell.left_slope) * problem.mobility * cell.width / cell.diffusion);
    const double spreading = i == 0 ? 0 : std::abs(std::log(cell.diffusion / cells[i - 1].diffusion));
    const double allowed = resolution_ * (1 + depth[i] / depth_per_doubling);
    const bool matters = !(cell.mass * range <= negligible * energy_);
    flags[i] = !(turning <= (suspects_[i] ? resolution_ : allowed)) ||
               (counts && std::max(std::abs(cell.peclet), bending) > allowed) || (view.is_uneven && matters) ||
               (view.may_break && cell.mass > negligible);
    if (counts && spreading > allowed) flags[cell.width > cells[i - 1].width ? i : i - 1] = true;
  }
  // A wide cell on a steep slope acts as a wall, and so hides the mass that it should hold.
  constexpr double most_ratio = 40;
  for (Index i = 1; i < length(cells); ++i) {
    if (cells[i].width > most_ratio * cells[i - 1].width) flags[i] = true;
    if (cells[i - 1].width > most_ratio * cells[i].width) flags[i - 1] = true;
  }
  if (!may_split || static_cast<double>(cells.size()) * resolution_ * resolution_ >= cell_budget ||
      std::count(flags.begin(), flags.end(), true) == 0)
    return false;
  scheme_.split(flags);
  return true;
}

void LineSolver::adapt() {
  constexpr Index most_rounds = 64;
  constexpr Index most_retries = 10;
  constexpr double reheating = 30;
  // When warm, wells of nearly one level all hold mass, and so are all resolved.
  for (const double warmth : {1.0, 0.1, 1e-2, 1e-3}) {
    for (Index round = 0; round < most_rounds; ++round) {
      unsettled_ = scheme_.solve(warmth * energy_, energy_);
      // On cells much wider than ν the iteration may cycle. A discount makes it contract.
      for (Index retry = 0; retry < most_retries && std::isfinite(unsettled_) && unsettled_ > energy_; ++retry) {
        scheme_.restart();
        energy_ *= reheating;
        unsettled_ = scheme_.solve(warmth * energy_, energy_);
      }
      if (!std::isfinite(unsettled_)) return;
      const double before = energy_;
      update_energy();
      if (warmth > 0.1 || !(refine(warmth * energy_, round + 1 < most_rounds) || 2 * energy_ < before)) break;
    }
  }
}

bool LineSolver::confine() {
  if (!escapes()) return true;
  // A well that has emptied is still a peak of ν, and the sharpest one.
  const Values& nodes = scheme_.nodes();
  const auto& cells = scheme_.cells();
  Index well = 0;
  for (Index i = 1; i < length(cells); ++i) {
    if (cells[i - 1].velocity > 0 && cells[i].velocity <= 0 && (well == 0 || cells[i].width < cells[well].width))
      well = i;
  }
  if (well == 0 || !std::isfinite(unsettled_)) return false;
  std::optional<LineSolver> best;
  for (double reach = cells[well].width / resolution_; reach < nodes.back() - nodes.front(); reach *= 2) {
    Values near;
    std::ranges::copy_if(nodes, std::back_inserter(near), [&](double x) { return std::abs(x - nodes[well]) < reach; });
    LineSolver trial({scheme_.problem(), near, scheme_.fields()}, resolution_);
    trial.adapt();
    const bool gains = !trial.escapes() && (!best || trial.other_error() < best->other_error());
    if (best && !gains) break;
    if (gains) best = std::move(trial);
  }
  if (!best) return false;
  best->far_level_ = level();
  *this = std::move(*best);
  return true;
}

void LineSolver::trim() {
  if (!is_open(scheme_.problem().axis) || !std::isfinite(unsettled_)) return;
  const Values depth = depths();
  // An end reflects, and would make a well beside it cheaper. So ν must fall as far again beyond the outermost wells.
  Range kept{length(depth), 0};
  for (Index i = 0; i < length(depth); ++i) {
    if (suspects_[i] || depth[i] < 1) kept = {std::min(kept.begin, i), i + 1};
  }
  for (const double well = depth[kept.begin]; kept.begin > 0 && depth[kept.begin] < well + end_depth;) --kept.begin;
  for (const double well = depth[kept.end - 1]; kept.end < length(depth) && depth[kept.end - 1] < well + end_depth;)
    ++kept.end;
  scheme_.keep(kept);
}

void LineSolver::halve() {
  scheme_.split(std::vector<bool>(scheme_.cells().size(), true));
  ++halvings_;
}

double LineSolver::temperature() const {
  // The scheme moves a level by about energy·resolution²/24, and two wells' levels by nearly the same.
  constexpr double margin = 0.1;
  return margin * energy_ * std::pow(std::ldexp(resolution_, -static_cast<int>(halvings_)), 2);
}

void LineSolver::solve(std::span<const double> fields) {
  scheme_.set_fields(fields);
  unsettled_ = scheme_.solve(temperature(), energy_);
}

double LineSolver::other_error() const {
  if (!is_open(scheme_.problem().axis) || !std::isfinite(unsettled_)) return unsettled_;
  const Values depth = depths();
  constexpr double tail_lengths = 10;  // What lies beyond an end, in what lies at it.
  return unsettled_ + tail_lengths * energy_ * (std::exp(-depth.front()) + std::exp(-depth.back()));
}

bool LineSolver::escapes() const {
  if (!std::isfinite(unsettled_ + scheme_.cost())) return true;
  constexpr double least_depth = 1;
  const Values depth = depths();
  return is_open(scheme_.problem().axis) && !(std::min(depth.front(), depth.back()) > least_depth);
}

void LineSolver::tabulate(double value_scale, LineDesign& value, LineDesign& log_density) const {
  constexpr Index kept_halvings = 2;
  constexpr Index least_stride = 4;  // With fewer cells to a node, their errors would show in p''.
  const auto& cells = scheme_.cells();
  const Values& nodes = scheme_.nodes();
  const Values& log_nu = scheme_.log_density();
  const Axis& axis = scheme_.problem().axis;
  const Index count = length(cells);
  const Index stride =
      std::min(Index{1} << halvings_, std::max(least_stride, (Index{1} << halvings_) >> kept_halvings));
  Range kept{0, count};
  if (is_open(axis)) {
    // The ends reflect, which the model does not do.
    const Values depth = depths();
    const auto is_near = [&](Index i, double end) {
      return depth[i] > std::max(end - (end_depth - trusted_depth), end / 2);
    };
    while (kept.size() > 2 * stride && is_near(kept.begin, depth.front())) kept.begin += stride;
    while (kept.size() > 2 * stride && is_near(kept.end - 1, depth.back())) kept.end -= stride;
  }
  for (Index i = kept.begin; i <= kept.end; i += stride) {
    const Index left = i > 0 ? i - 1 : axis.is_periodic() ? count - 1 : 0;
    const Index right = i < count ? i : axis.is_periodic() ? 0 : count - 1;
    const bool is_wall = !axis.is_periodic() && left == right;
    value.values.push_back(scheme_.values()[i] / value_scale);
    value.slopes.push_back(is_wall ? 0 : cells[right].left_slope / value_scale);
    const auto chord = [&](Index k) { return (log_nu[k + 1] - log_nu[k]) / cells[k].width; };
    // Beside a jump, the gentler side gives the slope.
    const double centred = (chord(left) * cells[right].width + chord(right) * cells[left].width) /
                           (cells[left].width + cells[right].width);
    const double most = 3 * std::min(std::abs(chord(left)), std::abs(chord(right)));
    log_density.values.push_back(log_nu[i]);
    log_density.slopes.push_back(std::clamp(centred, -most, most));
    for (LineDesign* design : {&value, &log_density}) design->nodes.push_back(nodes[i]);
  }
  for (LineDesign* design : {&value, &log_density}) design->starts.push_back(length(design->nodes));
}

double LineSolver::mean_value(bool under_density) const {
  double sum = 0;
  for (Index i = 0; i < length(scheme_.cells()); ++i) {
    const LineScheme::Cell& cell = scheme_.cells()[i];
    const double weight = under_density ? cell.mass : cell.width / scheme_.problem().axis.length();
    sum += weight * (scheme_.values()[i] + scheme_.values()[i + 1]) / 2;
  }
  return sum;
}

}  // namespace ergomf
