#include "ensemble/product_basis.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "expression/calculus.hpp"
#include "expression/linear_change.hpp"
#include "expression/tape.hpp"

namespace ergomf::ensemble {
namespace {

/// Over all populations, in p and log ν. A step's matrix then takes a minute to form, and with its copies 1.5 GB.
constexpr Index most_products = 6400;
constexpr Index most_own_terms = 400;

/// 1, and functions of one axis, the coarsest first.
Exprs embeddings(const WiderModel& model, const BasisDesign& design, Index j) {
  const Axis& axis = model.outline.domain[j];
  const Expr x = model.outline.x(j);
  const Expr one = model.graph().constant(1);
  if (axis.is_periodic()) {
    const Expr angle = axis.wavenumber() * x;
    return {one, cos(angle), sin(angle), cos(2 * angle), sin(2 * angle), cos(3 * angle), sin(3 * angle)};
  }
  const Expr u = (x - design.centres[j]) / design.spreads[j];
  const Expr hinge = sqrt(1 + square(u));
  if (axis.wall == Axis::Wall::none)
    return {one, u, hinge, u / hinge, 1 / hinge, u * hinge, u / (hinge * square(hinge))};
  // Beside a wall, p has a layer.
  const Expr layer = exp(-(axis.wall == Axis::Wall::lower ? x - axis.lower : axis.upper - x) / design.spreads[j]);
  return {one, u, layer, layer * square(layer), hinge, u * layer, square(square(square(layer)))};
}

/// How many joins apart any two axes are. Those that nothing joins are far.
Matrix distances(const WiderModel& model) {
  constexpr double far = 6;
  constexpr Index most_axes = 8;  // A term that reads more says nothing of which are near.
  const Index d = model.dimension();
  Matrix apart = Matrix::Constant(d, d, far);
  const auto join = [&](std::vector<Index> axes, const std::vector<Index>& more) {
    axes.insert(axes.end(), more.begin(), more.end());
    if (length(axes) <= most_axes) apart(axes, axes).setOnes();
  };
  for (const Population& own : model.populations) {
    for (const Expr term : terms_by_axis(own.integrands[WiderModel::cost_mean], d)) join(axes_read_by(term, d), {});
    for (Index j = 0; j < d; ++j) join(axes_read_by(own.velocity[j], d), {j});
    for (const MatrixEntry& entry : own.reflection) join({entry.row}, {entry.column});
  }
  apart.diagonal().setZero();
  for (Index via = 0; via < d; ++via) {
    const Vector through = apart.col(via);
    for (Index j = 0; j < d; ++j) apart.col(j) = apart.col(j).cwiseMin(Vector(through.array() + through[j]));
  }
  return apart;
}

/// Without its constant factor.
Expr bare_of(Expr term) { return term.node().op == Op::multiply && term.first().constant() ? term.second() : term; }

/// The model's own terms in few axes that no quadratic form holds.
Exprs own_terms(const WiderModel& model) {
  const bool has_density = model.reads_density();
  std::set<NodeId> seen;
  Exprs found;
  for (const Population& own : model.populations) {
    Exprs formulas = own.integrands;
    // log ν is about the drift's integral, which for a power of x_j is a multiple of x_j times it.
    for (Index j = 0; j < model.dimension() && has_density; ++j) {
      for (const Expr term : additive_terms(own.velocity[j])) formulas.push_back(model.outline.x(j) * bare_of(term));
    }
    for (const Expr integrand : formulas) {
      for (const Expr term : terms_by_axis(integrand, model.dimension())) {
        const Expr bare = bare_of(term);
        const std::vector<NodeId> parts = model.graph().reachable({&bare, 1});
        // The generator needs two derivatives, and a torus a period.
        const bool is_plain = std::ranges::none_of(parts, [&](NodeId id) {
          const Node node = model.graph()[id];
          return node.op == Op::variable
                     ? node.symbol() != Symbol::x
                     : !std::set{Op::constant, Op::add, Op::subtract, Op::multiply, Op::sin, Op::cos, Op::tanh}
                            .contains(node.op);
        });
        const std::vector<Index> axes = indices_in(bare, Symbol::x);
        const bool wraps = std::ranges::any_of(axes, [&](Index j) { return model.outline.domain[j].is_periodic(); });
        if (is_plain && !wraps && axes.size() <= 3 && low_degree(bare, Symbol::x) > 2 && seen.insert(bare.id).second)
          found.push_back(bare);
      }
    }
  }
  return found;
}

/// Of one population's walkers, or of all if those are too few for a covariance.
RowMatrix places_of(Index population, const WiderModel& model, const Matrix& states) {
  constexpr Index least_per_axis = 4;
  const Index d = model.dimension();
  std::vector<Index> members;
  for (Index i = 0; i < states.rows(); ++i) {
    if (states(i, d) == static_cast<double>(population)) members.push_back(i);
  }
  if (length(members) < least_per_axis * (d + 1)) return states.leftCols(d);
  return states(members, Eigen::seqN(0, d));
}

}  // namespace

void BasisDesign::centre_on(const WiderModel& model, const Matrix& states) {
  // Of an embedding's own size. One that the others all but make is not blown up where there are no points.
  constexpr double least_rest = 0.02;
  const Index d = model.dimension();
  const Matrix points = states.leftCols(d);
  const auto root = std::sqrt(static_cast<double>(points.rows()));
  centres = points.colwise().mean();
  spreads = ((points.rowwise() - centres.transpose()).colwise().norm() / root).cwiseMax(1e-100);
  mixing.resize(d * functions_per_axis, functions_per_axis + 1);
  for (Index j = 0; j < d; ++j) {
    Matrix values(functions_per_axis + 1, points.rows());
    HostFunction(embeddings(model, *this, j), {model.outline.x(j)})
        .evaluate(points.col(j).data(), points.rows(), values.data());
    values /= root;
    Matrix weights = Matrix::Identity(values.rows(), values.rows());
    for (Index k = 1; k < values.rows(); ++k) {
      const double size = values.row(k).norm();
      for (Index l = 0; l < k; ++l) {
        const double overlap = values.row(k).dot(values.row(l));
        values.row(k) -= overlap * values.row(l);
        weights.row(k) -= overlap * weights.row(l);
      }
      const double rest = std::max(values.row(k).norm(), least_rest * size) + 1e-100;
      values.row(k) /= rest;
      weights.row(k) /= rest;
    }
    mixing.middleRows(j * functions_per_axis, functions_per_axis) = weights.bottomRows(functions_per_axis);
  }
  references.clear();
  if (!model.reads_density()) return;
  for (Index k = 0; k < model.population_count(); ++k)
    references.emplace_back(model.outline.domain, places_of(k, model, states));
}

bool BasisDesign::is_stale(const WiderModel& model, const Matrix& states) const {
  constexpr double moved_away = 0.6;  // In deviations, or as the logarithm of their ratio.
  const Matrix offsets =
      (states.leftCols(model.dimension()).rowwise() - centres.transpose()) * spreads.cwiseInverse().asDiagonal();
  const Eigen::ArrayXd shifts = offsets.colwise().mean();
  const Eigen::ArrayXd variances = Eigen::ArrayXd(offsets.cwiseAbs2().colwise().mean()) - shifts.square();
  for (Index k = 0; k < length(references); ++k) {
    if (references[k].staleness(places_of(k, model, states)) > moved_away * moved_away / 2) return true;
  }
  return shifts.abs().maxCoeff() > moved_away || variances.log().abs().maxCoeff() > 2 * moved_away;
}

Exprs BasisDesign::functions(const WiderModel& model) const {
  Exprs all;
  for (Index j = 0; j < model.dimension(); ++j) {
    const Exprs plain = embeddings(model, *this, j);
    for (Index k = 0; k < functions_per_axis; ++k) {
      Exprs parts;
      for (Index l = 0; l <= k + 1; ++l) parts.push_back(mixing(j * functions_per_axis + k, l) * plain[l]);
      all.push_back(model.graph().sum(parts));
    }
  }
  return all;
}

Exprs BasisDesign::terms(const WiderModel& model) const {
  // In deviations. A long product would be huge where no sample holds its coefficient, so its axes level off.
  constexpr double reach = 5;
  const Exprs plain = functions(model);
  Exprs levelled = plain;
  for (Index f = 0; f < length(plain); ++f) {
    const Index j = f / functions_per_axis;
    const Expr offset = model.outline.x(j) - centres[j];
    if (model.outline.domain[j].kind == Axis::Kind::space)
      levelled[f] = substitute(
          plain[f], {{model.outline.x(j), centres[j] + offset / sqrt(1 + square(offset / (reach * spreads[j])))}});
  }
  Exprs all = own_terms(model);
  all.resize(std::min(length(all), most_own_terms / model.population_count()));
  for (const Monomial& product : products) {
    Exprs factors;
    for (const Index f : product) factors.push_back((product.size() > 2 ? levelled : plain)[f]);
    all.push_back(model.graph().product(factors));
  }
  return all;
}

Index BasisDesign::room(const WiderModel& model) const {
  return most_products / (model.population_count() * (model.reads_density() ? 2 : 1)) - length(products);
}

void BasisDesign::exchange(const Exchange& with, Index dimension) {
  exchange_vector(with, "basis/centres", centres, dimension);
  exchange_vector(with, "basis/spreads", spreads, dimension);
  exchange_matrix(with, "basis/mixing", mixing);
  with("basis/level", level);
  for (Index k = 0; k < length(references); ++k) references[k].exchange(with, fmt::format("basis/references/{}", k));
  // Each product ends in −1.
  std::vector<Index> list;
  for (const Monomial& product : products) {
    list.insert(list.end(), product.begin(), product.end());
    list.push_back(-1);
  }
  with("basis/products", list);
  if (mixing.rows() != dimension * functions_per_axis || mixing.cols() != functions_per_axis + 1 ||
      std::ranges::any_of(list, [&](Index f) { return f >= mixing.rows(); }))
    fail("the stored basis is inconsistent");
  products.assign(1, {});
  for (const Index f : list) f < 0 ? void(products.emplace_back()) : products.back().push_back(f);
  products.pop_back();
}

Vector log_gaussians(const WiderModel& model, const Matrix& states, Vector levels) {
  std::vector<Axis> axes = model.outline.domain.axes();
  for (Axis& axis : axes) axis = axis.is_periodic() ? axis : Axis{Axis::Kind::space};
  const Exprs x = model.outline.x();
  for (Index k = 0; k < model.population_count(); ++k) {
    const RowMatrix own = places_of(k, model, states);
    RowMatrix points = states.leftCols(length(x));
    Eigen::ArrayXd values = Eigen::ArrayXd::Zero(points.rows());
    for (Index j = 0; j < length(x); ++j) {
      const Axis& axis = model.outline.domain[j];
      if (axis.wall == Axis::Wall::none) continue;
      // Beside a half-line's wall it is exponential instead, as far as its deviation comes up to its mean distance.
      const double mean = own.col(j).mean();
      const double distance = mean - (axis.wall == Axis::Wall::lower ? axis.lower : axis.upper);
      const double share = std::min(1.0, ((own.col(j).array() - mean) / distance).square().mean());
      values -= share * (points.col(j).array() - mean) / distance;
      points.col(j) = mean + std::sqrt(1 - share) * (points.col(j).array() - mean);
    }
    values += vector_of(HostFunction({ReferenceLaw(Domain(axes), own).log_density(x)}, x)(span_of(points))).array();
    const Eigen::ArrayXd is_own = (states.col(length(x)).array() == static_cast<double>(k)).cast<double>();
    const double shift = (is_own * (levels.array() - values)).sum() / is_own.sum();
    levels = (is_own > 0).select(values + shift, levels.array());
  }
  return levels;
}

std::vector<Monomial> first_products(const WiderModel& model) {
  const Matrix apart = distances(model);
  // A wave's first two functions are of the same order.
  std::vector<Index> straight;
  for (Index j = 0; j < model.dimension(); ++j) {
    straight.push_back(j * functions_per_axis);
    if (model.outline.domain[j].is_periodic()) straight.push_back(j * functions_per_axis + 1);
  }
  const bool has_density = model.reads_density();
  std::vector<Monomial> products;
  for (const Index f : straight) {
    products.push_back({f});
    // Without the layer at a wall, the noise of its pushes upsets the tails of log ν.
    if (has_density && model.outline.domain[f / functions_per_axis].has_a_wall())
      products.insert(products.end(), {Monomial{f + 1}, Monomial{f + 2}});
    if (!model.outline.domain[f / functions_per_axis].is_periodic()) products.push_back({f, f});
    for (const Index g : straight) {
      if (g / functions_per_axis < f / functions_per_axis) products.push_back({g, f});
    }
  }
  std::ranges::stable_sort(products, {}, [&](const Monomial& own) {
    return std::pair(apart(own.front() / functions_per_axis, own.back() / functions_per_axis), own.size());
  });
  // Half of the room is left for what the residual asks for.
  products.resize(std::min(length(products), BasisDesign().room(model) / 2));
  return products;
}

}  // namespace ergomf::ensemble
