#include "problem/matrix_checks.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "expression/calculus.hpp"
#include "support/error.hpp"
#include "support/host_random.hpp"
#include "support/matrix.hpp"

namespace ergomf {

void check_covariance(const Document& document, const WiderModel& model, const Exprs& table) {
  constexpr double rounding = 1e-10;
  const std::string key = "problem.covariance";
  const Index d = model.dimension();
  const bool is_constant = std::ranges::all_of(table, [](Expr entry) { return entry.constant().has_value(); });
  std::vector<double> values;
  for (Index k = 0; is_constant && k < d * d; ++k) values.push_back(*table[k].constant());
  if (!is_constant) values = probe_values(model, table);
  for (auto first = values.begin(); first != values.end(); first += d * d) {
    const RowMatrix matrix = matrix_of({first, first + d * d}, d, d);
    const double slack = rounding * matrix.norm();
    for (Index k = 0; k < d * d; ++k) {
      const Index i = k / d;
      const Index j = k % d;
      if (std::abs(matrix(i, j) - matrix(j, i)) > slack) {
        document.reject(key, fmt::format("it is not symmetric: entry ({0}, {1}) is {2:.6g}, but ({1}, {0}) is {3:.6g}",
                                         i + 1, j + 1, matrix(i, j), matrix(j, i)));
      }
    }
    if (const double least = eigenpairs(matrix).first[0]; least < -slack)
      document.reject(key, fmt::format("it is not positive semidefinite: it has the eigenvalue {:.3g}", least));
  }
}

void check_noise_reaches_all(const Document& document, const std::string& key,
                             const std::vector<MatrixEntry>& covariance, const Exprs& velocity) {
  std::vector<bool> is_noisy(velocity.size(), false);
  for (const MatrixEntry& entry : covariance) is_noisy[entry.row] = is_noisy[entry.column] = true;
  for (bool has_spread = true; has_spread;) {
    has_spread = false;
    for (Index j = 0; j < length(velocity); ++j) {
      if (!is_noisy[j] && std::ranges::any_of(indices_in(velocity[j], Symbol::x), [&](Index i) { return is_noisy[i]; }))
        is_noisy[j] = has_spread = true;
    }
  }
  if (const auto quiet = std::find(is_noisy.begin(), is_noisy.end(), false); quiet != is_noisy.end()) {
    document.reject(key, fmt::format("x{} has no noise, and the drift carries none to it, so there is no density",
                                     quiet - is_noisy.begin() + 1));
  }
}

void check_reflection(const Document& document, const Domain& domain, std::span<const double> table) {
  constexpr Index most_sets = 4096;  // Of walls. Beyond 12 axes, the leading ones and some at random.
  const std::string key = "problem.reflection";
  const Index d = domain.dimension();
  std::vector<Index> walled;
  for (Index j = 0; j < d; ++j) {
    if (table[j * d + j] != 1)
      document.reject(key, fmt::format("entry ({0}, {0}) must be 1, but is {1:.6g}", j + 1, table[j * d + j]));
    if (domain[j].has_a_wall()) walled.push_back(j);
  }
  if (walled.empty()) document.reject(key, "no axis has a wall; add domain = \"box\"");
  // The pushes are unique if and only if each principal minor is positive. Elimination in any order shows a chain of
  // them.
  HostRandom random(4);
  const Index n = length(walled);
  for (Index chain = 0; chain < std::max<Index>(1, most_sets / (n * n)); ++chain) {
    RowMatrix matrix(n, n);
    for (Index k = 0; k < n * n; ++k) matrix(k / n, k % n) = table[walled[k / n] * d + walled[k % n]];
    for (Index k = 0; k < n; ++k) {
      if (!(matrix(k, k) > 1e-12)) {
        document.reject(key,
                        fmt::format("it cannot hold the state in: where the wall of x{} meets those of other axes, "
                                    "their pushes cancel or lead out. Each principal minor must be positive",
                                    walled[k] + 1));
      }
      for (Index i = k + 1; i < n; ++i) {
        const double factor = matrix(i, k) / matrix(k, k);
        for (Index j = k; j < n && factor != 0; ++j) matrix(i, j) -= factor * matrix(k, j);
      }
    }
    for (Index k = 1; k < n; ++k) std::swap(walled[k], walled[random.below(k + 1)]);
  }
}

bool is_convex(const WiderModel& model, Expr f, const Exprs& variables, std::span<const Bounds> controls) {
  constexpr double rounding = 1e-9;
  // The chord's other end is a second set of controls.
  std::vector<Bounds> both(controls.begin(), controls.end());
  both.resize(variables.size());
  both.resize(2 * variables.size());
  std::copy(controls.begin(), controls.end(), both.begin() + length(variables));
  const Exprs others = model.graph().variables(Symbol::control, length(variables), length(variables));
  Exprs excesses;
  for (const double reach : {1.0, 0.05}) {
    const auto at = [&](double share) {
      Exprs point = variables;
      for (Index k = 0; k < length(point); ++k) point[k] = point[k] + share * (others[k] - point[k]);
      return substitute(f, paired(variables, point));
    };
    excesses.push_back(at(reach / 2) - (f + at(reach)) / 2 - rounding * (1 + abs(f) + abs(at(reach))));
  }
  return std::ranges::none_of(probe_values(model, excesses, both), [](double excess) { return excess > 0; });
}

}  // namespace ergomf
