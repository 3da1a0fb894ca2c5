#include "model/model.hpp"

#include <algorithm>
#include <numbers>

#include "expression/calculus.hpp"

namespace ergomf {

Model Model::copy() const {
  Model result;
  static_cast<ModelData&>(result) = *this;
  result.graph() = graph();
  for (Expr* field :
       {&result.potential, &result.coupling, &result.kernel, &result.drift_potential, &result.hamiltonian}) {
    field->graph = &result.graph();
  }
  for (Exprs* fields : {&result.drift, &result.moments}) {
    for (Expr& field : *fields) field.graph = &result.graph();
  }
  return result;
}

double Model::diffusion_gap() const { return kappa * std::pow(2 * std::numbers::pi / period, 2); }

bool Model::has_gibbs_form() const {
  return default_hamiltonian && std::all_of(drift.begin(), drift.end(), [](Expr b) { return b.is_zero(); });
}

Exprs Model::total_drift() const {
  Exprs total = gradient(drift_potential, x());
  for (Index i = 0; i < dimension; ++i) total[i] = total[i] + drift[i];
  return total;
}

Expr Model::transposed(Expr f) const {
  Substitution swap = paired(x(), y());
  for (const auto& pair : paired(y(), x())) swap.push_back(pair);
  return substitute(f, swap);
}

Expr Model::effective_kernel() const { return kind == Kind::game ? kernel : kernel + transposed(kernel); }

Expr Model::in_log_density(Expr f) const { return substitute(f, {{m(), exp(m())}}); }

}  // namespace ergomf
