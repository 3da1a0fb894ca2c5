#include "sampling/chains.hpp"

#include <numbers>
#include <numeric>

#include "expression/calculus.hpp"
#include "kernels/array_kernels.hpp"
#include "sampling/points.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

constexpr double best_acceptance = 0.574;  // Roberts and Rosenthal.
constexpr double tuning_gain = 0.7;
// As shares of an axis.
constexpr double first_step = 0.1;
constexpr double longest_step = 1.0 / 3;

Exprs flattened(const Field& field) {
  Exprs all{field.value, field.second};
  append(all, field.slopes);
  return all;
}

}  // namespace

Exprs normals_from(const Exprs& uniforms, Index count) {
  Exprs normals;
  for (Index i = 0; i < count; ++i) {
    const Expr angle = 2 * std::numbers::pi * uniforms[i / 2 * 2 + 1];
    normals.push_back(sqrt(-2 * log(uniforms[i / 2 * 2])) * (i % 2 == 0 ? cos(angle) : sin(angle)));
  }
  return normals;
}

Chains::Chains(const Model& model, Ansatz& ansatz, bool laplacian)
    : batch_(model, ansatz), evaluation_(batch_.add_density_evaluation({model.dimension, laplacian ? 1 : 0})) {
  BatchTable& table = batch_.table;
  const Index d = model.dimension;

  position_ = table.add_rows(d);
  increments_ = table.add_rows(d);
  uniforms_ = table.add_rows(round_up(d, 2) + 1);
  state_ = {table.add_row(), table.add_rows(d), table.add_row()};
  beta_ = table.add_scalar();
  log_step_ = table.add_scalar();
  log_z_ = table.add_scalar();
  const Field proposed = batch_.log_density(evaluation_);
  const Expr h = exp(log_step_);

  const Formulas& reference = ansatz.design().reference_density;
  const Expr w0 = reference.size() == 0 ? batch_.graph().constant(0) : reference.build(batch_.graph(), position_)[0];
  const Exprs w0_slopes = gradient(w0, position_);
  const Expr proposed_w0 = substitute(w0, paired(position_, table.x()));
  const Exprs proposed_w0_slopes = gradient(proposed_w0, table.x());
  excess_ = {state_.value - w0, {}, laplacian ? state_.second - divergence(w0_slopes, position_) : state_.second};

  // x' = x + h F(x) + √(2h) ξ, on the domain unfolded at its walls.
  std::vector<Assignment> proposal;
  Exprs balance;
  const Exprs noise = normals_from(uniforms_, d);
  for (Index j = 0; j < d; ++j) {
    const Axis& axis = model.domain[j];
    const Expr own_step = std::pow(lengths_.emplace_back(axis.length() / model.domain[0].length()), 2) * h;
    excess_.slopes.push_back(state_.slopes[j] - w0_slopes[j]);
    force_.push_back(beta_ * excess_.slopes[j] + w0_slopes[j]);
    const Expr increment = own_step * force_[j] + sqrt(2 * own_step) * noise[j];
    proposal.push_back({increments_[j], increment});
    proposal.push_back({table.x()[j], axis.project(position_[j] + increment)});
    const Expr force_back = axis.orientation(position_[j] + increments_[j]) *
                            (beta_ * (proposed.slopes[j] - proposed_w0_slopes[j]) + proposed_w0_slopes[j]);
    balance.push_back((square(increments_[j] - own_step * force_[j]) - square(increments_[j] + own_step * force_back)) /
                      std::pow(lengths_[j], 2));
  }
  propose_.emplace(table, proposal);

  const Expr log_ratio = beta_ * (proposed.value - state_.value) + (1 - beta_) * (proposed_w0 - w0) +
                         batch_.graph().sum(balance) / (4 * h);
  accepted_.emplace(table, Exprs{is_positive(log_ratio - log(uniforms_.back()))});
  Exprs held = flattened(state_);
  Exprs offered = flattened(proposed);
  append(held, position_);
  append(offered, table.x());
  adopt_.emplace(table, assigning(held, offered));
  for (Index i = 0; i < length(held); ++i) offered[i] = choose(accepted_->rows()[0], offered[i], held[i]);
  decide_.emplace(table, assigning(held, offered));
  const Expr tuned = log_step_ + tuning_gain * ((*accepted_)[0] / batch_.count - best_acceptance);
  tune_.emplace(table, assigning({log_step_}, {min(tuned, 2 * std::log(longest_step * model.domain[0].length()))}));

  revisit_.emplace(table, assigning(table.x(), position_));
  const Expr change = proposed.value - state_.value;
  largest_change_.emplace(table, Exprs{change}, Reduction::max);
  changes_.emplace(table, Exprs{exp(change - (*largest_change_)[0])});
  track_.emplace(table, assigning({log_z_}, {log_z_ + (*largest_change_)[0] + log((*changes_)[0] / batch_.count)}));
  emit_.emplace(table, assigning({batch_.log_proposal}, {state_.value - log_z_}));
}

void Chains::start(Index count, RandomKey key) {
  const Domain& domain = batch_.model.domain;
  batch_.allocate(count);
  key_ = key;
  set_beta(1);
  set_step(std::pow(first_step * domain[0].length(), 2) / std::cbrt(static_cast<double>(length(position_))));
  RandomPoints(batch_.device(), domain, count, false).draw(batch_.table, batch_.table.x(), key_);
  batch_.forward(evaluation_);
  adopt_->run(batch_.columns());
}

void Chains::move(bool tune) {
  ++key_.step;
  const Index columns = batch_.columns();
  draw_uniform(batch_.table, uniforms_, batch_.global_count(), key_);
  propose_->run(columns);
  batch_.forward(evaluation_);
  accepted_->summands().run(columns);
  decide_->run(columns);
  if (tune) {
    accepted_->reduce(columns);
    tune_->run_once();
  }
  batch_.device().submit();
}

void Chains::retarget() {
  const Index columns = batch_.columns();
  revisit_->run(columns);
  batch_.forward(evaluation_);
  largest_change_->run(columns);
  changes_->run(columns);
  track_->run_once();
  adopt_->run(columns);
}

void Chains::copy_to(CollocationBatch& other) const {
  const BatchTable& table = batch_.table;
  const Index columns = batch_.columns();
  emit_->run(columns);
  batch_.device().for_each(
      {length(position_), columns},
      Copy<double, double>{other.table[other.table.x()[0]], table[position_[0]], other.table.stride(), table.stride()});
  batch_.device().for_each({1, columns},
                           Copy<double, double>{other.table[other.log_proposal], table[batch_.log_proposal]});
}

std::vector<double> Chains::points(Index most) const {
  if (most >= batch_.global_count()) return batch_.gather_points(position_);
  std::vector<Index> first(most);
  std::iota(first.begin(), first.end(), 0);
  return batch_.gather_points(position_, first);
}

void Chains::place(const std::vector<double>& points) {
  const Ranks& ranks = batch_.device().ranks();
  const Index d = length(position_);
  const Index given = length(points) / d;
  const Index columns = batch_.columns();
  std::vector<double> own(d * columns);
  for (Index i = 0; i < length(own); ++i) own[i] = points[ranks.global_index(i % columns) % given * d + i / columns];
  batch_.table.upload(batch_.table.x(), own);
  batch_.forward(evaluation_);
  adopt_->run(columns);
}

void Chains::start_from(Chains& other, Index count, RandomKey key) {
  start(count, key);
  place(other.points(count));
  batch_.table.set(log_step_, other.batch_.table.get(other.log_step_));
  batch_.table.set(log_z_, other.batch_.table.get(other.log_z_));
}

void Chains::exchange(const Exchange& with) {
  BatchTable& table = batch_.table;
  std::vector<double> positions = batch_.gather(position_);
  with("chains/positions", positions);
  with("chains/moves", key_.step);
  for (const auto& [name, scalar] : {std::pair{"chains/log_step", log_step_}, {"chains/log_z", log_z_}}) {
    double value = table.get(scalar);
    with(name, value);
    table.set(scalar, value);
  }
  if (!with.restores()) return;
  // An earlier release may have kept another number of chains for these networks.
  const Index d = length(position_);
  if (positions.empty() || length(positions) % d != 0) fail("the stored chains are inconsistent");
  std::vector<double> points(positions.size());
  for (Index i = 0; i < length(points); ++i) points[i] = positions[i % d * (length(points) / d) + i / d];
  place(points);
}

}  // namespace ergomf
