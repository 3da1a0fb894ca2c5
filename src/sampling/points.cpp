#include "sampling/points.hpp"

#include "sampling/lattice.hpp"

namespace ergomf {

UniformPoints::UniformPoints(Device& device, Index dimension, double period, Index count, bool lattice)
    : period_(period), count_(count), generator_(device), shifts_(device), samples_(device) {
  if (!lattice) return;
  generator_.assign(lattice_generator(count, dimension));
  shifts_.reserve(dimension);
  const Ranks& ranks = device.ranks();
  const Index columns = ranks.shard_size(count);
  device.for_each({1, columns}, NumberColumns{{samples_.reserve(columns), 0, 1, ranks.rank(), ranks.size()}});
}

void UniformPoints::draw(const BatchTable& table, const Exprs& rows, RandomKey key) const {
  if (generator_.size() == 0) return draw_uniform(table, rows, count_, key, period_);
  const Index d = length(rows);
  table.device().for_each({(d + 1) / 2, 1}, DrawUniform{{shifts_.data(), 1, d, 0, 1}, key, 1});
  table.device().for_each({d, samples_.size()},
                          DrawLattice{table[rows[0]], table.stride(), samples_.data(), generator_.data(),
                                      shifts_.data(), static_cast<double>(count_), period_});
}

}  // namespace ergomf
