#pragma once

#include <optional>
#include <vector>

#include "ansatz/collocation_batch.hpp"
#include "sampling/streams.hpp"

namespace ergomf {

/// A map away from the core of a density that fills only a small part of the domain.
struct Stretch {
  std::vector<std::optional<double>> centre;  ///< None along an axis that is left alone.
  double most = 1;
};

/// Moves a share of a batch's points out to where ν is next to nothing. Polynomials that no point holds down there
/// would grow a second, false well. These points count in the residuals, and not in the means over ν.
class Outposts {
 public:
  /// Before the batch is allocated.
  Outposts(CollocationBatch& batch, const Stretch& stretch);

  /// After each draw, which must also have set the points' density.
  void send(RandomKey key) const;

 private:
  CollocationBatch& batch_;
  Exprs draws_;
  std::optional<Program> move_;
};

}  // namespace ergomf
