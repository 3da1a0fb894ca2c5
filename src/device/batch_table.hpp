#pragma once

#include "device/buffer.hpp"
#include "expression/tape.hpp"

namespace ergomf {

/// A table on a device, with a row for each quantity and a column for each of this rank's samples, and some scalars.
/// Rows and scalars are variables of a graph, so that work on a batch is written as formulas.
/// The first rows hold the coordinates. Add every row and scalar, then call `allocate`.
class BatchTable {
 public:
  BatchTable(Device& device, Graph& graph, Index dimension);

  Device& device() const { return device_; }
  Graph& graph() const { return graph_; }
  const Exprs& x() const { return x_; }

  /// The new rows, or scalars, are adjacent in memory.
  Exprs add_rows(Index count);
  Exprs add_scalars(Index count);
  Expr add_row() { return add_rows(1)[0]; }
  Expr add_scalar() { return add_scalars(1)[0]; }

  /// Room for this many columns. It clears the rows, and keeps the scalars.
  void allocate(Index columns);
  Index stride() const { return stride_; }
  Index row_count() const { return row_count_; }

  /// The device address of a row or a scalar.
  double* operator[](Expr variable) const;
  double* cells() const { return cells_.data(); }
  double* scalars() const { return scalars_.data(); }

  void set(Expr scalar, double value);
  double get(Expr scalar) const { return download_number(device_, (*this)[scalar]); }
  /// Adjacent scalars, in one transfer.
  void get(const Exprs& scalars, double* values) const;
  /// Adjacent rows, as a host array of rows × columns.
  std::vector<double> download(const Exprs& rows, Index columns) const;
  void upload(const Exprs& rows, std::span<const double> values);

  /// Scratch for a lane's tape registers.
  double* registers(Index lane, Index size) { return registers_[lane].reserve(size); }

 private:
  Device& device_;
  Graph& graph_;
  Exprs x_;
  Index row_count_;
  Index scalar_count_ = 0;
  Index stride_ = 0;
  Buffer<double> cells_;
  Buffer<double> scalars_;
  std::vector<Buffer<double>> registers_;
};

/// The columns that one lane takes of [0, columns).
Range lane_share(const Device& device, Index columns, Index lane);

/// Assignments, compiled for a table. Targets are either all rows or all scalars.
class Program {
 public:
  Program(BatchTable& table, const std::vector<Assignment>& assignments, const Exprs& schedule = {});

  void run(Index columns) const;
  void run(Range columns, Index lane) const;
  /// For a program that sets scalars.
  void run_once() const { run({0, 1}, 0); }

 private:
  void run_strands(Range columns, Index lane) const;

  BatchTable* table_;
  Buffer<Instruction> instructions_;
  Index registers_;
  /// The same tape in strands, where the device needs more threads than columns; see device/strands.hpp.
  Buffer<Instruction> strand_instructions_;
  Buffer<Index> strand_starts_;
  std::vector<Index> stage_starts_;
  Index carried_rows_ = 0;
};

std::vector<Assignment> assigning(const Exprs& targets, const Exprs& values);

/// Sums, or maxima, of formulas over the columns of all ranks. Each result is a scalar of the table.
class Totals {
 public:
  Totals(BatchTable& table, const Exprs& summands, Reduction reduction = Reduction::sum);

  Expr operator[](Index which) const { return results_[which]; }
  const Exprs& results() const { return results_; }
  /// The rows that hold the summands after a run.
  const Exprs& rows() const { return rows_; }

  void run(Index columns) const;
  /// The two halves of `run`, for a caller that works through tiles.
  const Program& summands() const { return program_; }
  void reduce(Index columns) const;
  /// Reduces this rank's columns alone, into device memory.
  void reduce_locally(Index columns, double* out) const;

 private:
  BatchTable* table_;
  Reduction reduction_;
  Exprs rows_;
  Exprs results_;
  Program program_;
};

}  // namespace ergomf
