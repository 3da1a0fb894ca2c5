#include "ensemble/selection.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "expression/tape.hpp"

namespace ergomf::ensemble {
namespace {

/// A row for each walker, and a column for each formula.
Matrix values_at(const Exprs& formulas, const WiderModel& model, const Matrix& states) {
  const Matrix points = states.leftCols(model.dimension()).transpose();
  Matrix values(length(formulas), points.cols());
  HostFunction(formulas, model.outline.x()).evaluate(points.data(), points.cols(), values.data());
  return values.transpose();
}

/// E[−f Lf] for each function, up to a factor: how much it changes in a short time.
Vector stiffnesses(const Matrix& before, const Matrix& after) {
  return (after - before).cwiseAbs2().colwise().mean().array() + 1e-100;
}

}  // namespace

std::vector<Monomial> select_products(const WiderModel& model, const BasisDesign& design, Walkers& walkers,
                                      const std::vector<Index>& targets, Index count, Index draws,
                                      FunctionRef<void()> draw) {
  const Exprs functions = design.functions(model);
  const Index width = length(functions);
  Matrix values;
  Eigen::ArrayXXd means, squares;
  Vector variances = Vector::Zero(length(targets));
  for (Index k = 0; k < draws; ++k) {
    draw();
    const Matrix states = walkers.states();
    // Each group has a λ of its own.
    const Matrix residuals = centred_by_group(walkers.reading()(Eigen::indexing::all, targets), model.group_count());
    variances += residuals.colwise().squaredNorm();
    values = values_at(functions, model, states);
    Matrix loads(values.rows(), width * length(targets));
    for (Index t = 0; t < length(targets); ++t)
      loads.middleCols(t * width, width) = residuals.col(t).asDiagonal() * values;
    const Eigen::ArrayXXd overlaps = walkers.overlaps(loads);
    if (k == 0) means = squares = 0 * overlaps;
    means += overlaps / static_cast<double>(draws);
    squares += overlaps.square() / static_cast<double>(draws);
  }
  // Of so many candidates, some would pass by luck, and most of all those with heavy tails.
  constexpr double margin = 2.5;  // Standard errors.
  const Matrix sure =
      (means.abs() - margin * ((squares - means.square()).max(0) / static_cast<double>(draws)).sqrt()).max(0).square();

  // The overlaps have a row for each term of each population, and the rest are constants.
  const Index terms = walkers.process().term_count();
  Matrix gains = Matrix::Zero(terms + 1, width);
  for (Index row = 0; row < sure.rows(); ++row) {
    const Matrix both = sure.row(row).reshaped(width, length(targets));
    gains.row(row < terms * model.population_count() ? row % terms : terms) +=
        (both * (variances.array() + 1e-100).inverse().matrix()).transpose();
  }

  draw();
  Vector stiffness = stiffnesses(values, values_at(functions, model, walkers.states()));
  walkers.ranks().broadcast(span_of(stiffness));
  walkers.ranks().broadcast(span_of(gains));
  const std::set<Monomial> known(design.products.begin(), design.products.end());
  const Index first_product = terms - length(design.products);
  std::map<Monomial, double> candidates;
  for (Index row = first_product; row <= terms; ++row) {
    const Monomial parent = row == terms ? Monomial() : design.products[row - first_product];
    // A square is far from orthonormal.
    if (std::ranges::adjacent_find(parent) != parent.end()) continue;
    for (Index f = 0; f < width; ++f) {
      const auto shares_axis = [&](Index g) { return g / functions_per_axis == f / functions_per_axis; };
      if (!(gains(row, f) > 0) || std::ranges::any_of(parent, shares_axis)) continue;
      Monomial child = parent;
      child.insert(std::ranges::upper_bound(child, f), f);
      if (!known.contains(child)) candidates.emplace(child, gains(row, f) / stiffness(child).sum());
    }
  }
  std::vector<std::pair<Monomial, double>> ranked(candidates.begin(), candidates.end());
  std::ranges::stable_sort(ranked, std::greater(), &std::pair<Monomial, double>::second);
  std::vector<Monomial> chosen;
  for (Index k = 0; k < std::min(count, length(ranked)); ++k) chosen.push_back(std::move(ranked[k].first));
  return chosen;
}

}  // namespace ergomf::ensemble
