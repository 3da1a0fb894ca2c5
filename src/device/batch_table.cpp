#include "device/batch_table.hpp"

#include <algorithm>

#include "device/strands.hpp"
#include "kernels/array_kernels.hpp"
#include "kernels/tape_kernel.hpp"

namespace ergomf {

BatchTable::BatchTable(Device& device, Graph& graph, Index dimension)
    : device_(device),
      graph_(graph),
      x_(graph.variables(Symbol::x, dimension)),
      row_count_(dimension),
      cells_(device),
      scalars_(device) {
  for (Index lane = 0; lane < device.lanes(); ++lane) registers_.emplace_back(device);
}

Exprs BatchTable::add_rows(Index count) {
  row_count_ += count;
  return graph_.variables(Symbol::row, count, row_count_ - count);
}

Exprs BatchTable::add_scalars(Index count) {
  scalar_count_ += count;
  return graph_.variables(Symbol::scalar, count, scalar_count_ - count);
}

void BatchTable::allocate(Index columns) {
  // An odd number of blocks keeps the rows of one column in different cache sets.
  stride_ = round_up(columns, 2 * device_.lockstep()) + device_.lockstep();
  cells_ = Buffer<double>(device_);
  cells_.reserve(row_count_ * stride_);
  scalars_.reserve(scalar_count_);
}

double* BatchTable::operator[](Expr variable) const {
  const Node node = variable.node();
  return node.symbol() == Symbol::scalar ? scalars_.data() + node.b : cells_.data() + node.b * stride_;
}

void BatchTable::set(Expr scalar, double value) { device_.for_each({}, Fill<double>{(*this)[scalar], value}); }

void BatchTable::get(const Exprs& scalars, double* values) const {
  if (!scalars.empty()) device_.download(values, (*this)[scalars[0]], 8 * length(scalars));
}

std::vector<double> BatchTable::download(const Exprs& rows, Index columns) const {
  std::vector<double> padded(length(rows) * stride_);
  device_.download(padded.data(), (*this)[rows[0]], 8 * length(padded));
  std::vector<double> values(length(rows) * columns);
  for (Index r = 0; r < length(rows); ++r) std::copy_n(&padded[r * stride_], columns, values.begin() + r * columns);
  return values;
}

void BatchTable::upload(const Exprs& rows, std::span<const double> values) {
  const Index columns = length(values) / length(rows);
  std::vector<double> padded(length(rows) * stride_);
  for (Index r = 0; r < length(rows); ++r) std::copy_n(values.begin() + r * columns, columns, &padded[r * stride_]);
  device_.upload((*this)[rows[0]], padded.data(), 8 * length(padded));
}

Range lane_share(const Device& device, Index columns, Index lane) {
  const Index even = (columns + device.lanes() - 1) / device.lanes();
  const Index share = even > device.lockstep() ? round_up(even, device.lockstep()) : even;
  return {std::min(columns, lane * share), std::min(columns, (lane + 1) * share)};
}

Program::Program(BatchTable& table, const std::vector<Assignment>& assignments, const Exprs& schedule)
    : table_(&table),
      instructions_(table.device()),
      strand_instructions_(table.device()),
      strand_starts_(table.device()) {
  // A stage costs a launch and its longest strand: about as much as this many instructions in device memory.
  constexpr Index instructions_per_stage = 16;
  const bool is_serial = table.device().saturation() == 1;
  const Tape tape = compile(assignments, schedule, is_serial ? Fusion::pairs : Fusion::none);
  instructions_.assign(tape.instructions);
  registers_ = tape.registers;
  if (is_serial) return;
  const std::optional<Strands> strands = cut_into_strands(tape);
  if (!strands || length(tape.instructions) <= instructions_per_stage * strands->stages()) return;
  strand_instructions_.assign(strands->instructions);
  strand_starts_.assign(strands->starts);
  stage_starts_ = strands->stage_starts;
  carried_rows_ = std::max<Index>(1, strands->carried_rows);
}

void Program::run(Index columns) const {
  if (instructions_.size() == 0) return;
  table_->device().on_lanes([&](Index lane) { run(lane_share(table_->device(), columns, lane), lane); });
}

void Program::run(Range columns, Index lane) const {
  if (instructions_.size() == 0 || columns.size() == 0) return;
  Device& device = table_->device();
  if (!stage_starts_.empty() && columns.size() < device.saturation()) return run_strands(columns, lane);
  const Index lockstep = device.lockstep();
  // The registers stay in the first cache, unless that leaves too few columns to repay decoding an instruction.
  const Index fitting = std::max(16 * lockstep, round_up(device.tile_bytes() / 192 / registers_, lockstep));
  const Index chunk = std::min(fitting, round_up(columns.size(), lockstep));  // Gaps would waste the cache's sets.
  double* registers = table_->registers(lane, registers_ * chunk);
  double* cells = table_->cells();
  for (Index first = columns.begin; first < columns.end; first += chunk) {
    device.for_each({1, std::min(chunk, columns.end - first)},
                    RunTape{instructions_.data(), instructions_.size(), cells + first, table_->stride(),
                            table_->scalars(), registers, chunk});
  }
}

void Program::run_strands(Range columns, Index lane) const {
  Device& device = table_->device();
  const Index chunk =
      round_up(std::min(columns.size(), 1 + device.tile_bytes() / 8 / carried_rows_), device.lockstep());
  double* carried = table_->registers(lane, carried_rows_ * chunk);
  for (Index first = columns.begin; first < columns.end; first += chunk) {
    for (Index stage = 0; stage + 1 < length(stage_starts_); ++stage) {
      device.for_each({stage_starts_[stage + 1] - stage_starts_[stage], std::min(chunk, columns.end - first)},
                      RunStrands{strand_instructions_.data(), strand_starts_.data() + stage_starts_[stage],
                                 table_->cells() + first, table_->stride(), table_->scalars(), carried, chunk});
    }
  }
}

std::vector<Assignment> assigning(const Exprs& targets, const Exprs& values) {
  std::vector<Assignment> assignments;
  for (Index i = 0; i < length(values); ++i) assignments.push_back({targets[i], values[i]});
  return assignments;
}

Totals::Totals(BatchTable& table, const Exprs& summands, Reduction reduction)
    : table_(&table),
      reduction_(reduction),
      rows_(table.add_rows(length(summands))),
      results_(table.add_scalars(length(summands))),
      program_(table, assigning(rows_, summands)) {}

void Totals::run(Index columns) const {
  program_.run(columns);
  reduce(columns);
}

void Totals::reduce(Index columns) const {
  if (rows_.empty()) return;
  double* results = (*table_)[results_[0]];
  reduce_locally(columns, results);
  table_->device().all_reduce(results, length(rows_), reduction_);
}

void Totals::reduce_locally(Index columns, double* out) const {
  table_->device().reduce_rows(reduction_, {length(rows_), columns}, (*table_)[rows_[0]], table_->stride(), out);
}

}  // namespace ergomf
