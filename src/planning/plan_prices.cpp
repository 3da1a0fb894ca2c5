// The nominal seconds by which work is rationed.
#include <algorithm>

#include "planning/plan.hpp"

namespace ergomf {

double Plan::point_seconds(const Ansatz& ansatz) const {
  // In nanoseconds: a point's own upkeep, that of each coordinate, and that of a coordinate in a term of the kernel.
  constexpr double per_point = 100;
  constexpr double per_axis = 50;
  constexpr double per_kernel_axis = 20;
  constexpr double products_per_nanosecond = 8;
  const auto rank = model_.kernel.is_zero() ? 0 : static_cast<double>(kernel().rank());
  return 1e-9 * (ansatz.cost() + per_point + static_cast<double>(model_operations_) +
                 static_cast<double>(model_.dimension) * (per_axis + per_kernel_axis * rank) +
                 rank * rank / products_per_nanosecond);
}

double Plan::step_seconds(const Ansatz& ansatz, Index points) const {
  // The Jacobian costs this many points' residuals, and the normal matrix is formed at this many products a second.
  constexpr double points_per_jacobian = 8;
  constexpr double products_per_second = 4e10;
  const Index parameters = ansatz.parameter_count();
  if (ansatz.design().is_on_mesh()) {
    constexpr double points_per_coefficient = 60;  // Its rows of the Jacobian and of the normal matrix cost as many.
    const auto reach = static_cast<double>(
        ansatz.design().networks[0].mesh.band(ansatz.design().networks[0].domain, ansatz.network_count()).reach);
    return static_cast<double>(parameters) *
           (points_per_coefficient * point_seconds(ansatz) + reach * reach / products_per_second);
  }
  const auto rows = static_cast<double>(ansatz.network_count() * std::max(points, batch_for(parameters)));
  const double products =
      is_first_order() ? 0 : static_cast<double>(parameters) * std::min(rows, static_cast<double>(parameters));
  return rows * (points_per_jacobian * point_seconds(ansatz) + products / products_per_second);
}

}  // namespace ergomf
