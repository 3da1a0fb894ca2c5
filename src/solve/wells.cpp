#include "solve/wells.hpp"

#include "model/local_descent.hpp"
#include "parallel/shared_archive.hpp"
#include "separable/hartree.hpp"
#include "survey/effective_potential.hpp"

namespace ergomf {

Survey survey_wells(const Model& original, double ceiling, const Ranks& ranks) {
  const Archive shared = from_root(ranks, [&](Archive& archive) {
    const Model model = original.copy();
    Survey found = survey_below(ceiling, effective_potential(model), model);
    found.exchange(Exchange::saving(archive), model.dimension);
  });
  Survey survey;
  survey.exchange(Exchange::restoring(shared), original.dimension);
  return survey;
}

ProductState product_state_at(const Plan& plan, std::span<const double> point, const Ranks& ranks) {
  const Index d = plan.model().dimension;
  const Archive shared = from_root(ranks, [&](Archive& archive) {
    std::vector<double> start(point.begin(), point.end());
    if (point.empty()) {
      const Model model = plan.model().copy();
      for (const Axis& axis : model.domain.axes())
        start.push_back(axis.kind == Axis::Kind::space ? std::clamp(0.0, axis.lower, axis.upper) : axis.middle());
      LocalDescent(model.domain, effective_potential(model)).run(start);
    }
    self_consistent_product(plan.model(), start, point.empty()).exchange(Exchange::saving(archive), "", d);
  });
  ProductState state;
  state.exchange(Exchange::restoring(shared), "", d);
  return state;
}

}  // namespace ergomf
