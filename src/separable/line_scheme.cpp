#include "separable/line_scheme.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "support/statistics.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

constexpr double ceiling = 1e100;  // Of the data, so that sums stay finite.

/// (1 − B(z))/z, where B(z) = z/(e^z − 1) is Bernoulli's function.
double downwind_share(double z) {
  return std::abs(z) < 1e-2 ? 0.5 - z / 12 * (1 - z * z / 60) : 1 / z - 1 / std::expm1(z);
}
double bernoulli(double z) { return std::abs(z) < 1e-2 ? 1 - z * downwind_share(z) : z / std::expm1(z); }
double log_sum(double a, double b) { return evaluate_op(Op::log_add_exp, a, b); }

/// Solves (up + down + loss) x_i − up x_{i+1} − down x_{i−1} = source round a ring. After Grassmann, Taksar and
/// Heyman no pivot is a difference, so a small loss keeps its digits.
Values solve_chain(const Values& up, const Values& down, Values loss, Values source) {
  const Index last = length(up) - 1;
  Values to_last(up.size(), 0);
  Values pivots(up.size());
  to_last[0] = down[0];
  double from_last = up[last];
  for (Index i = 0; i < last; ++i) {
    pivots[i] = up[i] + to_last[i] + loss[i];
    for (const auto& [other, rate] : {std::pair{i + 1, down[i + 1]}, {last, from_last}}) {
      loss[other] += rate / pivots[i] * loss[i];
      source[other] += rate / pivots[i] * source[i];
    }
    to_last[i + 1] = down[i + 1] / pivots[i] * to_last[i];
    from_last *= up[i] / pivots[i];
  }
  source[last] /= loss[last];
  for (Index i = last; i-- > 0;)
    source[i] = (source[i] + up[i] * source[i + 1] + to_last[i] * source[last]) / pivots[i];
  return source;
}

}  // namespace

LineScheme::Function::Function(const Formulas& formulas, Index fields, Exprs (*choose)(const Exprs&, Expr)) {
  const Exprs inputs = graph.variables(Symbol::x, 2 + fields);
  values.emplace(choose(formulas.build(graph, inputs), inputs[1]), inputs);
}

LineScheme::LineScheme(const LineProblem& problem, Values nodes, std::span<const double> fields)
    : problem_(problem), nodes_(std::move(nodes)), fields_(fields.begin(), fields.end()), peak_(length(nodes_) / 2) {
  const auto function = [&](Exprs (*choose)(const Exprs&, Expr)) {
    return std::make_unique<Function>(problem.formulas, length(fields), choose);
  };
  data_ = function([](const Exprs& parts, Expr) { return Exprs(parts.begin(), parts.begin() + LineProblem::kinetic); });
  motion_ = function([](const Exprs& parts, Expr y) {
    return Exprs{parts[LineProblem::kinetic], -derivative(parts[LineProblem::kinetic], y)};
  });
  if (problem.formulas.size() > LineProblem::first_observable) {
    observables_ = function(
        [](const Exprs& parts, Expr) { return Exprs(parts.begin() + LineProblem::first_observable, parts.end()); });
  }
  for (Index i = 0; i + 1 < length(nodes_); ++i) cells_.push_back({nodes_[i + 1] - nodes_[i]});
  load_data();
}

Values LineScheme::states(bool only_new) const {
  Values all;
  for (Index i = 0; i < length(cells_); ++i) {
    if (only_new && cells_[i].has_data) continue;
    all.push_back(nodes_[i] + cells_[i].width / 2);
    all.push_back(cells_[i].slope);
    all.insert(all.end(), fields_.begin(), fields_.end());
  }
  return all;
}

void LineScheme::load_data() {
  const Values data = (*data_->values)(states(true));
  auto next = data.begin();
  for (Cell& cell : cells_) {
    if (std::exchange(cell.has_data, true)) continue;
    cell.potential =
        next[LineProblem::potential] < ceiling ? std::max(next[LineProblem::potential], -ceiling) : ceiling;
    cell.drift = std::isnan(next[LineProblem::drift]) ? 0 : std::clamp(next[LineProblem::drift], -ceiling, ceiling);
    cell.diffusion =
        next[LineProblem::diffusion] < ceiling ? std::max(next[LineProblem::diffusion], 1 / ceiling) : ceiling;
    next += LineProblem::kinetic;
  }
}

void LineScheme::set_fields(std::span<const double> fields) {
  if (std::equal(fields.begin(), fields.end(), fields_.begin())) return;
  fields_.assign(fields.begin(), fields.end());
  for (Cell& cell : cells_) cell.has_data = false;
  load_data();
}

bool LineScheme::evaluate(double discount) {
  // Outwards from the peak, so that the size of p far away does not swamp it there.
  values_.assign(nodes_.size(), 0);
  for (Index i = peak_; i < length(cells_); ++i) values_[i + 1] = values_[i] + cells_[i].slope * cells_[i].width;
  for (Index i = peak_; i-- > 0;) values_[i] = values_[i + 1] - cells_[i].slope * cells_[i].width;
  const Values motion = (*motion_->values)(states(false));
  bool is_finite = true;
  for (Index i = 0; i < length(cells_); ++i) {
    Cell& cell = cells_[i];
    const double time = cell.width / cell.diffusion;
    cell.hamiltonian = motion[2 * i] - cell.drift * cell.slope + cell.potential;
    cell.velocity = motion[2 * i + 1] + cell.drift;
    cell.peclet = cell.velocity * time;
    const double share = downwind_share(std::abs(cell.peclet));
    cell.right = time * (cell.peclet > 0 ? share : 1 - share);
    cell.left = time * (cell.peclet > 0 ? 1 - share : share);
    cell.left_slope = cell.slope - cell.left * (cell.hamiltonian - lambda_ + discount * values_[i]);
    cell.right_slope = cell.slope + cell.right * (cell.hamiltonian - lambda_ + discount * values_[i + 1]);
    is_finite = is_finite && std::isfinite(cell.left_slope + cell.right_slope + cell.peclet);
  }
  return is_finite;
}

/// p' is continuous at each node, and 0 at a wall.
Values LineScheme::newton_step(double discount) const {
  const Index count = length(cells_) + (problem_.axis.is_periodic() ? 0 : 1);
  Values up(count, 0), down(count, 0), loss(count, 0), source(count, 0);
  for (Index i = 0; i < length(cells_); ++i) {
    const Cell& cell = cells_[i];
    const Index next = i + 1 == count ? 0 : i + 1;
    const double against = bernoulli(std::abs(cell.peclet));
    up[i] = (against + std::max(0.0, cell.peclet)) / cell.width;
    down[next] = (against + std::max(0.0, -cell.peclet)) / cell.width;
    loss[i] += discount * cell.left;
    loss[next] += discount * cell.right;
    source[i] += cell.left_slope;
    source[next] -= cell.right_slope;
  }
  Values step = solve_chain(up, down, std::move(loss), std::move(source));
  step.resize(nodes_.size(), step[0]);
  return step;
}

double LineScheme::solve(double temperature, double energy) {
  // A fine mesh starts near its solution. If it has not come to rest by then, it cycles in cells that hold no mass.
  const Index most_iterations = std::clamp<Index>(500'000 / length(cells_), 30, 600);
  constexpr double at_rest = 1e-6;     // Of a slope. The next change would be smaller by the cells' Peclet number.
  constexpr double most_growth = 1e3;  // Of a slope in one step. An overshoot only halves with each that follows.
  constexpr Index most_halvings = 60;
  const double usual_slope = std::sqrt(energy / problem_.mobility);
  const double discount =
      (problem_.temperature + temperature) * problem_.mobility / cells_[std::min(peak_, length(cells_) - 1)].diffusion;
  evaluate(discount);
  Values changes(cells_.size());
  for (Index iteration = 0; iteration < most_iterations; ++iteration) {
    const Values step = newton_step(discount);
    double largest = 0;
    for (Index i = 0; i < length(cells_); ++i) {
      changes[i] = (step[i + 1] - step[i]) / cells_[i].width;
      largest = worst(largest, std::abs(changes[i]) / (std::abs(cells_[i].slope) + usual_slope));
    }
    if (!std::isfinite(largest)) return INFINITY;
    const auto move = [&](double share) {
      for (Index i = 0; i < length(cells_); ++i) cells_[i].slope += share * changes[i];
      lambda_ -= share * discount * step[peak_];
      return evaluate(discount);
    };
    double share = std::min(1.0, most_growth / largest);
    bool is_finite = move(share);
    for (Index halving = 0; !is_finite && halving < most_halvings; ++halving) is_finite = move(-(share /= 2));
    if (largest < at_rest) break;
  }
  find_density();
  double change = 0;
  for (Index i = 0; i < length(cells_); ++i) change += cells_[i].mass * problem_.mobility * changes[i] * changes[i];
  const Index peak = std::max_element(log_density_.begin(), log_density_.end()) - log_density_.begin();
  lambda_ -= discount * values_[peak];
  peak_ = peak;
  evaluate(discount);
  return change;
}

void LineScheme::restart() {
  for (Cell& cell : cells_) cell.slope = 0;
  lambda_ = 0;
}

void LineScheme::find_density() {
  // log κν, which without a flux rises by each cell's Peclet number.
  const Index count = length(cells_);
  Values level(count + 1, 0);
  for (Index i = peak_; i < count; ++i) level[i + 1] = level[i] + cells_[i].peclet;
  for (Index i = peak_; i-- > 0;) level[i] = level[i + 1] - cells_[i].peclet;
  if (problem_.axis.is_periodic()) {
    // With one, it is multiplied by the resistance of the next whole turn.
    const auto resistance = [&](Index i) {
      const double z = std::abs(cells_[i].peclet);
      return std::log(cells_[i].width / (bernoulli(z) + z)) - std::min(level[i], level[i + 1]);
    };
    Values ahead(count + 1, -INFINITY), behind(count + 1, -INFINITY);
    for (Index i = count; i-- > 0;) ahead[i] = log_sum(ahead[i + 1], resistance(i));
    for (Index i = 0; i < count; ++i) behind[i + 1] = log_sum(behind[i], resistance(i));
    const double turn = level[count] - level[0];
    for (Index i = 0; i <= count; ++i) level[i] += log_sum(ahead[i], behind[i] - turn);
  }
  const double top = *std::max_element(level.begin(), level.end());
  double total = 0;
  double before = std::exp(level[0] - top);
  for (Index i = 0; i < count; ++i) {
    const double after = std::exp(level[i + 1] - top);
    total += cells_[i].mass = cells_[i].left * std::exchange(before, after) + cells_[i].right * after;
  }
  for (Cell& cell : cells_) cell.mass /= total;
  log_density_.resize(count + 1);
  const bool wraps = problem_.axis.is_periodic();
  for (Index i = 0; i <= count; ++i) {
    const double left = cells_[i > 0 ? i - 1 : wraps ? count - 1 : 0].diffusion;
    const double right = cells_[i < count ? i : wraps ? 0 : count - 1].diffusion;
    log_density_[i] = level[i] - top - std::log(total * (left + right) / 2);
  }
}

void LineScheme::split(const std::vector<bool>& flags) {
  Values nodes{nodes_[0]};
  std::vector<Cell> cells;
  Index peak = 0;
  for (Index i = 0; i < length(cells_); ++i) {
    const Cell& cell = cells_[i];
    if (flags[i]) {
      nodes.push_back(nodes_[i] + cell.width / 2);
      // Where the slope varies little, it does so evenly.
      const double rise = std::abs(cell.peclet) < 1 ? (cell.right_slope - cell.left_slope) / 4 : 0;
      cells.push_back({nodes.back() - nodes_[i], cell.slope - rise});
      cells.push_back({nodes_[i + 1] - nodes.back(), cell.slope + rise});
    } else {
      cells.push_back(cell);
    }
    nodes.push_back(nodes_[i + 1]);
    if (i < peak_) peak = length(cells);
  }
  nodes_ = std::move(nodes);
  cells_ = std::move(cells);
  peak_ = peak;
  load_data();
}

void LineScheme::keep(Range cells) {
  nodes_ = {nodes_.begin() + cells.begin, nodes_.begin() + cells.end + 1};
  cells_ = {cells_.begin() + cells.begin, cells_.begin() + cells.end};
  peak_ = std::clamp<Index>(peak_ - cells.begin, 0, cells.size());
}

double LineScheme::cost() const {
  double sum = 0;
  for (const Cell& cell : cells_) sum += cell.mass * cell.running_cost();
  return sum;
}

double LineScheme::cost_spread() const {
  const double mean = cost();
  double sum = 0;
  for (const Cell& cell : cells_) sum += cell.mass * std::abs(cell.running_cost() - mean);
  return sum;
}

double LineScheme::entropy() const {
  double sum = 0;
  for (const Cell& cell : cells_) sum += cell.mass > 0 ? cell.mass * std::log(cell.mass / cell.width) : 0;
  return sum;
}

Values LineScheme::means() const {
  Values sums(problem_.formulas.size() - LineProblem::first_observable, 0);
  const Values values = sums.empty() ? Values() : (*observables_->values)(states(false));
  for (Index i = 0; i < length(values); ++i) {
    if (const double mass = cells_[i / length(sums)].mass; mass > 0) sums[i % length(sums)] += mass * values[i];
  }
  return sums;
}

}  // namespace ergomf
