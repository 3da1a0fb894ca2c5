#include "objective/population.hpp"

#include "expression/calculus.hpp"

namespace ergomf {
namespace {

/// Adds the means over ν that the equations use. `density` is the value of the population's variable.
void add_means(Frame& frame, MeanFields& means, const Tap& tap, const KernelRows& kernel, Expr density,
               Population& population) {
  const Model& model = frame.model;
  const auto mean = [&](Exprs values) {
    for (Expr& value : values) value = population.weight * value;
    return values.empty() ? values : means.add_sums(values, tap);
  };
  Exprs observed = model.moments;
  append(observed, kernel.v());
  const Exprs found = mean(observed);
  const Index moments = length(model.moments);
  population.moments.assign(found.begin(), found.begin() + moments);
  for (Index a = 0; a < length(kernel.u()); ++a) population.kernel_terms.push_back(kernel.u()[a] * found[moments + a]);

  Substitution state = paired(model.s(), population.moments);
  state.emplace_back(model.m(), density);
  Exprs slopes = gradient(population.variable.restate(model, model.coupling), model.s());
  for (Expr& slope : slopes) slope = substitute(slope, state);
  population.moment_slopes = mean(slopes);
}

}  // namespace

KernelRows::KernelRows(Frame& frame, const SeparableKernel& kernel)
    : frame_(frame),
      complete_(kernel.complete),
      raw_(frame.sheet.add_rows(kernel.rank)),
      u_(frame.sheet.add_rows(kernel.rank)),
      v_(frame.sheet.add_rows(kernel.rank)),
      left_(frame.device(), kernel.left),
      right_(frame.device(), kernel.right) {
  if (kernel.rank == 0) return;
  const Model& model = frame.model;
  const auto against = [&](Expr k, const std::vector<double>& pivots) {
    Exprs rows;
    for (Index a = 0; a < kernel.rank; ++a) {
      Exprs pivot;
      for (Index j = 0; j < model.dimension; ++j)
        pivot.push_back(frame.graph().constant(pivots[a * model.dimension + j]));
      rows.push_back(substitute(k, paired(model.y(), pivot)));
    }
    return assigning(raw_, rows);
  };
  against_y_.emplace(frame.sheet, against(model.effective_kernel(), kernel.y_pivots));
  against_x_.emplace(frame.sheet, against(model.transposed(model.effective_kernel()), kernel.x_pivots));
}

void KernelRows::refresh() const {
  if (raw_.empty()) return;
  const Sheet& sheet = frame_.sheet;
  const Index rank = length(raw_);
  const auto fill = [&](const Program& raw, const Buffer<double>& mixing, Expr out) {
    raw.run(frame_.columns());
    frame_.device().multiply(Product<double>{rank,
                                             frame_.columns(),
                                             rank,
                                             {mixing.data(), rank},
                                             {sheet[raw_[0]], sheet.stride()},
                                             {sheet[out], sheet.stride()}});
  };
  fill(*against_y_, left_, u_[0]);
  fill(*against_x_, right_, v_[0]);
}

Expr DensityVariable::elasticity(const Model& model, Expr f) const {
  const Expr slope = derivative(f, model.m());
  return is_logarithm ? slope : model.m() * slope;
}

Population indifferent_population(const Frame& frame) {
  Population population;
  population.log_z = frame.graph().constant(0);
  population.moments.assign(frame.model.moments.size(), population.log_z);
  population.moment_slopes = population.moments;
  return population;
}

Population normalised_population(Frame& frame, MeanFields& means, const Tap& tap, const Tap& for_z,
                                 const KernelRows& kernel) {
  const bool own_points = for_z.count != 0;
  const Expr proposal = own_points ? frame.graph().constant(-frame.model.log_volume()) : frame.log_proposal;
  const Expr count = own_points ? frame.graph().constant(static_cast<double>(for_z.count)) : frame.count;
  const Expr exponent = frame.log_density(for_z).value - proposal;
  const Expr shift = means.add_shift(exponent, for_z);

  Population population;
  population.log_z = shift + log(means.add_sums({exp(exponent - shift)}, for_z)[0] / count);
  population.log_weight = -(population.log_z + log(frame.count)) - frame.log_proposal;
  const Expr w = frame.log_density(tap).value;
  population.weight = population.weight_at(w);
  add_means(frame, means, tap, kernel, w - population.log_z, population);
  return population;
}

Population raw_population(Frame& frame, MeanFields& means, const Tap& tap, const KernelRows& kernel) {
  Population population;
  population.variable.is_logarithm = false;
  const Expr nu = frame.density(tap).value;
  population.weight = std::exp(frame.model.log_volume()) * nu / frame.count;
  add_means(frame, means, tap, kernel, nu, population);
  return population;
}

}  // namespace ergomf
