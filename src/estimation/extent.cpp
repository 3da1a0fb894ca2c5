#include "estimation/extent.hpp"

#include <algorithm>
#include <cmath>

#include "expression/tape.hpp"

namespace ergomf {

double error_from_extent(const Subject& subject, ResidualEvaluator& evaluator) {
  constexpr Index nodes_across = 48;
  const Model model = subject.model.copy();
  const Index d = model.dimension;
  if (!model.domain.has(Axis::Kind::space) || subject.plan.coverage() < Coverage::fine) return 0;
  double flux = 0;
  for (Index j = 0; j < d; ++j) {
    const Axis& axis = model.domain[j];
    if (axis.kind != Axis::Kind::space) continue;
    // Each end, and a step inside it, along the other axis if there is one.
    const double step = 1e-4 * axis.length();
    const Index count = d == 1 ? 1 : nodes_across;
    std::vector<double> points;
    for (const double place : {axis.lower, axis.lower + step, axis.upper, axis.upper - step}) {
      for (Index i = 0; i < count; ++i) {
        const double share = (static_cast<double>(i) + 0.5) / static_cast<double>(count);
        for (Index k = 0; k < d; ++k) points.push_back(k == j ? place : model.domain[k].from_unit(share));
      }
    }
    evaluator.batch().set_points(points);
    const ResidualEvaluator::Pointwise here = evaluator.pointwise();
    const std::vector<double> kappa = HostFunction({model.dynamics.diffusion[j]}, model.x())(points);
    const double area = std::exp(model.domain.log_volume()) / axis.length() / static_cast<double>(count);
    for (const Index end : {Index{0}, 2 * count}) {
      for (Index i = end; i < end + count; ++i)
        flux += area * kappa[i] * std::exp(here.log_nu[i]) * std::abs(here.p[i + count] - here.p[i]) / step;
    }
  }
  // A power of the distance loses several times its flux beyond the end.
  constexpr double tail_lengths = 10;
  return tail_lengths * flux;
}

}  // namespace ergomf
