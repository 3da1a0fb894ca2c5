#pragma once

#include "kernels/kernel.hpp"
#include "kernels/philox.hpp"

namespace ergomf {

/// Names a stream of random numbers. With a sample's global index it fixes each number, whatever the rank count.
struct RandomKey {
  Index seed = 0;
  Index purpose = 0;
  Index step = 0;

  /// Two numbers in (0, 1).
  ERGOMF_KERNEL void draw(Index sample, Index pair, double& first, double& second) const {
    const auto word = [](Index value, unsigned shift) {
      return static_cast<std::uint32_t>(static_cast<std::uint64_t>(value) >> shift);
    };
    const PhiloxBlock counter{word(sample, 0), word(pair, 0), word(step, 0), word(step, 32) | word(purpose, 0) << 24U};
    const PhiloxBlock bits = philox(counter, word(seed, 0), word(seed, 32));
    const auto unit = [](std::uint64_t high, std::uint64_t low) {
      return (static_cast<double>(static_cast<Index>(high << 20U | low >> 12U)) + 0.5) * 0x1p-52;
    };
    first = unit(bits.a, bits.b);
    second = unit(bits.c, bits.d);
  }
};

/// Rows of a table on one rank. Column c is the global sample rank + ranks·c.
struct ShardedRows {
  double* data;
  Index stride;
  Index rows;
  Index rank;
  Index ranks;

  ERGOMF_KERNEL Index sample(Index column) const { return rank + ranks * column; }
};

/// Independent numbers in (0, scale). A row of the launch fills two rows.
struct DrawUniform {
  ShardedRows out;
  RandomKey key;
  double scale;

  ERGOMF_KERNEL void operator()(Index pair, Index column) const {
    double first = 0;
    double second = 0;
    key.draw(out.sample(column), pair, first, second);
    // In an odd last row `first` overwrites `second`: a branch would stop vectorisation.
    const Index other = 2 * pair + 1 < out.rows ? 2 * pair + 1 : 2 * pair;
    out.data[other * out.stride + column] = scale * second;
    out.data[2 * pair * out.stride + column] = scale * first;
  }
};

/// x_j = scale · frac(i z_j / count + shift_j).
struct DrawLattice {
  using Element = double;
  double* out;
  Index stride;
  const double* samples;    ///< i, for each column.
  const double* generator;  ///< z.
  const double* shifts;
  double count;
  double scale;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index j, Index column) const {
    const auto multiple = at.load(samples + column) * generator[j];  // Exact, as it is below 2^53.
    const auto place = (multiple - count * L::floor(multiple / count)) / count + shifts[j];
    at.store(out + j * stride + column, scale * (place - L::floor(place)));
  }
};

/// Takes uniform numbers to points of a product of densities that are constant on bins, by their inverse distribution
/// functions, and writes the logarithm of that product.
struct MapAxes {
  double* x;
  Index stride;
  double* log_density;
  const double* edges;   ///< [axis][bins + 1].
  const double* masses;  ///< Below each edge.
  Index bins;
  Index dimension;

  ERGOMF_KERNEL void operator()(Index /*row*/, Index column) const {
    double sum = 0;
    for (Index j = 0; j < dimension; ++j) {
      const double u = x[j * stride + column];
      Index low = j * (bins + 1);
      for (Index high = low + bins; high - low > 1;) {
        const Index middle = (low + high) / 2;
        (masses[middle] <= u ? low : high) = middle;
      }
      const double stretch = (edges[low + 1] - edges[low]) / (masses[low + 1] - masses[low]);
      x[j * stride + column] = edges[low] + (u - masses[low]) * stretch;
      sum -= std::log(stretch);
    }
    if (log_density != nullptr) log_density[column] = sum;
  }
};

/// Writes each column's global index.
struct NumberColumns {
  ShardedRows out;

  ERGOMF_KERNEL void operator()(Index /*row*/, Index column) const {
    out.data[column] = static_cast<double>(out.sample(column));
  }
};

}  // namespace ergomf
