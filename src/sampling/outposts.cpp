#include "sampling/outposts.hpp"

#include <cmath>

namespace ergomf {

Outposts::Outposts(CollocationBatch& batch, const Stretch& stretch) : batch_(batch), draws_(batch.table.add_rows(2)) {
  constexpr double share = 0.25;
  constexpr double weightless = 1e4;  // As the logarithm of a point's density, it makes the point's weight underflow.
  const Expr sent = share - draws_[0];
  constexpr double share_beyond = 0.2;
  const Expr factor = exp(if_positive(sent, std::log(stretch.most) / share * draws_[0]));
  // In many dimensions no stretch comes near the point farthest from the centre, so some start from there.
  const Expr beyond = if_positive(sent, is_positive(share_beyond - draws_[1]));
  std::vector<Assignment> moves{
      {batch.log_proposal, batch.log_proposal + std::log(1 - share) + weightless * is_positive(sent)}};
  for (Index j = 0; j < batch.model.dimension; ++j) {
    const Axis& axis = batch.model.domain[j];
    const Expr x = batch.table.x()[j];
    const std::optional<double> centre = stretch.centre[j];
    if (!centre) continue;
    const double farthest = axis.kind == Axis::Kind::torus ? axis.length() / 2
                            : axis.kind == Axis::Kind::box ? (*centre < axis.middle() ? axis.upper : axis.lower) - *centre
                                                           : 0;
    moves.push_back({x, axis.project(*centre + farthest * beyond + factor * axis.offset(x, *centre))});
  }
  move_.emplace(batch.table, moves);
}

void Outposts::send(RandomKey key) const {
  draw_uniform(batch_.table, draws_, batch_.global_count(), key);
  move_->run(batch_.columns());
}

}  // namespace ergomf
