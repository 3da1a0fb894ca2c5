#include "ensemble/product_basis.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <set>

#include "expression/calculus.hpp"
#include "expression/linear_change.hpp"
#include "support/matrix.hpp"

namespace ergomf::ensemble {
namespace {

/// Over all populations. A step's matrix then takes some seconds to form.
constexpr Index most_terms = 1600;
constexpr Index embedding_count = 5;

/// Functions of one coordinate, the coarsest first.
Exprs embeddings(Expr z, const Axis* axis, double centre, double spread) {
  if (axis != nullptr && axis->is_periodic()) {
    const Expr angle = axis->wavenumber() * z;
    return {cos(angle), sin(angle), cos(2 * angle), sin(2 * angle), cos(3 * angle), sin(3 * angle)};
  }
  const Expr u = (z - centre) / spread;
  const Expr hinge = sqrt(1 + square(u));
  if (axis == nullptr || axis->wall == Axis::Wall::none)
    return {u, hinge, u / hinge, 1 / hinge, u * hinge, u / (hinge * square(hinge))};
  // Beside a wall, p has a layer.
  const Expr layer = exp(-(axis->wall == Axis::Wall::lower ? z - axis->lower : axis->upper - z) / spread);
  return {u, layer, hinge, layer * square(layer), u * layer, square(square(square(layer)))};
}

/// How many joins apart any two coordinates are. Those that nothing joins are far.
Matrix distances(const WiderModel& model, const Matrix& forms) {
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
  // A workload stands where its own axis does.
  return apart.replicate(forms.rows() / d, forms.rows() / d);
}

/// The model's own terms in few axes that no quadratic form holds.
Exprs own_terms(const WiderModel& model) {
  std::set<NodeId> seen;
  Exprs found;
  const Substitution coordinates = paired(model.outline.x(), model.outline.z());
  for (const Population& own : model.populations) {
    for (const Expr integrand : own.integrands) {
      for (const Expr term : terms_by_axis(integrand, model.dimension())) {
        const Expr bare = term.node().op == Op::multiply && term.first().constant() ? term.second() : term;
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
          found.push_back(substitute(bare, coordinates));
      }
    }
  }
  return found;
}

}  // namespace

Matrix coordinate_forms(const WiderModel& model) {
  const Index d = model.dimension();
  Matrix reflection = Matrix::Identity(d, d);
  if (model.populations[0].reflection.empty() || model.outline.domain.has(Axis::Kind::torus)) return reflection;
  for (const auto& [i, j, entry] : model.populations[0].reflection) reflection(i, j) = *entry.constant();
  Matrix forms(2 * d, d);
  forms << Matrix::Identity(d, d), reflection.inverse();
  return forms;
}

void BasisDesign::exchange(const Exchange& with, Index coordinates) {
  exchange_vector(with, "basis/centres", centres, coordinates);
  exchange_vector(with, "basis/spreads", spreads, coordinates);
  with("basis/level", level);
}

bool may_grow(const WiderModel& model, Index terms) { return terms < most_terms / model.population_count(); }

Exprs product_terms(const WiderModel& model, const Matrix& forms, const BasisDesign& design) {
  constexpr double growth = 3;
  constexpr double price_of_distance = 0.6;  // In orders.
  constexpr double price_of_a_third = 1.6;
  const Index d = model.dimension();
  const Index count = forms.rows();
  const Matrix apart = distances(model, forms);
  std::vector<Exprs> of;
  for (Index c = 0; c < count; ++c)
    of.push_back(embeddings(model.graph().variable(Symbol::z, c), c < d ? &model.outline.domain[c] : nullptr,
                            design.centres[c], design.spreads[c]));
  const auto is_wave = [&](Index c) { return c < d && model.outline.domain[c].is_periodic(); };
  const auto order = [&](Index c, Index k) {
    return is_wave(c) ? static_cast<double>(k - k % 2) : static_cast<double>(k);
  };

  // The quadratic forms have a rank below 0.
  struct Candidate {
    double rank;
    std::array<std::pair<Index, Index>, 3> factors;
    Index size;
  };
  // A workload's straight part is already among the axes', and is left out.
  std::vector<Candidate> candidates;
  for (Index a = 0; a < count; ++a) {
    for (Index k = a < d ? 0 : 1; k <= embedding_count; ++k)
      candidates.push_back({order(a, k) == 0 ? -3 : order(a, k) / 4, {{{a, k}}}, 1});
    if (a < d && !is_wave(a)) candidates.push_back({-2, {{{a, 0}, {a, 0}}}, 2});
    for (Index b = 0; b < a; ++b) {
      const Index orders = d > most_terms / 16 ? 2 : embedding_count;
      for (Index k = 0; k < orders * orders; ++k) {
        const double sum = order(a, k / orders) + order(b, k % orders);
        if ((a >= d && k / orders == 0) || (b >= d && k % orders == 0)) continue;
        candidates.push_back({sum == 0 ? -1 / (1 + apart(a, b)) : sum + price_of_distance * apart(a, b),
                              {{{a, k / orders}, {b, k % orders}}},
                              2});
      }
      for (Index c = 0; c < b && a < d && apart(a, b) <= 2; ++c) {
        const double spread = apart(a, b) + apart(b, c) + apart(a, c);
        for (Index k = 0; k < 8 && spread <= 6; ++k) {
          candidates.push_back({price_of_a_third + order(a, k / 4) + order(b, k / 2 % 2) + order(c, k % 2) +
                                    price_of_distance * spread / 2,
                                {{{a, k / 4}, {b, k / 2 % 2}, {c, k % 2}}},
                                3});
        }
      }
    }
  }
  std::ranges::stable_sort(candidates, {}, &Candidate::rank);
  const Index room = most_terms / model.population_count();
  const auto quadratic =
      static_cast<double>(std::ranges::count_if(candidates, [](const Candidate& own) { return own.rank < 0; }));
  const auto wanted =
      static_cast<Index>(std::min(static_cast<double>(room), quadratic * std::pow(growth, design.level)));
  Exprs terms = own_terms(model);
  terms.resize(std::min(length(terms), room / 4));
  for (Index k = 0; k < std::min(wanted, length(candidates)) && length(terms) < room; ++k) {
    Exprs factors;
    for (const auto& [c, which] : std::span(candidates[k].factors).first(candidates[k].size))
      factors.push_back(of[c][which]);
    terms.push_back(model.graph().product(factors));
  }
  return terms;
}

}  // namespace ergomf::ensemble
