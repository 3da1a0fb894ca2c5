#pragma once

#include "sampling/streams.hpp"

namespace ergomf {

/// Points that are uniform on the torus: independent ones, or a rank-1 lattice under a random shift.
class UniformPoints {
 public:
  UniformPoints(Device& device, Index dimension, double period, Index count, bool lattice);

  void draw(const BatchTable& table, const Exprs& rows, RandomKey key) const;

 private:
  double period_;
  Index count_;
  Buffer<double> generator_, shifts_, samples_;
};

}  // namespace ergomf
