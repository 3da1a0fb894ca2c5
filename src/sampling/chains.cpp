#include "sampling/chains.hpp"

#include <algorithm>
#include <numeric>

#include "device/partial_sums.hpp"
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

Chains::State add_state(BatchTable& table) {
  return {table.add_row(), table.add_row(), table.add_row(), table.add_row(), table.add_rows(length(table.x()))};
}

/// As formulas in the batch's points and the jet there.
Chains::State state_from(const CollocationBatch& batch, const NetworkEvaluation& evaluation, Expr beta,
                         const Exprs& reference_jets) {
  Graph& graph = batch.graph();
  const Exprs& x = batch.table.x();
  const Field w = batch.log_density(evaluation);
  const Formulas& reference = batch.ansatz.design().reference_density;
  const bool has_jets = !reference_jets.empty();
  const Expr w0 = has_jets                ? reference_jets[0]
                  : reference.size() == 0 ? graph.constant(0)
                                          : reference.build(graph, x)[0];
  const Exprs w0_slopes =
      has_jets ? Exprs(reference_jets.begin() + 1, reference_jets.begin() + 1 + length(x)) : gradient(w0, x);
  Chains::State state{w.value, beta * (w.value - w0) + w0, w.value - w0, graph.constant(0), {}};
  Exprs excess_slopes;
  for (Index j = 0; j < length(x); ++j)
    state.force.push_back(beta * excess_slopes.emplace_back(w.slopes[j] - w0_slopes[j]) + w0_slopes[j]);
  if (evaluation.layout.second != 0)
    state.generator = w.second - (has_jets ? reference_jets.back() : divergence(w0_slopes, x)) +
                      graph.dot(state.force, excess_slopes);
  return state;
}

/// The shape gives the number of adjacent rows, from `first` on into those from `target` on, at its given column.
void copy_rows(Shape shape, const BatchTable& to, Expr target, const BatchTable& from, Expr first, Index column = 0) {
  to.device().for_each(shape, Copy<double, double>{to[target] + column, from[first], to.stride(), from.stride()});
}

}  // namespace

Exprs Chains::State::flattened() const {
  Exprs all{log_density, log_target, excess, generator};
  append(all, force);
  return all;
}

Chains::Chains(const Model& model, Ansatz& ansatz, bool laplacian, Network* reference)
    : batch_(model, ansatz),
      evaluation_(batch_.add_density_evaluation({model.dimension, laplacian ? 1 : 0})),
      reference_(reference),
      reference_jets_(batch_.table.add_rows(reference == nullptr ? 0 : evaluation_.layout.channels())),
      position_(batch_.table.add_rows(model.dimension)),
      arrivals_(batch_.table.add_rows(model.dimension)),
      noise_(batch_.table.add_rows(round_up(model.dimension, 2) + 1)),
      state_(add_state(batch_.table)),
      offered_(add_state(batch_.table)),
      balance_(batch_.table.add_row()),
      beta_(batch_.table.add_scalar()),
      log_step_(batch_.table.add_scalar()),
      spread_(batch_.table.add_scalar()),
      log_z_(batch_.table.add_scalar()),
      kinds_(ansatz.device()),
      lowers_(ansatz.device()),
      lengths_(ansatz.device()) {
  std::vector<Index> kinds;
  std::vector<double> lowers;
  std::vector<double> lengths;
  for (const Axis& axis : model.domain.axes()) {
    kinds.push_back(axis.is_periodic()             ? MoveAxes::wraps
                    : axis.kind == Axis::Kind::box ? MoveAxes::reflects
                                                   : MoveAxes::open);
    lowers.push_back(axis.lower);
    lengths.push_back(axis.length());
  }
  kinds_.assign(kinds);
  lowers_.assign(lowers);
  lengths_.assign(lengths);

  BatchTable& table = batch_.table;
  offer_.emplace(table,
                 assigning(offered_.flattened(), state_from(batch_, evaluation_, beta_, reference_jets_).flattened()));
  accepted_.emplace(table, Exprs{is_positive(offered_.log_target - state_.log_target + balance_ - log(noise_.back()))});
  const auto spread_of = [&](Expr log_step) { return std::sqrt(2) / lengths[0] * exp(log_step / 2); };
  follow_step_.emplace(table, assigning({spread_}, {spread_of(log_step_)}));
  const Expr tuned = min(log_step_ + tuning_gain * ((*accepted_)[0] / batch_.count - best_acceptance),
                         2 * std::log(longest_step * lengths[0]));
  tune_.emplace(table, assigning({log_step_, spread_}, {tuned, spread_of(tuned)}));

  const Expr change = offered_.log_density - state_.log_density;
  largest_change_.emplace(table, Exprs{change}, Reduction::max);
  changes_.emplace(table, Exprs{exp(change - (*largest_change_)[0])});
  track_.emplace(table, assigning({log_z_}, {log_z_ + (*largest_change_)[0] + log((*changes_)[0] / batch_.count)}));
  emit_.emplace(table, assigning({batch_.log_proposal}, {state_.log_density - log_z_}));
}

void Chains::start(Index count, RandomKey key) {
  const Domain& domain = batch_.model.domain;
  batch_.allocate(count);
  key_ = key;
  batch_.table.set(beta_, 1);
  set_step(std::pow(first_step * domain[0].length(), 2) / std::cbrt(static_cast<double>(length(position_))));
  RandomPoints(batch_.device(), domain, count, false).draw(batch_.table, batch_.table.x(), key_);
  offer();
  adopt();
}

void Chains::set_log_step(double log_step) {
  batch_.table.set(log_step_, log_step);
  follow_step_->run_once();
}

void Chains::set_beta(double beta) {
  batch_.table.set(beta_, beta);
  revisit();
  adopt();
}

void Chains::offer(Range columns, Index lane) {
  batch_.ansatz.network(evaluation_.network).forward(batch_.request(evaluation_), columns, lane);
  if (reference_ != nullptr) {
    JetRequest request = batch_.request(evaluation_);
    request.jets = batch_.table[reference_jets_[0]];
    reference_->forward(request, columns, lane);
  }
  offer_->run(columns, lane);
}

void Chains::offer() {
  batch_.device().on_lanes([&](Index lane) { offer(lane_share(batch_.device(), batch_.columns(), lane), lane); });
}

void Chains::adopt() {
  const BatchTable& table = batch_.table;
  const Index d = length(position_);
  copy_rows({d, batch_.columns()}, table, position_[0], table, table.x()[0]);
  copy_rows({State::numbers + d, batch_.columns()}, table, state_.log_density, table, offered_.log_density);
}

void Chains::revisit() {
  copy_rows({length(position_), batch_.columns()}, batch_.table, batch_.table.x()[0], batch_.table, position_[0]);
  offer();
}

void Chains::move(Range columns, Index lane) {
  Device& device = batch_.device();
  BatchTable& table = batch_.table;
  const Ranks& ranks = device.ranks();
  const Index d = length(position_);
  const Index count = columns.size();
  const Index stride = table.stride();
  const auto at = [&](Expr row) { return table[row] + columns.begin; };
  const MoveAxes axes{kinds_.data(), lowers_.data(), lengths_.data(), table[spread_], d};

  const ShardedRows uniforms{at(noise_[0]), stride, length(noise_), ranks.global_index(columns.begin), ranks.size()};
  device.for_each({(uniforms.rows + 1) / 2, count}, DrawUniform{uniforms, key_, 1});
  device.for_each({(d + 1) / 2, count}, ProposeMove{axes, at(position_[0]), at(state_.force[0]), at(noise_[0]),
                                                    at(arrivals_[0]), at(table.x()[0]), stride});
  offer(columns, lane);

  const Index parts = count_parts(device, count, d, 8 * count);
  double* sums = table.registers(lane, parts * count);
  device.for_each({parts, count}, WeighMove{axes, at(noise_[0]), at(arrivals_[0]), at(offered_.force[0]), stride,
                                            (d + parts - 1) / parts, sums, count});
  sum_parts(device, sums, parts, {1, count}, at(balance_), stride, false);
  accepted_->summands().run(columns, lane);

  const double* flags = at(accepted_->rows()[0]);
  device.for_each({d, count}, CopyWhere{at(position_[0]), at(table.x()[0]), flags, stride});
  device.for_each({State::numbers + d, count},
                  CopyWhere{at(state_.log_density), at(offered_.log_density), flags, stride});
}

void Chains::move(bool tune) {
  ++key_.step;
  Device& device = batch_.device();
  device.on_lanes([&](Index lane) {
    if (const Range own = lane_share(device, batch_.columns(), lane); own.size() > 0) move(own, lane);
  });
  if (tune) {
    accepted_->reduce(batch_.columns());
    tune_->run_once();
  }
  device.submit();
}

void Chains::retarget() {
  revisit();
  largest_change_->run(batch_.columns());
  changes_->run(batch_.columns());
  track_->run_once();
  adopt();
}

void Chains::copy_to(CollocationBatch& other, Index layer) const {
  const Index columns = batch_.columns();
  emit_->run(columns);
  copy_rows({length(position_), columns}, other.table, other.table.x()[0], batch_.table, position_[0], layer * columns);
  copy_rows({1, columns}, other.table, other.log_proposal, batch_.table, batch_.log_proposal, layer * columns);
}

Index Chains::layers() const {
  constexpr Index enough_columns = 32;
  constexpr Index most_layers = 8;                                            // A stop waits for them all.
  if (batch_.global_count() % batch_.device().ranks().size() != 0) return 1;  // The shards would not line up.
  return std::clamp<Index>(enough_columns / batch_.columns(), 1, most_layers);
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
  offer();
  adopt();
}

void Chains::start_from(Chains& other, Index count, RandomKey key) {
  start(count, key);
  place(other.points(count));
  set_log_step(other.batch_.table.get(other.log_step_));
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
  follow_step_->run_once();
  // An earlier release may have kept another number of chains for these networks.
  const Index d = length(position_);
  if (positions.empty() || length(positions) % d != 0) fail("the stored chains are inconsistent");
  std::vector<double> points(positions.size());
  for (Index i = 0; i < length(points); ++i) points[i] = positions[i % d * (length(points) / d) + i / d];
  place(points);
}

}  // namespace ergomf
