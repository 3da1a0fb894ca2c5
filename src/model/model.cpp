#include "model/model.hpp"

#include <cmath>

#include "expression/calculus.hpp"
#include "expression/overflow.hpp"

namespace ergomf {

Model Model::copy() const {
  Model result;
  static_cast<ModelData&>(result) = *this;
  result.graph() = graph();
  Dynamics& moved = result.dynamics;
  for (Expr* field : {&result.potential, &result.coupling, &result.kernel, &moved.drift_potential, &moved.kinetic}) {
    field->graph = &result.graph();
  }
  for (Exprs* fields : {&moved.drift, &moved.diffusion, &moved.control, &result.moments, &result.observables}) {
    for (Expr& field : *fields) field.graph = &result.graph();
  }
  return result;
}

double Model::diffusion_gap() const { return dynamics.typical_diffusion * std::pow(domain.least_wavenumber(), 2); }

Exprs Model::fields() const {
  Exprs all{potential, coupling, kernel, dynamics.drift_potential, dynamics.kinetic};
  for (const Exprs* more : {&dynamics.drift, &dynamics.diffusion, &moments, &observables}) append(all, *more);
  return all;
}

Expr Model::transposed(Expr f) const {
  Substitution swap = paired(x(), z());
  for (const auto& pair : paired(z(), x())) swap.push_back(pair);
  return substitute(f, swap);
}

Expr Model::effective_kernel() const { return kind == Kind::game ? kernel : kernel + transposed(kernel); }

Expr Model::in_log_density(Expr f) const { return without_overflow(substitute(f, {{m(), exp(m())}})); }

}  // namespace ergomf
