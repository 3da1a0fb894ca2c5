#include "planning/product_basis.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <set>
#include <utility>

namespace ergomf {
namespace {

/// Higher degrees would spend their detail at the ends of the interval, where ν is nil, and shoot off beyond them.
constexpr Index highest_degree_in_space = 8;
/// The share of the interval over which the waves keep their length. A Gaussian has fallen by e⁻¹³ at its edge.
constexpr double core_of_interval = 0.6;

/// As a degree of polynomials, which need about 5 to follow one whole wave where sines need 2.
double roughness(const Axis& axis, Index order) {
  constexpr double degrees_per_wave = 2.5;
  const Index wave = (order + 1) / 2;
  return axis.is_periodic() ? degrees_per_wave * static_cast<double>(wave) : static_cast<double>(order);
}

Expr chebyshev(Expr t, Index degree) {
  Expr before = t;
  Expr now = t.graph->constant(1);
  for (Index n = 0; n < degree; ++n) before = std::exchange(now, (2 * t) * now - before);
  return now;
}

/// Adds every way to give orders to the axes from `first` on, within the squared roughness that is left.
void add_all(const Domain& domain, Index first, double room, FourierMode& orders, std::vector<BasisProduct>& products) {
  for (Index j = first; j < domain.dimension(); ++j) {
    for (Index order = 1; std::pow(roughness(domain[j], order), 2) <= room; ++order) {
      orders.emplace_back(j, order);
      BasisProduct& product = products.emplace_back(BasisProduct{orders, {}});
      for (const auto& [axis, degree] : orders) product.key.insert(product.key.end(), {axis, degree});
      add_all(domain, j + 1, room - std::pow(roughness(domain[j], order), 2), orders, products);
      orders.pop_back();
    }
  }
}

using Pairs = std::set<std::pair<Index, Index>>;

Pairs joined_pairs(const Structure& structure) {
  Pairs pairs;
  for (const FourierMode& mode : structure.waves) {
    for (Index k = 1; k < length(mode); ++k) pairs.emplace(mode[k - 1].first, mode[k].first);
  }
  return pairs;
}

Pairs interacting_pairs(const Domain& domain, const Structure& structure) {
  // A linear-quadratic solution joins all pairs, whichever the model joins. They are taken while they are few.
  constexpr Index most_pairs = 512;
  const Index d = domain.dimension();
  const bool all =
      ((domain.has(Axis::Kind::space) && !structure.is_additive()) || structure.interaction.mixes_coordinates) &&
      d * (d - 1) / 2 <= most_pairs;
  Pairs pairs = joined_pairs(structure);
  for (Index i = 0; all && i < d * d; ++i) {
    if (i / d < i % d) pairs.emplace(i / d, i % d);
  }
  return pairs;
}

/// The ends of a pair, so that the second is the short way round the ring from the first.
std::pair<Index, Index> in_key_order(const Structure& structure, std::pair<Index, Index> pair) {
  const auto [i, j] = pair;
  return structure.has_symmetric_solution() && 2 * (j - i) > structure.dimension ? std::pair{j, i} : pair;
}

BasisProduct pair_product(const Structure& structure, Index i, Index m, Index j, Index n) {
  const Index d = structure.dimension;
  const bool tied = structure.has_symmetric_solution();
  const Index first = structure.tied_class(i);
  const Index second = structure.tied_class(j);
  const bool alike = tied && (structure.exchangeable || (2 * wrap(j - i, d) == d && first == second));
  return {{{i, m}, {j, n}},
          {first, alike ? std::min(m, n) : m, second, alike ? std::max(m, n) : n,
           tied && structure.exchangeable ? 0 : wrap(j - i, d)}};
}

std::vector<BasisProduct> sparse_products(const Domain& domain, const Structure& structure, double radius) {
  constexpr double pair_penalty = 2;  // There are many more pairs than axes, and each matters less.
  std::vector<BasisProduct> products;
  for (Index j = 0; j < domain.dimension(); ++j) {
    for (Index n = 1; roughness(domain[j], n) <= radius; ++n)
      products.push_back({{{j, n}}, {structure.tied_class(j), n}});
  }
  for (const auto& pair : interacting_pairs(domain, structure)) {
    const auto [i, j] = in_key_order(structure, pair);
    for (Index m = 1; pair_penalty * roughness(domain[i], m) < radius; ++m) {
      for (Index n = 1; pair_penalty * (roughness(domain[i], m) + roughness(domain[j], n)) <= radius; ++n) {
        // Where ν alone is sampled, higher products would be free to turn up in the corners that it does not reach.
        if (!domain.has(Axis::Kind::space) || m + n == 2) products.push_back(pair_product(structure, i, m, j, n));
      }
    }
  }
  return products;
}

}  // namespace

Expr axis_function(const Axis& axis, Expr x, Index order, bool flat_walls) {
  // Each is scaled so that it moves the Laplacian about as much as the others.
  if (axis.is_periodic()) {
    const Index wave = (order + 1) / 2;
    const auto k = static_cast<double>(wave);
    return (order % 2 == 1 ? cos(k * axis.wavenumber() * x) : sin(k * axis.wavenumber() * x)) / (k * k);
  }
  const auto n = static_cast<double>(order);
  const Expr t = (x - axis.middle()) * (2 / axis.length());
  if (axis.kind == Axis::Kind::box && flat_walls)
    return chebyshev(t, order) / (n * n) - chebyshev(t, order + 2) / ((n + 2) * (n + 2));
  if (axis.kind == Axis::Kind::box || order <= 2) return chebyshev(t, order) / (n * n);
  if (order > highest_degree_in_space) {
    const Expr u = t / core_of_interval;
    return chebyshev(sin(std::numbers::pi / 2 * (u / sqrt(sqrt(1 + square(square(u)))))),
                     order - highest_degree_in_space) /
           (n * n);
  }
  const Expr within = min(max(t, -1), 1);
  return chebyshev(within, order) / (n * n) + (order % 2 == 1 ? t - within : (2 * is_positive(t) - 1) * (t - within));
}

Expr levelling_off(Expr t) { return t / sqrt(1 + square(t)); }

Expr bounded_function(const Axis& axis, Expr x, Index order, bool flat_walls) {
  if (axis.kind != Axis::Kind::space) return axis_function(axis, x, order, flat_walls);
  return chebyshev(levelling_off((x - axis.middle()) * (2 / axis.length())), order) /
         static_cast<double>(order * order);
}

std::vector<BasisProduct> joint_products(const Domain& domain, const Structure& structure, bool all_axes,
                                         Index degree) {
  std::vector<BasisProduct> products;
  if (structure.is_additive()) return products;
  const auto degree_of = [](const BasisProduct& product) {
    Index sum = 0;
    for (const auto& [axis, order] : product.orders) sum += order;
    return sum;
  };
  FourierMode orders;
  if (all_axes) add_all(domain, 0, static_cast<double>(degree * degree), orders, products);
  for (const auto& pair : all_axes ? Pairs() : joined_pairs(structure)) {
    const auto [i, j] = in_key_order(structure, pair);
    for (Index m = 1; m < degree; ++m) {
      for (Index n = 1; m + n <= degree; ++n) products.push_back(pair_product(structure, i, m, j, n));
    }
  }
  std::erase_if(products,
                [&](const BasisProduct& product) { return product.orders.size() < 2 || degree_of(product) > degree; });
  return products;
}

double steps_to_resolve(const Axis& axis, Index order) {
  const Index waves = axis.kind == Axis::Kind::space ? order - highest_degree_in_space : 0;
  return std::max(static_cast<double>(order), static_cast<double>(waves) / core_of_interval);
}

std::vector<BasisProduct> smoothest_products(const Domain& domain, const Structure& structure, bool all_axes,
                                             Index count) {
  constexpr double largest_radius = 256;
  for (double radius = 1;; ++radius) {
    std::vector<BasisProduct> products;
    FourierMode orders;
    all_axes ? add_all(domain, 0, radius * radius, orders, products)
             : void(products = sparse_products(domain, structure, radius));
    std::set<std::vector<Index>> keys;
    for (const BasisProduct& product : products) {
      if (all_axes || !domain.has(Axis::Kind::space) || product.orders.size() == 1) keys.insert(product.key);
    }
    if (length(keys) < count && radius < largest_radius) continue;
    const auto size = [&](const BasisProduct& product) {
      double sum = 0;
      for (const auto& [axis, order] : product.orders) sum += std::pow(roughness(domain[axis], order), 2);
      return sum;
    };
    std::stable_sort(products.begin(), products.end(),
                     [&](const BasisProduct& a, const BasisProduct& b) { return size(a) < size(b); });
    return products;
  }
}

}  // namespace ergomf
