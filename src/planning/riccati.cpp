#include "planning/riccati.hpp"

#include <cmath>

namespace ergomf {

std::optional<RowMatrix> solve_riccati(const RowMatrix& a, const RowMatrix& d, const RowMatrix& q) {
  constexpr Index most_steps = 40;
  constexpr double settled = 1e-9;  // Newton's next step is then at rounding.
  const Index n = a.rows();
  const double unit = d.norm() > 0 ? (std::sqrt(q.norm() * d.norm()) + a.norm()) / d.norm() : q.norm() / a.norm();
  RowMatrix sign(2 * n, 2 * n);
  sign << a, -unit * d, -q / unit, -a.transpose();
  for (Index step = 0;; ++step) {
    const RowMatrix inverted = inverse(sign);
    const double change = (sign - inverted).norm() / sign.norm();
    if (step == most_steps || !std::isfinite(change)) return std::nullopt;
    const double balance = std::sqrt(inverted.norm() / sign.norm());
    sign = balance / 2 * sign + inverted / (2 * balance);
    if (change < settled) break;
  }
  // (sign + I) [I; P] = 0.
  sign.diagonal().array() += 1;
  const RowMatrix p = -unit * symmetrised(least_squares(sign.rightCols(n), sign.leftCols(n)));
  return p.allFinite() ? std::optional(p) : std::nullopt;
}

}  // namespace ergomf
