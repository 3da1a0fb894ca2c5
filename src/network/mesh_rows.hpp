#pragma once

#include <span>

#include "network/b_splines.hpp"
#include "support/function_ref.hpp"

namespace ergomf {

/// Rows of a Jacobian in the coefficients of some networks on one mesh, on the host. Each row touches a single cell.
class MeshRows {
 public:
  /// Each row has a MeshRow for each network. Neither argument is copied.
  MeshRows(std::span<const MeshBasis> bases, std::span<const double> numbers);

  /// The rows of one cell, written out. Their columns run along the first axis, then the second, then the networks.
  struct Block {
    std::array<Index, 2> cell;
    std::span<const Index> rows;
    Index width;
    const double* entries;
  };
  void on_cells(FunctionRef<void(const Block&)> work) const;

  /// sum += Jᵀ Wᵀ, where W has a column for each row, and `sum` a row for each coefficient of each network in turn.
  void add_products(const RowMatrix& weights, RowMatrix& sum) const;

 private:
  class KnownJets;

  MeshRow part(Index row, Index network) const;
  void write_out(Index row, std::span<KnownJets> known, double* entries) const;

  std::span<const MeshBasis> bases_;
  std::span<const double> numbers_;
  std::vector<Index> starts_, sorted_;  ///< The rows that are not 0, cell by cell.
};

}  // namespace ergomf
