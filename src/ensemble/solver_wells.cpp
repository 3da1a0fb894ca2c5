// The wells that a solver's walkers do not reach.
#include <algorithm>
#include <numeric>

#include "ensemble/solver.hpp"
#include "survey/population_wells.hpp"

namespace ergomf::ensemble {

double Solver::unseen_saving() const {
  constexpr double margin = 0.5;  // In deviations, about the walkers' range.
  const Index d = model_.dimension();
  const Matrix states = walkers_->states();
  Factor whole{std::vector<Index>(d), model_.populations};
  std::iota(whole.axes.begin(), whole.axes.end(), 0);
  walkers_->set(policy_);
  const Vector log_densities = walkers_->log_densities();
  double most = 0;
  for (Index k = 0; k < model_.population_count() && device_.ranks().is_root(); ++k) {
    std::vector<Index> members;
    for (Index i = 0; i < states.rows(); ++i) {
      if (model_.switches || states(i, d) == static_cast<double>(k)) members.push_back(i);
    }
    const Matrix points = states(members, Eigen::seqN(0, d)).transpose();
    const Vector weights = Vector::Constant(points.cols(), 1 / static_cast<double>(points.cols()));
    const double lambda = (model_.switches ? best_->lambda(model_) : best_->lambda_of(model_, k)).value;
    const PopulationView view{span_of(points),
                              span_of(weights),
                              span_of(policy_.fields),
                              policy_.softness,
                              log_densities(members).maxCoeff() - 1,
                              lambda,
                              energy_};
    for (const PopulationWell& well : find_population_wells(model_, whole, k, view)) {
      const Vector point = Vector::Map(well.point.data(), d);
      const Vector outside = (points.rowwise().minCoeff() - point).cwiseMax(point - points.rowwise().maxCoeff());
      // One that reaches to the walkers is a part of their own.
      const Vector gaps = outside - Vector::Map(well.reach.data(), d) - margin * design_.spreads;
      if (gaps.maxCoeff() > 0) most = std::max(most, well.saving);
    }
  }
  return device_.ranks().reduced(most, Reduction::max);
}

}  // namespace ergomf::ensemble
