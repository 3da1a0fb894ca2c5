#include "objective/meter.hpp"

namespace ergomf {

const std::array<double Reading::*, 14> Reading::fields{&Reading::lambda,
                                                        &Reading::cost,
                                                        &Reading::log_z,
                                                        &Reading::effective_share,
                                                        &Reading::p_mean,
                                                        &Reading::hjb_residual,
                                                        &Reading::poisson_residual,
                                                        &Reading::weighted_hjb,
                                                        &Reading::weighted_poisson,
                                                        &Reading::externality_spread,
                                                        &Reading::kernel_tail,
                                                        &Reading::face_defect,
                                                        &Reading::p_error,
                                                        &Reading::nu_error};

Meter::Meter(const Model& model, const Document& document, Ansatz& ansatz, const SeparableKernel& kernel)
    : frame_(model, ansatz), kernel_(frame_, kernel), means_(frame_, false), taps_(frame_) {
  for (Tap* tap : taps_.all) means_.use(*tap);
  Graph& graph = frame_.graph();
  const Population population = normalised_population(frame_, means_, *taps_.density, *taps_.density, kernel_);
  const Equations equations(frame_, taps_, population);
  const Expr weight = population.weight;
  const Expr poisson = square(frame_.value_scale() * equations.poisson);
  const std::span<const Expr> terms = population.kernel_terms;
  const Expr tail = kernel_.complete() ? graph.constant(0) : graph.sum(terms.last(terms.size() / 4));

  // λ is not trained: it is the mean over ν of what the HJB equation says it is.
  const Exprs first = means_.add_sums(
      {weight, weight * equations.hjb, weight * equations.cost, weight * equations.externality, square(weight),
       frame_.value(*taps_.value).value, equations.hjb, poisson, weight * poisson, weight * square(tail)},
      *taps_.value);
  const Expr lambda = first[1] / first[0];
  const Exprs second =
      means_.add_sums({square(equations.hjb - first[6] / frame_.count), weight * square(equations.hjb - lambda),
                       weight * square(equations.externality - first[3] / first[0])},
                      *taps_.value);
  const Expr defect = face_defect(equations, population);
  const auto [p_error, nu_error] = exact_errors(document, population);
  const Exprs values{lambda,
                     first[2] / first[0],
                     population.log_z,
                     1 / (frame_.count * first[4]),
                     first[5] / frame_.count,
                     sqrt(second[0] / frame_.count),
                     sqrt(first[7] / frame_.count),
                     sqrt(second[1]),
                     sqrt(first[8]),
                     sqrt(second[2]),
                     sqrt(first[9]),
                     defect,
                     p_error,
                     nu_error};
  results_ = frame_.sheet.add_scalars(length(values));
  finish_.emplace(frame_.sheet, assigning(results_, values));
}

Expr Meter::face_defect(const Equations& equations, const Population& population) {
  if (!frame_.ansatz.design().is_penalty_form()) return frame_.graph().constant(0);
  // The two forms of the cost differ by the flux through the faces. A jump in p acts as a source there.
  const Model& model = frame_.model;
  faces_.emplace(frame_);
  const auto [low, high] = faces_->add_taps(means_, 0, false);
  const Expr flux = abs(sum(population.weight * (equations.running_cost - equations.cost)));
  const Expr jump = sqrt(sum(square(frame_.value(*low).value - frame_.value(*high).value)) / frame_.count);
  return flux + model.kappa / (model.period * model.period) * static_cast<double>(model.dimension) * jump;
}

std::pair<Expr, Expr> Meter::exact_errors(const Document& document, const Population& population) {
  const Model& model = frame_.model;
  const Exact exact = read_exact(document, model);
  const auto centred = [&](Expr f) { return f - sum(f) / frame_.count; };
  const auto ratio = [&](Expr miss, Expr size) { return sqrt(sum(square(miss)) / max(sum(square(size)), 1e-300)); };
  Expr p_error = frame_.graph().constant(0);
  Expr nu_error = p_error;
  std::optional<Expr> log_nu;
  if (exact.p) {
    p_error = ratio(centred(frame_.value(*taps_.value).value - *exact.p), centred(*exact.p));
    if (model.has_gibbs_form()) log_nu = (model.gain * model.gain * *exact.p + model.drift_potential) / model.kappa;
  }
  if (exact.nu) log_nu = log(*exact.nu);
  if (log_nu) {
    // Both densities are normalised on these points. The error is held against ν − mean ν, or a flat guess would pass.
    const Expr exponent = *log_nu - frame_.log_proposal;
    const Expr unscaled = exp(exponent - means_.add_shift(exponent, *taps_.value));
    const Expr weight = unscaled / sum(unscaled);
    const Expr flat = exp(min(-model.log_volume() - frame_.log_proposal, 0)) / frame_.count;
    nu_error = ratio(population.weight - weight, weight - flat);
  }
  knows_p_ = exact.p.has_value();
  knows_nu_ = log_nu.has_value();
  return {p_error, nu_error};
}

Reading Meter::read() {
  kernel_.refresh();
  if (faces_) {
    draw_uniform(frame_.sheet, faces_->draws(), frame_.global_count(), random_key(0, Stream::faces, 0));
    faces_->place();
  }
  means_.evaluate();
  finish_->run_once();
  std::array<double, Reading::fields.size()> values{};
  frame_.sheet.get(results_, values.data());
  Reading reading;
  for (std::size_t i = 0; i < values.size(); ++i) reading.*Reading::fields[i] = values[i];
  return reading;
}

}  // namespace ergomf
