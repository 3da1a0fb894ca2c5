#include "sampling/chains.hpp"

#include <numbers>

#include "kernels/array_kernels.hpp"

namespace ergomf {
namespace {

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

std::vector<double> gather_rows(const BatchTable& table, const Exprs& rows, Index count) {
  const Ranks& ranks = table.device().ranks();
  const Index columns = ranks.shard_size(count);
  const std::vector<double> own = table.download(rows, columns);
  std::vector<double> all(length(rows) * count, 0);
  for (Index i = 0; i < length(own); ++i) all[i / columns * count + ranks.global_index(i % columns)] = own[i];
  ranks.all_reduce(all);
  return all;
}

Chains::Chains(const Model& model, Ansatz& ansatz, bool laplacian)
    : batch_(model, ansatz), evaluation_(batch_.add_density_evaluation({model.dimension, laplacian ? 1 : 0})) {
  BatchTable& table = batch_.table;
  const Index d = model.dimension;
  const double period = model.domain[0].length();
  position_ = table.add_rows(d);
  increments_ = table.add_rows(d);
  uniforms_ = table.add_rows(round_up(d, 2) + 1);
  state_ = {table.add_row(), table.add_rows(d), table.add_row()};
  beta_ = table.add_scalar();
  log_step_ = table.add_scalar();
  log_z_ = table.add_scalar();
  const Field proposed = batch_.log_density(evaluation_);
  const Expr h = exp(log_step_);

  // x' = x + h β ∇w(x) + √(2h) ξ.
  std::vector<Assignment> proposal;
  Exprs balance;
  const Exprs noise = normals_from(uniforms_, d);
  for (Index j = 0; j < d; ++j) {
    const Expr increment = h * beta_ * state_.slopes[j] + sqrt(2 * h) * noise[j];
    const Expr moved = position_[j] + increment;
    proposal.push_back({increments_[j], increment});
    proposal.push_back({table.x()[j], moved - period * floor(moved / period)});
    const Expr forth = square(increments_[j] - h * beta_ * state_.slopes[j]);
    balance.push_back(forth - square(increments_[j] + h * beta_ * proposed.slopes[j]));
  }
  propose_.emplace(table, proposal);

  const Expr log_ratio = beta_ * (proposed.value - state_.value) + batch_.graph().sum(balance) / (4 * h);
  accepted_.emplace(table, Exprs{is_positive(log_ratio - log(uniforms_.back()))});
  Exprs held = flattened(state_);
  Exprs offered = flattened(proposed);
  append(held, position_);
  append(offered, table.x());
  adopt_.emplace(table, assigning(held, offered));
  for (Index i = 0; i < length(held); ++i) offered[i] = choose(accepted_->rows()[0], offered[i], held[i]);
  decide_.emplace(table, assigning(held, offered));
  const Expr tuned = log_step_ + 0.7 * ((*accepted_)[0] / batch_.count - 0.574);
  tune_.emplace(table, assigning({log_step_}, {min(tuned, 2 * std::log(period / 3))}));

  revisit_.emplace(table, assigning(table.x(), position_));
  const Expr change = proposed.value - state_.value;
  largest_change_.emplace(table, Exprs{change}, Reduction::max);
  changes_.emplace(table, Exprs{exp(change - (*largest_change_)[0])});
  track_.emplace(table, assigning({log_z_}, {log_z_ + (*largest_change_)[0] + log((*changes_)[0] / batch_.count)}));
  emit_.emplace(table, assigning({batch_.log_proposal}, {state_.value - log_z_}));
}

void Chains::start(Index count, RandomKey key) {
  const double period = batch_.model.domain[0].length();
  batch_.allocate(count);
  key_ = key;
  set_beta(1);
  batch_.table.set(log_step_, std::log(0.01 * period * period / std::cbrt(static_cast<double>(length(position_)))));
  draw_uniform(batch_.table, batch_.table.x(), count, key_, period);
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
  if (!tune) return;
  accepted_->reduce(columns);
  tune_->run_once();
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

void Chains::place(const std::vector<double>& positions) {
  const Ranks& ranks = batch_.device().ranks();
  const Index d = length(position_);
  const Index given = length(positions) / d;
  const Index columns = batch_.columns();
  std::vector<double> own(d * columns);
  for (Index i = 0; i < length(own); ++i)
    own[i] = positions[i / columns * given + ranks.global_index(i % columns) % given];
  batch_.table.upload(batch_.table.x(), own);
  batch_.forward(evaluation_);
  adopt_->run(columns);
}

void Chains::start_from(Chains& other, Index count, RandomKey key) {
  start(count, key);
  place(gather_rows(other.batch_.table, other.position_, other.batch_.global_count()));
  batch_.table.set(log_step_, other.batch_.table.get(other.log_step_));
  batch_.table.set(log_z_, other.batch_.table.get(other.log_z_));
}

void Chains::exchange(const Exchange& with) {
  BatchTable& table = batch_.table;
  std::vector<double> positions = gather_rows(table, position_, batch_.global_count());
  with("chains/positions", positions, length(positions));
  with("chains/moves", key_.step);
  for (const auto& [name, scalar] : {std::pair{"chains/log_step", log_step_}, {"chains/log_z", log_z_}}) {
    double value = table.get(scalar);
    with(name, value);
    table.set(scalar, value);
  }
  if (with.restores()) place(positions);
}

}  // namespace ergomf
