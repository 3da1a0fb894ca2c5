#include "compute/sheet.hpp"

#include <algorithm>

#include "compute/tape_kernel.hpp"

namespace ergomf {

Sheet::Sheet(Device& device, Graph& graph, Index dimension)
    : device_(device),
      graph_(graph),
      x_(graph.variables(Symbol::x, dimension)),
      row_count_(dimension),
      cells_(device),
      scalars_(device) {
  for (Index lane = 0; lane < device.lanes(); ++lane) registers_.emplace_back(device);
}

Exprs Sheet::add_rows(Index count) {
  row_count_ += count;
  return graph_.variables(Symbol::row, count, row_count_ - count);
}

Exprs Sheet::add_scalars(Index count) {
  scalar_count_ += count;
  return graph_.variables(Symbol::scalar, count, scalar_count_ - count);
}

void Sheet::allocate(Index columns) {
  // An odd number of blocks keeps the rows of one column in different cache sets.
  stride_ = round_up(columns, 2 * device_.lockstep()) + device_.lockstep();
  cells_ = Buffer<double>(device_);
  cells_.reserve(row_count_ * stride_);
  scalars_.reserve(scalar_count_);
}

double* Sheet::operator[](Expr variable) const {
  const Node node = variable.node();
  return node.symbol() == Symbol::scalar ? scalars_.data() + node.b : cells_.data() + node.b * stride_;
}

void Sheet::set(Expr scalar, double value) { device_.upload((*this)[scalar], &value, sizeof value); }

void Sheet::get(const Exprs& scalars, double* values) const {
  if (!scalars.empty()) device_.download(values, (*this)[scalars[0]], 8 * length(scalars));
}

std::vector<double> Sheet::download(const Exprs& rows, Index columns) const {
  std::vector<double> padded(length(rows) * stride_);
  device_.download(padded.data(), (*this)[rows[0]], 8 * length(padded));
  std::vector<double> values(length(rows) * columns);
  for (Index r = 0; r < length(rows); ++r) std::copy_n(&padded[r * stride_], columns, values.begin() + r * columns);
  return values;
}

void Sheet::upload(const Exprs& rows, std::span<const double> values) {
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

Program::Program(Sheet& sheet, const std::vector<Assignment>& assignments)
    : sheet_(&sheet), instructions_(sheet.device()) {
  const Tape tape = compile(assignments);
  instructions_.assign(tape.instructions);
  registers_ = tape.registers;
}

void Program::run(Index columns) const {
  if (instructions_.size() == 0) return;
  sheet_->device().on_lanes([&](Index lane) { run(lane_share(sheet_->device(), columns, lane), lane); });
}

void Program::run(Range columns, Index lane) const {
  if (instructions_.size() == 0) return;
  Device& device = sheet_->device();
  const Index lockstep = device.lockstep();
  // The registers stay in the first cache, unless that leaves too few columns to repay decoding an instruction.
  const Index fitting = std::max(4 * lockstep, round_up(device.tile_bytes() / 192 / registers_, lockstep));
  const Index chunk = std::min(fitting, sheet_->stride());
  double* registers = sheet_->registers(lane, registers_ * chunk);
  double* cells = (*sheet_)[sheet_->x()[0]];
  for (Index first = columns.begin; first < columns.end; first += chunk) {
    device.for_each({1, std::min(chunk, columns.end - first)},
                    RunTape{instructions_.data(), instructions_.size(), cells + first, sheet_->stride(),
                            sheet_->scalars(), registers, chunk});
  }
}

std::vector<Assignment> assigning(const Exprs& targets, const Exprs& values) {
  std::vector<Assignment> assignments;
  for (Index i = 0; i < length(values); ++i) assignments.push_back({targets[i], values[i]});
  return assignments;
}

Totals::Totals(Sheet& sheet, const Exprs& summands, Reduction reduction)
    : sheet_(&sheet),
      reduction_(reduction),
      rows_(sheet.add_rows(length(summands))),
      results_(sheet.add_scalars(length(summands))),
      program_(sheet, assigning(rows_, summands)) {}

void Totals::run(Index columns) const {
  program_.run(columns);
  reduce(columns);
}

void Totals::reduce(Index columns) const {
  if (rows_.empty()) return;
  double* results = (*sheet_)[results_[0]];
  sheet_->device().reduce_rows(reduction_, {length(rows_), columns}, (*sheet_)[rows_[0]], sheet_->stride(), results);
  sheet_->device().all_reduce(results, length(rows_), reduction_);
}

}  // namespace ergomf
