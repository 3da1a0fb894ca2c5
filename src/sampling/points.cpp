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

void UniformPoints::draw(const Sheet& sheet, const Exprs& rows, RandomKey key) const {
  if (generator_.size() == 0) return draw_uniform(sheet, rows, count_, key, period_);
  const Index d = length(rows);
  sheet.device().for_each({(d + 1) / 2, 1}, DrawUniform{{shifts_.data(), 1, d, 0, 1}, key, 1});
  sheet.device().for_each({d, samples_.size()},
                          DrawLattice{sheet[rows[0]], sheet.stride(), samples_.data(), generator_.data(),
                                      shifts_.data(), static_cast<double>(count_), period_});
}

}  // namespace ergomf
