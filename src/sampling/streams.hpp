#pragma once

#include "device/batch_table.hpp"
#include "kernels/point_kernels.hpp"

namespace ergomf {

/// Each use of random numbers has a stream of its own, so estimates never see the points of training.
enum class Stream : Index {
  training,
  normalisation,
  faces,
  directions,
  second_directions,
  training_chains,
  estimate,
  estimate_chains,
  training_annealing,
  verification,
  proposal,
  relaxation,
  adjoint,
  outposts,
  walkers
};

inline RandomKey random_key(Index seed, Stream stream, Index step) { return {seed, static_cast<Index>(stream), step}; }

/// Fills adjacent rows with this rank's shard of `count` independent samples in (0, scale).
inline void draw_uniform(const BatchTable& table, const Exprs& rows, Index count, RandomKey key, double scale = 1) {
  const Ranks& ranks = table.device().ranks();
  const ShardedRows out{table[rows[0]], table.stride(), length(rows), ranks.rank(), ranks.size()};
  table.device().for_each({(length(rows) + 1) / 2, ranks.shard_size(count)}, DrawUniform{out, key, scale});
}

}  // namespace ergomf
