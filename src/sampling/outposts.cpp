#include "sampling/outposts.hpp"

#include <cmath>

namespace ergomf {
namespace {

/// From the centre to the farthest point of an axis. 0 in the whole space.
double to_far_end(const Axis& axis, double centre) {
  if (axis.kind == Axis::Kind::box) return (centre < axis.middle() ? axis.upper : axis.lower) - centre;
  return axis.is_periodic() ? axis.length() / 2 : 0;
}

}  // namespace

Outposts::Outposts(CollocationBatch& batch, const Stretch& stretch)
    : batch_(batch), draws_(batch.table.add_rows(2 + batch.model.dimension)) {
  constexpr double share = 0.25;
  constexpr double weightless = 1e4;  // As the logarithm of a point's density, it makes the point's weight underflow.
  const Expr sent = share - draws_[0];
  const Expr factor = exp(if_positive(sent, std::log(stretch.most) / share * draws_[0]));
  // In many dimensions no stretch comes near the far ends of several axes at once. So some outposts start there along
  // every axis, and more along a random part of the axes.
  constexpr double on_all_axes = 0.1;
  constexpr double on_any_axes = 0.5;
  const Expr share_of_axes = if_positive(sent, (on_any_axes - draws_[1]) / (on_any_axes - on_all_axes));
  std::vector<Assignment> moves{
      {batch.log_proposal, batch.log_proposal + std::log(1 - share) + weightless * is_positive(sent)}};
  for (Index j = 0; j < batch.model.dimension; ++j) {
    const std::optional<double> centre = stretch.centre[j];
    if (!centre) continue;
    const Axis& axis = batch.model.domain[j];
    const Expr x = batch.table.x()[j];
    const Expr start = *centre + to_far_end(axis, *centre) * is_positive(share_of_axes - draws_[2 + j]);
    moves.push_back({x, axis.project(start + factor * axis.offset(x, *centre))});
  }
  move_.emplace(batch.table, moves);
}

void Outposts::send(RandomKey key) const {
  draw_uniform(batch_.table, draws_, batch_.global_count(), key);
  move_->run(batch_.columns());
}

}  // namespace ergomf
