#pragma once

// What the normal equations need beside products and factorisations.

#include "kernels/kernel.hpp"

namespace ergomf {

/// The diagonal entry a_i of a matrix becomes a_i + (least + usual·weight_i)·(share·a_i + floor·trace).
struct DiagonalShift {
  double least;
  double usual;
  double share;
  double floor;

  ERGOMF_KERNEL double operator()(double entry, double weight, double trace) const {
    return (least + usual * weight) * (share * entry + floor * trace);
  }
};

/// out = normal with its diagonal shifted, on the upper triangle.
struct Damp {
  double* out;
  const double* normal;
  const double* weights;
  const double* trace;
  Index size;
  DiagonalShift shift;

  ERGOMF_KERNEL void operator()(Index row, Index column) const {
    if (column < row) return;
    const double entry = normal[row * size + column];
    out[row * size + column] = row == column ? entry + shift(entry, weights[row], *trace) : entry;
  }
};

/// The shifts of a diagonal, and the inverses of its shifted entries: Jacobi's preconditioner.
struct JacobiScales {
  double* shifts;
  double* inverses;
  const double* diagonal;
  const double* weights;
  const double* trace;
  DiagonalShift shift;

  ERGOMF_KERNEL void operator()(Index /*row*/, Index i) const {
    shifts[i] = shift(diagonal[i], weights[i], *trace);
    inverses[i] = 1 / (diagonal[i] + shifts[i]);
  }
};

/// Copies the upper triangle of a square into adjacent places, or back.
struct PackTriangle {
  double* square;
  double* packed;
  Index size;
  Index back;

  ERGOMF_KERNEL void operator()(Index row, Index column) const {
    if (column < row) return;
    double& there = packed[row * (2 * size - row - 1) / 2 + column];
    double& here = square[row * size + column];
    back != 0 ? here = there : there = here;
  }
};

/// Turns a solution into NaN if its factorisation has failed, so that the host need not wait to hear of it.
struct SpoilOnFailure {
  double* solution;
  const Index* status;

  ERGOMF_KERNEL void operator()(Index /*row*/, Index i) const {
    if (*status != 0) solution[i] = NAN;
  }
};

/// sums[column] += Σ_row matrix[row][column]².
struct AddSquares {
  using SweptElement = double;
  double* sums;
  const double* matrix;
  Index rows;
  Index stride;

  template <class Columns>
  ERGOMF_KERNEL void operator()(Columns each) const {
    for (Index row = 0; row < rows; ++row) {
      each([&](auto at, Index c) {
        const auto entry = at.load(matrix + row * stride + c);
        at.store(sums + c, at.load(sums + c) + entry * entry);
      });
    }
  }
};

}  // namespace ergomf
