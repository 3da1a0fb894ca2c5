#pragma once

#include "kernels/jet_layout.hpp"

// On a CPU a loop over a cell's functions is one vector's work, unless it is unrolled first.
#if defined(__CUDACC__) || defined(__clang__)
#define ERGOMF_OVER_FUNCTIONS
#else
#define ERGOMF_OVER_FUNCTIONS _Pragma("GCC unroll 1")
#endif

namespace ergomf {

/// The B-splines along one axis of a mesh, as polynomials on its cells.
struct SplineTable {
  /// How many functions meet in a cell. It is part of the stored format.
  static constexpr Index order = 8;

  const double* edges;
  const Index* firsts;        ///< The first function of each cell. Round a torus the others wrap.
  const double* polynomials;  ///< [cell][power][function], in a variable from 0 to 1 across the cell.
  Index cells;
  Index functions;
  Index periodic;

  // NOLINTBEGIN(modernize-avoid-c-arrays): a GPU thread cannot call std::array.
  struct Jets {
    Index cell;
    double value[order], slope[order], bend[order];
  };
  // NOLINTEND(modernize-avoid-c-arrays)

  ERGOMF_KERNEL Index function(Index cell, Index which) const {
    const Index number = firsts[cell] + which;
    return number < functions ? number : number - functions;
  }

  ERGOMF_KERNEL double brought_in(double x) const {
    const double span = edges[cells] - edges[0];
    if (periodic != 0) return x - span * std::floor((x - edges[0]) / span);
    return x < edges[0] ? edges[0] : x > edges[cells] ? edges[cells] : x;
  }

  ERGOMF_KERNEL Index cell_of(double inside) const {
    Index low = 0;
    for (Index high = cells; high - low > 1;) {
      const Index middle = (low + high) / 2;
      (edges[middle] <= inside ? low : high) = middle;
    }
    return low;
  }

  /// Beyond an end the functions keep their slope, and then level off.
  ERGOMF_KERNEL Jets at(double x) const {
    const double inside = brought_in(x);
    Jets f{cell_of(inside), {}, {}, {}};
    const double rate = 1 / (edges[f.cell + 1] - edges[f.cell]);
    const double t = (inside - edges[f.cell]) * rate;
    for (Index power = order - 1; power >= 0; --power) {
      ERGOMF_OVER_FUNCTIONS
      for (Index a = 0; a < order; ++a) {
        f.bend[a] = f.bend[a] * t + f.slope[a];
        f.slope[a] = f.slope[a] * t + f.value[a];
        f.value[a] = f.value[a] * t + polynomials[(f.cell * order + power) * order + a];
      }
    }
    ERGOMF_OVER_FUNCTIONS
    for (Index a = 0; a < order; ++a) {
      f.slope[a] *= rate;
      f.bend[a] *= 2 * rate * rate;
    }
    if (periodic != 0 || x == inside) return f;
    const double inverse_reach = (x > inside ? 1 : -1) / (edges[cells] - edges[0]);
    const double fade = 1 / (1 + (x - inside) * inverse_reach);
    ERGOMF_OVER_FUNCTIONS
    for (Index a = 0; a < order; ++a) {
      f.value[a] += f.slope[a] * (x - inside) * fade;
      f.slope[a] *= fade * fade;
      f.bend[a] = -2 * f.slope[a] * fade * inverse_reach;
    }
    return f;
  }
};

/// A function in the plane and its derivatives, or their adjoints.
struct PlaneJet {
  double u, x, y, xx, xy, yy;
};

struct PlaneVector {
  double x, y;

  /// Direction k of a sample.
  ERGOMF_KERNEL static PlaneVector of(const Samples& in, Index k, Index sample) {
    if (in.directions != nullptr) return {in.direction(k, 0)[sample], in.direction(k, 1)[sample]};
    const double scale = in.scale(OneLane<double>{}, k, sample);
    return {k == 0 ? scale : 0, k == 0 ? 0 : scale};
  }
};

/// u(x, y) = Σ c_ij B_i(x) B_j(y), where i runs fastest.
struct MeshTable {
  SplineTable first, second;
  const double* coefficients;

  ERGOMF_KERNEL PlaneJet at(const Samples& in, Index sample) const {
    const Index cell = first.cell_of(first.brought_in(in.x[sample]));
    const SplineTable::Jets g = second.at(in.x[in.stride + sample]);
    const bool wraps = first.firsts[cell] + SplineTable::order > first.functions;
    SplineTable::Jets lines{};
    for (Index b = 0; b < SplineTable::order; ++b) {
      const double* line = coefficients + second.function(g.cell, b) * first.functions;
      const auto add = [&](Index a, double c) {
        lines.value[a] += c * g.value[b];
        lines.slope[a] += c * g.slope[b];
        lines.bend[a] += c * g.bend[b];
      };
      if (wraps) {
        for (Index a = 0; a < SplineTable::order; ++a) add(a, line[first.function(cell, a)]);
      } else {
        ERGOMF_OVER_FUNCTIONS
        for (Index a = 0; a < SplineTable::order; ++a) add(a, line[first.firsts[cell] + a]);
      }
    }
    const SplineTable::Jets f = first.at(in.x[sample]);  // Not sooner, or a GPU thread runs out of registers.
    PlaneJet jet{};
    ERGOMF_OVER_FUNCTIONS
    for (Index a = 0; a < SplineTable::order; ++a) {
      jet.u += f.value[a] * lines.value[a];
      jet.x += f.slope[a] * lines.value[a];
      jet.y += f.value[a] * lines.slope[a];
      jet.xx += f.bend[a] * lines.value[a];
      jet.xy += f.slope[a] * lines.slope[a];
      jet.yy += f.value[a] * lines.bend[a];
    }
    return jet;
  }
};

/// Adds a mesh's function to the rows of a jet. A column is a sample.
struct AddMesh {
  MeshTable table;
  Samples in;
  JetLayout jet;
  double* jets;

  ERGOMF_KERNEL void operator()(Index /*row*/, Index s) const {
    const PlaneJet u = table.at(in, s);
    jets[s] += u.u;
    double second = 0;
    for (Index k = 0; k < jet.directions; ++k) {
      const PlaneVector v = PlaneVector::of(in, k, s);
      jets[(1 + k) * in.stride + s] += v.x * u.x + v.y * u.y;
      second += v.x * v.x * u.xx + 2 * v.x * v.y * u.xy + v.y * v.y * u.yy;
    }
    if (jet.second != 0) jets[jet.last() * in.stride + s] += second;
  }
};

/// A row of a Jacobian in a mesh's coefficients: where it was taken, and its adjoints of the function there.
struct MeshRow {
  static constexpr Index numbers = 8;
  PlaneVector place;
  PlaneJet adjoint;
};

/// Adds the seeds of a jet to each sample's MeshRow. Seeds that are all 0 leave its place alone.
struct MeshAdjoint {
  Samples in;
  JetLayout jet;
  const double* seeds;
  double* rows;
  Index stride;

  ERGOMF_KERNEL void operator()(Index /*row*/, Index s) const {
    const double second = jet.second != 0 ? seeds[jet.last() * in.stride + s] : 0;
    MeshRow& row = *reinterpret_cast<MeshRow*>(rows + s * stride);
    bool acts = seeds[s] != 0 || second != 0;
    row.adjoint.u += seeds[s];
    for (Index k = 0; k < jet.directions; ++k) {
      const PlaneVector v = PlaneVector::of(in, k, s);
      const double seed = seeds[(1 + k) * in.stride + s];
      acts = acts || seed != 0;
      row.adjoint.x += seed * v.x;
      row.adjoint.y += seed * v.y;
      row.adjoint.xx += second * v.x * v.x;
      row.adjoint.xy += second * 2 * v.x * v.y;
      row.adjoint.yy += second * v.y * v.y;
    }
    if (acts) row.place = {in.x[s], in.x[in.stride + s]};
  }
};

/// For a jet of second order along one direction: adds that direction's adjoint.
struct MeshDirectionAdjoint {
  MeshTable table;
  Samples in;
  const double* seeds;
  double* direction_seeds;

  ERGOMF_KERNEL void operator()(Index /*row*/, Index s) const {
    const PlaneJet u = table.at(in, s);
    const PlaneVector v = PlaneVector::of(in, 0, s);
    const double first = seeds[in.stride + s];
    const double second = 2 * seeds[2 * in.stride + s];
    direction_seeds[s] += first * u.x + second * (v.x * u.xx + v.y * u.xy);
    direction_seeds[in.stride + s] += first * u.y + second * (v.x * u.xy + v.y * u.yy);
  }
};

}  // namespace ergomf
