#pragma once

#include <optional>
#include <vector>

#include "ansatz/collocation_batch.hpp"
#include "sampling/streams.hpp"

namespace ergomf {

/// A product of densities, one for each axis, that are constant on bins.
struct ProductDensity {
  Index bins = 1;
  std::vector<double> edges;   ///< [axis][bins + 1].
  std::vector<double> masses;  ///< Below each edge.

  static ProductDensity uniform(const Domain& domain, Index bins = 1);
  void exchange(const Exchange& with, Index dimension);
};

/// Points of a product density, by default the uniform one: independent ones, or a rank-1 lattice under a random shift.
class RandomPoints {
 public:
  RandomPoints(Device& device, const Domain& domain, Index count, bool lattice,
               const std::optional<ProductDensity>& density = {});

  /// Fills the coordinates, and `log_density` if that is given and the density is not uniform.
  void draw(const BatchTable& table, const Exprs& rows, RandomKey key, double* log_density = nullptr) const;
  void draw(CollocationBatch& batch, RandomKey key) const {
    draw(batch.table, batch.table.x(), key, batch.table[batch.log_proposal]);
  }

 private:
  Index count_;
  Index bins_ = 0;  ///< 0 on a regular torus, where a factor does for the map.
  double factor_ = 1;
  Buffer<double> generator_, shifts_, samples_, edges_, masses_;
};

}  // namespace ergomf
