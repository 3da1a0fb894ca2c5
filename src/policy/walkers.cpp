#include "policy/walkers.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "support/error.hpp"

namespace ergomf {
namespace {

/// A move at the fastest rate may cross this share of an axis.
constexpr double share_of_axis = 0.12;
/// The drift takes no walker further in a move, whatever the control does far out.
constexpr double longest_move = 0.25;

/// −1 where a wall has turned the walker round, and else 1.
Expr turn_at_walls(Expr x, const Axis& axis) {
  return axis.kind == Axis::Kind::box ? 1 - 2 * is_positive(abs(x - axis.middle()) - axis.length() / 2)
                                      : x.graph->constant(1);
}

}  // namespace

Walkers::Walkers(const Model& original, Ansatz& ansatz, RandomKey key)
    : equation_(original, ansatz), fields_(equation_), key_(key) {
  BatchTable& table = batch().table;
  const Model& model = batch().model;
  const Dynamics& dynamics = model.dynamics;
  const Index d = model.dimension;
  noise_ = table.add_rows(round_up(d, 2));
  last_velocity_ = table.add_rows(d);
  number_ = table.add_row();
  step_ = table.add_scalar();
  heat_ = table.add_scalar();
  // Of every 16 walkers, 6 are hot, in even steps.
  const Expr kick = sqrt(2 * step_) * (1 + heat_ * max(number_ - 16 * floor(number_ / 16) - 9, 0) / 6);
  std::vector<Assignment> move;
  Exprs rates, scores;
  for (Index j = 0; j < d; ++j) {
    const Axis& axis = model.domain[j];
    const Expr angle = 2 * std::numbers::pi * noise_[j | 1];
    const Expr normal = sqrt(-2 * log(noise_[j & ~Index{1}])) * (j % 2 == 0 ? cos(angle) : sin(angle));
    const Expr v = equation_.velocity()[j];
    const double reach = longest_move * axis.length();
    const Expr drift = min(max(step_ * (1.5 * v - 0.5 * last_velocity_[j]), -reach), reach);
    const Expr free = table.x()[j] + drift + kick * sqrt(dynamics.diffusion[j]) * normal;
    move.insert(move.end(), {{table.x()[j], axis.project(free)}, {last_velocity_[j], turn_at_walls(free, axis) * v}});
    scores.push_back(normal * sqrt(step_ / (2 * dynamics.diffusion[j] + 1e-300)));
    const Expr change =
        square(v - last_velocity_[j]) / (2 * dynamics.diffusion[j] * step_ + square(step_ * v) + 1e-300);
    const double cell = share_of_axis * axis.length();
    rates.push_back(change + square(v / (2 * cell)) + square(2 * dynamics.diffusion[j] / (cell * cell)));
  }
  for (const Exprs& drift : fields_.drifts()) {
    scores_.push_back(drift.empty() ? table.graph().constant(0) : table.add_row());
    if (!drift.empty()) move.push_back({scores_.back(), table.graph().dot(drift, scores)});
  }
  move_.emplace(table, move);
  restart_.emplace(table, assigning(last_velocity_, equation_.velocity()));
  squared_rates_.emplace(table, rates);
}

void Walkers::place(std::span<const double> points) {
  CollocationBatch& own = batch();
  const Ranks& ranks = own.device().ranks();
  own.set_points(points);
  own.device().for_each({1, own.columns()},
                        NumberColumns{{own.table[number_], own.table.stride(), 1, ranks.rank(), ranks.size()}});
  fields_.see(fields_.seen());
  own.table.set(step_, time_step_);
  own.table.set(heat_, warmth_);
  refresh();
}

std::vector<double> Walkers::points() const { return equation_.batch().gather_points(equation_.batch().table.x()); }

void Walkers::refresh() {
  equation_.evaluate();
  restart_->run(batch().columns());
}

void Walkers::resample(const std::vector<double>& log_weights) {
  constexpr double even_share = 0.95;
  std::vector<double> weights = log_weights;
  // Wider weights would leave few walkers. Their own moves make up the rest.
  constexpr double widest = 0.8;
  constexpr double most_gain = 2;  // Or one walker, where a step is least sure, could replace all.
  const Estimate mean = mean_of(log_weights);
  const double share = std::min(1.0, widest / (mean.error * std::sqrt(static_cast<double>(count()))));
  for (double& weight : weights) weight = std::exp(std::min(share * (weight - mean.value), most_gain));
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  const auto n = static_cast<double>(count());
  if (!(total * total < even_share * n * std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.0)))
    return refresh();
  branch(weights);
}

std::vector<Index> Walkers::branch(std::span<const double> weights) {
  const double spacing = std::accumulate(weights.begin(), weights.end(), 0.0) / static_cast<double>(count());
  std::vector<Index> parents(count());
  double mass = weights[0];
  for (Index i = 0, source = 0; i < count(); ++i) {
    while (mass < spacing * (static_cast<double>(i) + 0.5) && source + 1 < count()) mass += weights[++source];
    parents[i] = source;
  }
  const Index d = batch().model.dimension;
  const std::vector<double> old = points();
  std::vector<double> drawn;
  for (const Index parent : parents)
    drawn.insert(drawn.end(), old.begin() + parent * d, old.begin() + (parent + 1) * d);
  place(drawn);
  return parents;
}

void Walkers::set_hot(bool is_hot) {
  // The more axes there are, the less heat takes a walker to the fringe of the others.
  constexpr double most_heat = 0.4;
  constexpr double heat_of_all_axes = 1.2;
  const double most_extra_noise =
      std::min(most_heat, heat_of_all_axes / std::sqrt(static_cast<double>(batch().model.dimension)));
  batch().table.set(heat_, warmth_ = is_hot ? most_extra_noise : 0);
}

void Walkers::set_time_step(double time_step) { batch().table.set(step_, time_step_ = time_step); }

void Walkers::find_time_step(double share) {
  // The first move is short enough for any well, and each tells how long the next may be.
  constexpr Index moves = 4;
  set_time_step(1e-10 / batch().model.diffusion_gap());
  for (Index k = 0; k < moves; ++k) {
    move();
    set_time_step(share / rate());
  }
}

double Walkers::rate() {
  squared_rates_->run(batch().columns());
  std::vector<double> sums(batch().model.dimension);
  batch().table.get(squared_rates_->results(), sums.data());
  return std::sqrt(std::accumulate(sums.begin(), sums.end(), 0.0, worst) / static_cast<double>(count()));
}

void Walkers::move(const Program* after) {
  ++key_.step;
  const BatchTable& table = batch().table;
  Device& device = batch().device();
  on_columns(batch(), [&](Range columns, Index lane) {
    const ShardedRows uniforms{table[noise_[0]] + columns.begin, table.stride(), length(noise_),
                               device.ranks().global_index(columns.begin), device.ranks().size()};
    device.for_each({uniforms.rows / 2, columns.size()}, DrawUniform{uniforms, key_, 1});
    move_->run(columns, lane);
    equation_.evaluate(columns, lane);
    if (after != nullptr) after->run(columns, lane);
  });
  device.submit();
}

void Walkers::exchange(const Exchange& with) {
  std::vector<double> places = with.restores() ? std::vector<double>() : points();
  with("walkers/points", places);
  with("walkers/moves", key_.step);
  with("walkers/time_step", time_step_);
  with("walkers/warmth", warmth_);
  Vector seen = fields_.seen();
  if (seen.size() > 0) exchange_vector(with, "walkers/mean_fields", seen, seen.size());
  if (with.restores()) fields_.see(seen);
  if (places.empty() || length(places) % batch().model.dimension != 0) fail("the stored walkers are inconsistent");
  if (with.restores()) place(places);
}

}  // namespace ergomf
