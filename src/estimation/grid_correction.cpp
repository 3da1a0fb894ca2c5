#include "estimation/grid_correction.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "estimation/defect_equations.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

void add_multiple(Values& to, double factor, const Values& from) {
  for (Index k = 0; k < length(to); ++k) to[k] += factor * from[k];
}

/// Newton's step with the local derivative M at z = 0: M step = c − equations, where each field's step has mean 0.
/// M is singular, so each field is tied down where ν is largest, and a multiplier lets it go again.
class ChordStep {
 public:
  explicit ChordStep(const DefectEquations& defect)
      : masses_(defect.masses()),
        fields_(defect.fields()),
        peak_(std::max_element(masses_.begin(), masses_.end()) - masses_.begin()),
        border_(2 * fields_, 2 * fields_) {
    StencilMatrix matrix = defect.local_derivative();
    responses_.assign(2 * fields_, Values(masses_.size() * fields_, 0));
    for (Index e = 0; e < fields_; ++e) {
      for (Index i = 0; i < length(masses_); ++i) responses_[e][i * fields_ + e] = 1;
      responses_[fields_ + e][peak_ * fields_ + e] = matrix(peak_, StencilMatrix::centre, e, e);
      matrix(peak_, StencilMatrix::centre, e, e) *= 2;
    }
    factors_.emplace(matrix);
    for (Index c = 0; c < 2 * fields_; ++c) {
      factors_->solve(responses_[c]);
      const Vector column = conditions(responses_[c]);
      for (Index row = 0; row < 2 * fields_; ++row) border_(row, c) = column[row] - (row == c && c >= fields_ ? 1 : 0);
    }
  }

  /// Overwrites the equations with the step, and returns the first c.
  double take(Values& equations) const {
    for (double& value : equations) value = -value;
    factors_->solve(equations);
    const Vector multipliers = -solve_linear(border_, conditions(equations));
    for (Index c = 0; c < 2 * fields_; ++c) add_multiple(equations, multipliers[c], responses_[c]);
    return multipliers[0];
  }

 private:
  /// Each field's mean, and then its value at the peak.
  Vector conditions(const Values& z) const {
    Vector values = Vector::Zero(2 * fields_);
    for (Index e = 0; e < fields_; ++e) {
      for (Index i = 0; i < length(masses_); ++i) values[e] += masses_[i] * z[i * fields_ + e];
      values[fields_ + e] = z[peak_ * fields_ + e];
    }
    return values;
  }

  const Values& masses_;
  Index fields_;
  Index peak_;
  std::optional<StencilFactors> factors_;
  std::vector<Values> responses_;
  RowMatrix border_;
};

/// Anderson's mixing: the mean of the points that the last steps reached, with the weights that make the mean step
/// least.
class AndersonMixing {
 public:
  explicit AndersonMixing(const DefectEquations& defect) : masses_(defect.masses()), fields_(defect.fields()) {}

  double product(const Values& a, const Values& b) const {
    double sum = 0;
    for (Index i = 0; i < length(masses_); ++i) {
      for (Index k = i * fields_; k < (i + 1) * fields_; ++k) sum += masses_[i] * a[k] * b[k];
    }
    return sum;
  }

  Values next(Values z, Values step) {
    constexpr Index memory = 10;
    constexpr double ridge = 1e-10;
    if (length(steps_) == memory) {
      steps_.erase(steps_.begin());
      reached_.erase(reached_.begin());
    }
    add_multiple(z, 1, step);
    reached_.push_back(std::move(z));
    steps_.push_back(std::move(step));
    const Index count = length(steps_);
    RowMatrix gram(count, count);
    for (Index a = 0; a < count; ++a) {
      for (Index b = 0; b <= a; ++b) gram(a, b) = gram(b, a) = product(steps_[a], steps_[b]) * (a == b ? 1 + ridge : 1);
    }
    const Vector weights = solve_linear(gram, Vector::Ones(count));
    Values mixed(reached_[0].size(), 0);
    for (Index a = 0; a < count; ++a) add_multiple(mixed, weights[a] / weights.sum(), reached_[a]);
    return mixed;
  }

 private:
  const Values& masses_;
  Index fields_;
  std::vector<Values> steps_, reached_;
};

class DefectIteration {
 public:
  DefectIteration(const Subject& subject, const GridReading& reading, double aim)
      : scale_(subject.model.dynamics.value_scale()),
        aim_(aim),
        defect_(subject, reading),
        chord_(defect_),
        mixing_(defect_),
        residuals_(defect_.residuals()),
        z_(residuals_.size(), 0) {}

  /// The changes in λ and in the cost, and how far the last steps moved them. NaN if it has failed.
  const Values& figures() const { return figures_; }

  /// False at the end.
  bool advance() {
    constexpr Index most_steps = 30;
    constexpr double largest_change = 0.15;  // The root mean square of that in log ν.
    constexpr double last_step = 0.03;       // Of the whole change.
    auto [step, externality] = defect_.change(z_);
    add_multiple(step, 1, residuals_);
    const double lambda = scale_ * chord_.take(step);
    const double move = worst(std::abs(lambda - figures_[0]), std::abs(lambda - externality - figures_[1]));
    figures_ = {lambda, lambda - externality, std::max(move, std::exchange(last_move_, move))};
    const bool near = mixing_.product(step, step) <= last_step * last_step * mixing_.product(z_, z_);
    if (++steps_ < most_steps && std::isfinite(move) && (!near || figures_[2] > aim_)) {
      z_ = mixing_.next(std::move(z_), std::move(step));
      return true;
    }
    double squares = 0;
    for (Index i = 0; i < length(defect_.masses()); ++i)
      squares += defect_.masses()[i] * std::pow(z_[(i + 1) * defect_.fields() - 1], 2);
    if (!near || !(squares < largest_change * largest_change)) figures_.assign(3, NAN);
    return false;
  }

 private:
  double scale_, aim_;
  DefectEquations defect_;
  ChordStep chord_;
  AndersonMixing mixing_;
  Values residuals_, z_;
  Values figures_{0, 0, NAN};
  double last_move_ = INFINITY;
  Index steps_ = 0;
};

/// Rank k works on grid k, and all may stop between its steps. Returns the figures of each grid.
std::vector<Values> solve_defects(const Subject& subject, const std::vector<GridReading>& readings, double aim,
                                  Poll poll) {
  const Ranks& ranks = subject.ansatz.device().ranks();
  std::optional<DefectIteration> iteration;
  poll();
  if (ranks.rank() < length(readings)) iteration.emplace(subject, readings[ranks.rank()], aim);
  bool is_working = iteration.has_value();
  do {
    poll();
    is_working = is_working && iteration->advance();
  } while (ranks.any(is_working));
  std::vector<Values> figures(readings.size(), Values(3, 0));
  if (iteration) figures[ranks.rank()] = iteration->figures();
  for (Values& of_grid : figures) ranks.all_reduce(of_grid);
  return figures;
}

/// A residual has up to twice the networks' frequencies, and differences need a few nodes to each wave.
Quadrature coarsest_grid(const Subject& subject) {
  constexpr double nodes_per_root_of_parameters = 2.5;
  constexpr Index nodes_per_wave = 4;
  constexpr double over_training = 1.3;
  constexpr Index least_nodes = 48;
  Quadrature rule = subject.quadrature.value_or(Quadrature{{{}, {}}, {0, 0}});
  if (subject.ansatz.design().is_on_mesh()) return rule;
  const Index for_parameters =
      std::llround(nodes_per_root_of_parameters * std::sqrt(subject.ansatz.network(0).parameter_count()));
  for (Index& count : rule.nodes_per_axis)
    count = std::max<Index>({least_nodes, for_parameters, std::llround(over_training * static_cast<double>(count))});
  const SeriesDesign& series = subject.ansatz.design().networks[0].series;
  for (Index k = 0; k < length(series.multiples); ++k) {
    Index& count = rule.nodes_per_axis[series.coordinates[k]];
    count = std::max(count, nodes_per_wave * std::abs(series.multiples[k]));
  }
  return rule;
}

}  // namespace

std::optional<GridCorrection> correct_on_grid(const Subject& subject, ResidualEvaluator& evaluator,
                                              double allowed_error, double most_seconds, Poll poll) {
  constexpr double most_numbers = 1.5e8;     // That are held at once.
  constexpr double numbers_per_block = 170;  // Of the factors, for a node and a pair of fields.
  constexpr double seconds_per_unknown = 8e-6;
  constexpr double share_for_iteration = 0.02;
  constexpr double share_for_grid = 0.5;
  constexpr Index usual_grids = 3;
  constexpr double doubt_of_two_grids = 0.1;  // They may agree by chance, so this share of the correction stays.
  if (subject.model.dimension != 2 || subject.ansatz.design().is_penalty_form()) return std::nullopt;
  const auto fields = static_cast<double>(subject.ansatz.network_count());
  const double numbers = numbers_per_block * fields * fields +
                         static_cast<double>(evaluator.batch().table.row_count() + 2 * subject.kernel.of_x.size());
  const double seconds = 2 * subject.plan.point_seconds(subject.ansatz) + seconds_per_unknown * fields;
  // All grids together cost twice as much as the last.
  const double most_nodes = std::min(most_numbers / numbers, most_seconds / (2 * seconds));
  const Quadrature rule = coarsest_grid(subject);
  const auto factor_of = [](Index grid) { return std::pow(std::numbers::sqrt2, grid); };
  const auto nodes_of = [&](Index grid) {
    return static_cast<double>(rule.size(subject.model.domain, factor_of(grid)));
  };
  if (nodes_of(1) > most_nodes) return std::nullopt;

  GridCorrection found;
  double last_change = 0;
  double largest = 0;
  // The first two grids are always needed, so two ranks take them at once.
  const Index first_grids = std::min<Index>(2, subject.ansatz.device().ranks().size());
  std::vector<Values> solved;
  for (Index grid = 0; nodes_of(grid) <= most_nodes; ++grid) {
    std::vector<GridReading> readings;
    for (Index next = length(solved); next < std::max(first_grids, grid + 1); ++next) {
      poll();
      readings.emplace_back(subject, evaluator, rule, factor_of(next));
    }
    for (const Values& figures : solve_defects(subject, readings, share_for_iteration * allowed_error, poll))
      solved.push_back(figures);
    const Values& figures = solved[grid];
    if (!std::isfinite(figures[0] + figures[1])) return std::nullopt;
    // The error is of second order, so the change from the last grid is as large as what is left.
    const double change = grid == 0 ? 0 : std::abs(figures[0] - found.lambda);
    found = {figures[0], figures[1], std::max(change, std::exchange(last_change, change) / 2), figures[2]};
    const bool is_out_of_reach = found.grid_error * nodes_of(grid) / most_nodes > 2 * allowed_error;
    largest = std::max(largest, std::abs(found.lambda));
    const bool is_close = found.grid_error < share_for_grid * allowed_error;
    if (grid + 1 >= usual_grids && (is_close || is_out_of_reach)) break;
    if (grid > 0 && is_close && largest < allowed_error) {
      found.grid_error = std::max(found.grid_error, doubt_of_two_grids * largest);
      break;
    }
  }
  return found;
}

}  // namespace ergomf
