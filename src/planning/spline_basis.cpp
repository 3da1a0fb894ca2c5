// The functions of a spline, as formulas.
#include <array>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "planning/spline.hpp"
#include "support/statistics.hpp"

namespace ergomf {
namespace {

constexpr Index order = Spline::order;

/// Coefficients of 1, t, t², …, where t runs from −1 to 1 across a cell.
using Polynomial = std::vector<double>;

double value_at(const Polynomial& p, double t) {
  return std::accumulate(p.rbegin(), p.rend(), 0.0, [&](double sum, double c) { return sum * t + c; });
}

/// With mean square 1.
Polynomial normalised_legendre(Index degree) {
  Polynomial before;
  Polynomial p{1};
  for (Index n = 1; n <= degree; ++n) {
    Polynomial next(n + 1, 0);
    for (Index k = 0; k < n; ++k) next[k + 1] = static_cast<double>(2 * n - 1) * p[k] / static_cast<double>(n);
    for (Index k = 0; k < length(before); ++k)
      next[k] -= static_cast<double>(n - 1) * before[k] / static_cast<double>(n);
    before = std::exchange(p, next);
  }
  for (double& c : p) c *= std::sqrt(2 * static_cast<double>(degree) + 1);
  return p;
}

/// The integral over a cell of the given width, which starts from `first`.
Polynomial integral(const Polynomial& p, double width, double first) {
  Polynomial result{0};
  for (Index k = 0; k < length(p); ++k) result.push_back(p[k] * width / 2 / static_cast<double>(k + 1));
  result[0] = first - value_at(result, -1);
  return result;
}

Expr formula(const Polynomial& p, Expr t) {
  Expr sum = t.graph->constant(p.back());
  for (auto c = p.rbegin() + 1; c != p.rend(); ++c) sum = sum * t + *c;
  return sum;
}

/// An orthonormal basis of the piecewise polynomials on two cells that are orthogonal to all polynomials on both.
/// Each is given by its coefficients in the cells' own orthonormal bases. The first cell has this share of the length.
std::vector<std::array<double, 2 * order>> multiwavelets(double share) {
  std::vector<std::array<double, 2 * order>> basis(2 * order);
  std::vector<Polynomial> legendres;
  for (Index k = 0; k < order; ++k) legendres.push_back(normalised_legendre(k));
  for (const auto& [point, weight] : gauss_legendre(order)) {
    for (Index n = 0; n < order; ++n) {
      for (Index k = 0; k < order; ++k) {
        const double own = weight * value_at(legendres[k], 2 * point - 1);
        basis[n][k] += std::sqrt(share) * own * value_at(legendres[n], 2 * share * point - 1);
        basis[n][order + k] +=
            std::sqrt(1 - share) * own * value_at(legendres[n], 2 * (share + (1 - share) * point) - 1);
      }
    }
  }
  for (Index n = order; n < 2 * order; ++n) {
    basis[n][share <= 0.5 ? n - order : n] = 1;
    for (Index pass = 0; pass < 2 * n; ++pass) {  // Gram and Schmidt, twice.
      const auto& other = basis[pass % n];
      const double overlap = std::inner_product(other.begin(), other.end(), basis[n].begin(), 0.0);
      for (Index k = 0; k < 2 * order; ++k) basis[n][k] -= overlap * other[k];
    }
    const double norm = std::sqrt(std::inner_product(basis[n].begin(), basis[n].end(), basis[n].begin(), 0.0));
    for (double& entry : basis[n]) entry /= norm;
  }
  return {basis.begin() + order, basis.end()};
}

/// The second derivatives of all functions have the mean square of that of sin 2πu, on an interval of length 1.
constexpr double curvature = 4 * std::numbers::pi * std::numbers::pi / std::numbers::sqrt2;

Exprs root_functions(Expr t, Spline::Ends ends) {
  const bool free = ends == Spline::Ends::free;
  const Expr within = free ? min(max(t, -1), 1) : t;
  Exprs functions;
  if (free) functions.push_back(t);
  for (Index degree = free ? 0 : 1; degree < order; ++degree) {
    Polynomial second = normalised_legendre(degree);
    for (double& c : second) c *= curvature;
    Polynomial slope = integral(second, 1, 0);
    if (ends != Spline::Ends::flat) slope[0] -= value_at(integral(slope, 1, 0), 1);
    Expr f = formula(integral(slope, 1, 0), within);
    if (free)
      f = f + if_positive(t, value_at(slope, 1) / 2 * (t - within)) +
          if_positive(-t, value_at(slope, -1) / 2 * (t - within));
    functions.push_back(f);
  }
  return functions;
}

}  // namespace

Exprs Spline::functions(Expr g, Ends ends, bool corners) const {
  const double whole = knots_.back() - knots_.front();
  const auto local = [&](double lower, double upper) { return (g - (lower + upper) / 2) * (2 / (upper - lower)); };
  Exprs all = root_functions(local(knots_.front(), knots_.back()), ends);
  for (const auto& [lower, at, upper] : splits_) {
    const std::array widths{(at - lower) / whole, (upper - at) / whole};
    const std::array t{local(lower, at), local(at, upper)};
    const std::array inside{if_positive(at - g, 1 - is_positive(lower - g)),
                            if_positive(upper - g, 1 - is_positive(at - g))};
    for (const auto& wavelet : multiwavelets((at - lower) / (upper - lower))) {
      Expr f = g.graph->constant(0);
      double value = 0;
      double slope = 0;
      for (const Index side : {0, 1}) {
        Polynomial second(order, 0);
        for (Index n = 0; n < order; ++n) {
          const Polynomial legendre = normalised_legendre(n);
          for (Index k = 0; k <= n; ++k)
            second[k] += curvature * wavelet[side * order + n] / std::sqrt(widths[side]) * legendre[k];
        }
        const Polynomial first = integral(second, widths[side], slope);
        const Polynomial piece = integral(first, widths[side], value);
        slope = value_at(first, 1);
        value = value_at(piece, 1);
        f = f + if_positive(inside[side], formula(piece, t[side]));
      }
      all.push_back(f);
    }
    if (!corners) continue;
    const double height = std::sqrt(std::min(widths[0], widths[1]));
    all.push_back(if_positive(inside[0], height * (1 + t[0])) + if_positive(inside[1], height * (1 - t[1])));
  }
  return all;
}

}  // namespace ergomf
