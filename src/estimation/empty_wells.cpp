#include "estimation/empty_wells.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "expression/tape.hpp"
#include "support/stencil_matrix.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// The operator on a grid along one or two axes, with u held at 0 where the crowd is.
class ThinPlaces {
 public:
  ThinPlaces(const Subject& subject, ResidualEvaluator& evaluator, const std::vector<Index>& axes,
             const Quadrature& rule, const Values& point)
      : domain_(section(subject.model.domain, axes)),
        rules_(rule.rules(domain_, 1)),
        shape_{{length(rules_[0]), axes.size() == 2 ? length(rules_[1]) : 1},
               {domain_[0].is_periodic(), axes.size() == 2 && domain_[1].is_periodic()}},
        stiffness_(subject.model.dynamics.stiffness()) {
    const PointSet set = rule.points(domain_);
    const Index d = subject.model.dimension;
    Values points;
    for (Index i = 0; i < set.size(); ++i) {
      points.insert(points.end(), point.begin(), point.end());
      for (Index k = 0; k < length(axes); ++k) points[i * d + axes[k]] = set.points[i * length(axes) + k];
    }
    evaluator.batch().set_points(points);
    ResidualEvaluator::Pointwise here = evaluator.pointwise();
    log_nu_ = std::move(here.log_nu);
    residual_ = std::move(here.hjb);
    top_ = *std::max_element(log_nu_.begin(), log_nu_.end());
    double mass = 0;
    double level = 0;
    for (Index i = 0; i < set.size(); ++i) {
      const double weight = std::exp(log_nu_[i] - top_ - set.log_density[i] + set.log_density[0]);
      mass += weight;
      level += weight * residual_[i];
    }
    for (double& value : residual_) value -= level / mass;
    add_newcomers(subject.model, points, evaluator.moments(), log_nu_, residual_);
  }

  double deficit(double negligible) const {
    constexpr double resolution = 1.5;
    double most = 0;
    for (Index i = 0; i < shape_.size(); ++i) most = is_thin(i) ? std::max(most, -residual_[i]) : most;
    if (!(most > negligible) || !std::isfinite(most) || is_positive_with(negligible)) return 0;
    for (double least = negligible; most > resolution * least;) {
      const double middle = std::sqrt(least * most);
      (is_positive_with(middle) ? most : least) = middle;
    }
    return most;
  }

 private:
  static Domain section(const Domain& whole, const std::vector<Index>& axes) {
    std::vector<Axis> chosen(axes.size());
    std::transform(axes.begin(), axes.end(), chosen.begin(), [&](Index j) { return whole[j]; });
    return Domain(chosen);
  }

  /// Elsewhere chains and rules see the residual.
  bool is_thin(Index node) const {
    constexpr double depth = 3;
    return log_nu_[node] < top_ - depth;
  }

  /// A matrix with no positive entry off its diagonal has only positive eigenvalues if A u = 1 has a positive solution.
  bool is_positive_with(double shift) const {
    StencilMatrix matrix(shape_, 1);
    for (Index i = 0; i < shape_.size(); ++i) {
      double& diagonal = matrix(i, StencilMatrix::centre, 0, 0) = is_thin(i) ? residual_[i] + shift : stiffness_;
      for (Index side = 0; side < 2 * domain_.dimension() && is_thin(i); ++side) {
        const Index j = side / 2;
        const Index step = 2 * (side % 2) - 1;
        const Index other = shape_.neighbour(i, j, step);
        if (other < 0) continue;
        const QuadratureNode& own = rules_[j][shape_.place(i, j)];
        const double gap = std::abs(domain_[j].offset(rules_[j][shape_.place(other, j)].point, own.point));
        const double rate = stiffness_ / (gap * own.weight);
        // For √ν u, whose potential has Δ√ν/√ν. Its series is exact for a Gaussian, however steep.
        const double rise = (log_nu_[other] - log_nu_[i]) / 2;
        diagonal += rate * (1 + rise + rise * rise / 2);
        if (is_thin(other)) matrix(i, StencilMatrix::centre + step * (j == 0 ? 1 : 3), 0, 0) = -rate;
      }
    }
    Values u(shape_.size(), 1);
    StencilFactors(matrix).solve(u);
    return std::all_of(u.begin(), u.end(), [](double value) { return value > 0; });
  }

  Domain domain_;
  AxisRules rules_;
  GridShape shape_;
  double stiffness_;
  Values log_nu_, residual_;
  double top_ = 0;
};

}  // namespace

void add_newcomers(const Model& original, const Values& points, const Values& moments, const Values& log_nu,
                   Values& residual) {
  constexpr double depth = 14;
  const Model model = original.copy();
  const double top = *std::max_element(log_nu.begin(), log_nu.end());
  Exprs inputs = model.x();
  inputs.push_back(model.m());
  append(inputs, model.s());
  Values states;
  for (Index i = 0; i < length(log_nu); ++i) {
    for (const double level : {log_nu[i], std::max(log_nu[i], top - depth)}) {
      states.insert(states.end(), points.begin() + i * model.dimension, points.begin() + (i + 1) * model.dimension);
      states.push_back(level);
      states.insert(states.end(), moments.begin(), moments.end());
    }
  }
  const Values costs = HostFunction({model.in_log_density(model.coupling)}, inputs)(states);
  for (Index i = 0; i < length(log_nu); ++i) residual[i] += std::max(0.0, costs[2 * i + 1] - costs[2 * i]);
}

double error_from_empty_wells(const Subject& subject, ResidualEvaluator& evaluator, const std::vector<double>& point,
                              double negligible, Poll poll) {
  constexpr Index nodes_on_a_line = 256;
  constexpr Index nodes_in_the_plane = 64;
  constexpr double affordable = 0.5;  // Nominal seconds.
  const Index d = subject.model.dimension;
  const Ranks& ranks = subject.ansatz.device().ranks();
  const auto deficit = [&](const std::vector<Index>& axes, const Quadrature& rule) {
    poll();
    const ThinPlaces places(subject, evaluator, axes, rule, point);
    Values found{ranks.is_root() ? places.deficit(negligible) : 0};
    ranks.broadcast(found);
    return found[0];
  };
  if (subject.plan.coverage() >= Coverage::fine) {
    Quadrature rule = subject.quadrature.value_or(Quadrature{std::vector<Values>(d), std::vector<Index>(d, 0)});
    for (Index& nodes : rule.nodes_per_axis) nodes = std::max(nodes, d == 1 ? nodes_on_a_line : nodes_in_the_plane);
    return deficit(d == 1 ? std::vector<Index>{0} : std::vector<Index>{0, 1}, rule);
  }
  const Structure& structure = subject.plan.structure();
  if (!structure.is_additive()) return 0;
  const double each = nodes_on_a_line * subject.plan.point_seconds(subject.ansatz);
  std::map<Index, double> of_class;
  double total = 0;
  for (Index j = 0; j < d; ++j) {
    const Index kind = structure.tied_class(j);
    if (!of_class.contains(kind) && static_cast<double>(of_class.size()) * each < affordable)
      of_class[kind] = deficit({j}, {{{}}, {nodes_on_a_line}});
    total += of_class.contains(kind) ? of_class[kind] : 0;
  }
  return total;
}

}  // namespace ergomf
