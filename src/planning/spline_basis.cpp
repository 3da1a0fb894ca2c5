// The functions of a spline, as formulas.
#include <array>
#include <cmath>
#include <numbers>
#include <numeric>
#include <span>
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
/// For equal cells they are odd and even in turn.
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
    if (share <= 0.5) basis[n][n - order] = 1;
    if (share >= 0.5) basis[n][n] = -1;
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

/// The function on a cell whose second derivative has these orthonormal coefficients, and which starts flat from the
/// cell's outer end. `powers` are those of the distance from that end, from 0 to 1 across the cell.
Expr from_outer_end(std::span<const double> coefficients, double width, bool from_above, const Exprs& powers) {
  Exprs terms;
  for (Index k = 0; k < order; ++k) {
    double second = 0;
    for (Index n = k; n < order; ++n) {
      // Legendre's polynomial on [0, 1] has the coefficients (−1)^(n+k) C(n, k) C(n + k, k).
      double size = std::sqrt(static_cast<double>(2 * n + 1));
      for (Index i = 1; i <= k; ++i) size *= static_cast<double>((n - k + i) * (n + i)) / static_cast<double>(i * i);
      second += (((from_above ? 0 : n) + k) % 2 == 0 ? size : -size) * coefficients[n];
    }
    terms.push_back(curvature * second * std::pow(width, 1.5) / static_cast<double>((k + 1) * (k + 2)) * powers[k + 2]);
  }
  return powers[0].graph->sum(terms);
}

Exprs powers_of(Expr distance) {
  Exprs powers{distance.graph->constant(1)};
  while (length(powers) < order + 2) powers.push_back(powers.back() * distance);
  return powers;
}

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
  constexpr double rounding = 1e-9;
  const double whole = knots_.back() - knots_.front();
  Exprs all = root_functions((g - (knots_.front() + knots_.back()) / 2) * (2 / whole), ends);
  for (const auto& [lower, at, upper] : splits_) {
    const std::array widths{(at - lower) / whole, (upper - at) / whole};
    const Expr is_below = is_positive(at - g);
    const Expr below = if_positive(is_below, max((g - lower) / (at - lower), 0));
    const Expr above = if_positive(1 - is_below, max((upper - g) / (upper - at), 0));
    // Halves mirror each other, so one polynomial serves both.
    const bool halved = at == (lower + upper) / 2 && std::abs(widths[0] - widths[1]) < rounding * widths[0];
    const std::array powers{powers_of(halved ? below + above : below), powers_of(above)};
    const auto wavelets = multiwavelets(halved ? 0.5 : (at - lower) / (upper - lower));
    for (Index n = 0; n < order; ++n) {
      const std::span<const double> wavelet = wavelets[n];
      const Expr first = from_outer_end(wavelet.first(order), widths[0], false, powers[0]);
      all.push_back(!halved      ? first + from_outer_end(wavelet.last(order), widths[1], true, powers[1])
                    : n % 2 == 0 ? (2 * is_below - 1) * first
                                 : first);
    }
    if (corners) all.push_back(2 * std::sqrt(std::min(widths[0], widths[1])) * (below + above));
  }
  return all;
}

}  // namespace ergomf
