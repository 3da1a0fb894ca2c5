#include "sampling/points.hpp"

#include "sampling/lattice.hpp"
#include "support/error.hpp"

namespace ergomf {

ProductDensity ProductDensity::uniform(const Domain& domain, Index bins) {
  ProductDensity density{bins, {}, {}};
  for (const Axis& axis : domain.axes()) {
    for (Index k = 0; k <= bins; ++k) {
      density.edges.push_back(
          axis.from_unit(density.masses.emplace_back(static_cast<double>(k) / static_cast<double>(bins))));
    }
  }
  return density;
}

void ProductDensity::exchange(const Exchange& with, Index dimension) {
  with("proposal/edges", edges);
  with("proposal/masses", masses, length(edges));
  bins = length(edges) / dimension - 1;
  if (bins < 1 || length(edges) % dimension != 0) fail("the stored proposal is inconsistent");
}

RandomPoints::RandomPoints(Device& device, const Domain& domain, Index count, bool lattice,
                           const std::optional<ProductDensity>& density)
    : count_(count), generator_(device), shifts_(device), samples_(device), edges_(device), masses_(device) {
  if (density || !domain.is_regular_torus()) {
    const ProductDensity map = density.value_or(ProductDensity::uniform(domain));
    bins_ = map.bins;
    edges_.assign(map.edges);
    masses_.assign(map.masses);
  } else {
    factor_ = domain[0].length();
  }
  if (!lattice) return;
  const Ranks& ranks = device.ranks();
  generator_.assign(lattice_generator(count, domain.dimension(), ranks));
  shifts_.reserve(domain.dimension());
  const Index columns = ranks.shard_size(count);
  device.for_each({1, columns}, NumberColumns{{samples_.reserve(columns), 0, 1, ranks.rank(), ranks.size()}});
}

void RandomPoints::draw(const BatchTable& table, const Exprs& rows, RandomKey key, double* log_density) const {
  Device& device = table.device();
  const Index d = length(rows);
  if (generator_.size() == 0) {
    draw_uniform(table, rows, count_, key, factor_);
  } else {
    device.for_each({(d + 1) / 2, 1}, DrawUniform{{shifts_.data(), 1, d, 0, 1}, key, 1});
    device.for_each({d, samples_.size()},
                    DrawLattice{table[rows[0]], table.stride(), samples_.data(), generator_.data(), shifts_.data(),
                                static_cast<double>(count_), factor_});
  }
  if (bins_ == 0) return;
  device.for_each({1, device.ranks().shard_size(count_)},
                  MapAxes{table[rows[0]], table.stride(), log_density, edges_.data(), masses_.data(), bins_, d});
}

}  // namespace ergomf
