#include "equations/faces.hpp"

namespace ergomf {

Faces::Faces(CollocationBatch& batch)
    : batch_(batch),
      draws_(batch.table.add_rows(1)),
      on_axis_(batch.table.add_rows(batch.model.dimension)),
      low_(batch.table.add_rows(batch.model.dimension)),
      high_(batch.table.add_rows(batch.model.dimension)) {
  std::vector<Assignment> assignments;
  const Expr axis = floor(draws_[0] * static_cast<double>(batch.model.dimension));
  for (Index j = 0; j < batch.model.dimension; ++j) {
    const Expr own = is_positive(0.5 - abs(axis - static_cast<double>(j)));
    const Expr low = (1 - own) * batch.table.x()[j];
    assignments.insert(assignments.end(),
                       {{on_axis_[j], own}, {low_[j], low}, {high_[j], low + batch.model.domain[j].length() * own}});
  }
  place_.emplace(batch.table, assignments);
}

std::pair<const NetworkEvaluation*, const NetworkEvaluation*> Faces::add_evaluations(GlobalReductions& means,
                                                                                     Index network, bool slopes) {
  const auto add = [&](const Exprs& x) {
    return &means.use(batch_.add_evaluation(network, {slopes ? 1 : 0, 0}, x, slopes ? on_axis_ : Exprs{}));
  };
  return {add(low_), add(high_)};
}

}  // namespace ergomf
