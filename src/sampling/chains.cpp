#include "sampling/chains.hpp"

#include <numbers>

#include "compute/array_kernels.hpp"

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

std::vector<double> gather_rows(const Sheet& sheet, const Exprs& rows, Index count) {
  const Ranks& ranks = sheet.device().ranks();
  const Index columns = ranks.shard_size(count);
  const std::vector<double> own = sheet.download(rows, columns);
  std::vector<double> all(length(rows) * count, 0);
  for (Index i = 0; i < length(own); ++i) all[i / columns * count + ranks.global_index(i % columns)] = own[i];
  ranks.all_reduce(all);
  return all;
}

Chains::Chains(const Model& model, Ansatz& ansatz, bool laplacian)
    : frame_(model, ansatz), tap_(frame_.add_density_tap({model.dimension, laplacian ? 1 : 0})) {
  Sheet& sheet = frame_.sheet;
  const Index d = model.dimension;
  const double period = model.period;
  position_ = sheet.add_rows(d);
  increments_ = sheet.add_rows(d);
  uniforms_ = sheet.add_rows(round_up(d, 2) + 1);
  state_ = {sheet.add_row(), sheet.add_rows(d), sheet.add_row()};
  beta_ = sheet.add_scalar();
  log_step_ = sheet.add_scalar();
  log_z_ = sheet.add_scalar();
  const Field proposed = frame_.log_density(tap_);
  const Expr h = exp(log_step_);

  // x' = x + h β ∇w(x) + √(2h) ξ.
  std::vector<Assignment> proposal;
  Exprs balance;
  const Exprs noise = normals_from(uniforms_, d);
  for (Index j = 0; j < d; ++j) {
    const Expr increment = h * beta_ * state_.slopes[j] + sqrt(2 * h) * noise[j];
    const Expr moved = position_[j] + increment;
    proposal.push_back({increments_[j], increment});
    proposal.push_back({sheet.x()[j], moved - period * floor(moved / period)});
    const Expr forth = square(increments_[j] - h * beta_ * state_.slopes[j]);
    balance.push_back(forth - square(increments_[j] + h * beta_ * proposed.slopes[j]));
  }
  propose_.emplace(sheet, proposal);

  const Expr log_ratio = beta_ * (proposed.value - state_.value) + frame_.graph().sum(balance) / (4 * h);
  accepted_.emplace(sheet, Exprs{is_positive(log_ratio - log(uniforms_.back()))});
  Exprs held = flattened(state_);
  Exprs offered = flattened(proposed);
  append(held, position_);
  append(offered, sheet.x());
  adopt_.emplace(sheet, assigning(held, offered));
  for (Index i = 0; i < length(held); ++i) offered[i] = choose(accepted_->rows()[0], offered[i], held[i]);
  decide_.emplace(sheet, assigning(held, offered));
  const Expr tuned = log_step_ + 0.7 * ((*accepted_)[0] / frame_.count - 0.574);
  tune_.emplace(sheet, assigning({log_step_}, {min(tuned, 2 * std::log(period / 3))}));

  revisit_.emplace(sheet, assigning(sheet.x(), position_));
  const Expr change = proposed.value - state_.value;
  largest_change_.emplace(sheet, Exprs{change}, Reduction::max);
  changes_.emplace(sheet, Exprs{exp(change - (*largest_change_)[0])});
  track_.emplace(sheet, assigning({log_z_}, {log_z_ + (*largest_change_)[0] + log((*changes_)[0] / frame_.count)}));
  emit_.emplace(sheet, assigning({frame_.log_proposal}, {state_.value - log_z_}));
}

void Chains::start(Index count, RandomKey key) {
  const double period = frame_.model.period;
  frame_.allocate(count);
  key_ = key;
  set_beta(1);
  frame_.sheet.set(log_step_, std::log(0.01 * period * period / std::cbrt(static_cast<double>(length(position_)))));
  draw_uniform(frame_.sheet, frame_.sheet.x(), count, key_, period);
  frame_.forward(tap_);
  adopt_->run(frame_.columns());
}

void Chains::move(bool tune) {
  ++key_.step;
  const Index columns = frame_.columns();
  draw_uniform(frame_.sheet, uniforms_, frame_.global_count(), key_);
  propose_->run(columns);
  frame_.forward(tap_);
  accepted_->summands().run(columns);
  decide_->run(columns);
  if (!tune) return;
  accepted_->reduce(columns);
  tune_->run_once();
}

void Chains::retarget() {
  const Index columns = frame_.columns();
  revisit_->run(columns);
  frame_.forward(tap_);
  largest_change_->run(columns);
  changes_->run(columns);
  track_->run_once();
  adopt_->run(columns);
}

void Chains::copy_to(Frame& other) const {
  const Sheet& sheet = frame_.sheet;
  const Index columns = frame_.columns();
  emit_->run(columns);
  frame_.device().for_each(
      {length(position_), columns},
      Copy<double, double>{other.sheet[other.sheet.x()[0]], sheet[position_[0]], other.sheet.stride(), sheet.stride()});
  frame_.device().for_each({1, columns},
                           Copy<double, double>{other.sheet[other.log_proposal], sheet[frame_.log_proposal]});
}

void Chains::place(const std::vector<double>& positions) {
  const Ranks& ranks = frame_.device().ranks();
  const Index d = length(position_);
  const Index given = length(positions) / d;
  const Index columns = frame_.columns();
  std::vector<double> own(d * columns);
  for (Index i = 0; i < length(own); ++i)
    own[i] = positions[i / columns * given + ranks.global_index(i % columns) % given];
  frame_.sheet.upload(frame_.sheet.x(), own);
  frame_.forward(tap_);
  adopt_->run(columns);
}

void Chains::start_from(Chains& other, Index count, RandomKey key) {
  start(count, key);
  place(gather_rows(other.frame_.sheet, other.position_, other.frame_.global_count()));
  frame_.sheet.set(log_step_, other.frame_.sheet.get(other.log_step_));
  frame_.sheet.set(log_z_, other.frame_.sheet.get(other.log_z_));
}

void Chains::exchange(const Exchange& with) {
  Sheet& sheet = frame_.sheet;
  std::vector<double> positions = gather_rows(sheet, position_, frame_.global_count());
  with("chains/positions", positions, length(positions));
  with("chains/moves", key_.step);
  for (const auto& [name, scalar] : {std::pair{"chains/log_step", log_step_}, {"chains/log_z", log_z_}}) {
    double value = sheet.get(scalar);
    with(name, value);
    sheet.set(scalar, value);
  }
  if (with.restores()) place(positions);
}

}  // namespace ergomf
