#include "equations/residual_evaluator.hpp"

#include "problem/model_reader.hpp"

namespace ergomf {

const std::array<double BatchStatistics::*, 14> BatchStatistics::fields{&BatchStatistics::lambda,
                                                                        &BatchStatistics::cost,
                                                                        &BatchStatistics::log_z,
                                                                        &BatchStatistics::effective_share,
                                                                        &BatchStatistics::p_mean,
                                                                        &BatchStatistics::hjb_residual,
                                                                        &BatchStatistics::fokker_planck_residual,
                                                                        &BatchStatistics::weighted_hjb,
                                                                        &BatchStatistics::weighted_fokker_planck,
                                                                        &BatchStatistics::externality_spread,
                                                                        &BatchStatistics::kernel_tail,
                                                                        &BatchStatistics::face_defect,
                                                                        &BatchStatistics::p_error,
                                                                        &BatchStatistics::nu_error};

ResidualEvaluator::ResidualEvaluator(const Model& model, const Document& document, Ansatz& ansatz,
                                     const SeparableKernel& kernel)
    : batch_(model, ansatz), kernel_(batch_, kernel), means_(batch_, false), evaluations_(batch_) {
  for (NetworkEvaluation* evaluation : evaluations_.all) means_.use(*evaluation);
  Graph& graph = batch_.graph();
  const MeanFieldTerms population =
      normalised_population(batch_, means_, *evaluations_.density, *evaluations_.density, kernel_);
  const Equations equations(batch_, evaluations_, population);
  const Expr weight = population.weight;
  const Expr fokker_planck = square(batch_.value_scale() * equations.fokker_planck);
  const std::span<const Expr> terms = population.kernel_terms;
  const Expr tail = kernel_.complete() ? graph.constant(0) : graph.sum(terms.last(terms.size() / 4));

  // λ is not trained: it is the mean over ν of what the HJB equation says it is.
  const Exprs first =
      means_.add_sums({weight, weight * equations.hjb, weight * equations.cost, weight * equations.externality,
                       square(weight), batch_.value(*evaluations_.value).value, equations.hjb, fokker_planck,
                       weight * fokker_planck, weight * square(tail)},
                      *evaluations_.value);
  const Expr lambda = first[1] / first[0];
  const Exprs second =
      means_.add_sums({square(equations.hjb - first[6] / batch_.count), weight * square(equations.hjb - lambda),
                       weight * square(equations.externality - first[3] / first[0])},
                      *evaluations_.value);
  const Expr defect = face_defect(equations, population);
  const auto [p_error, nu_error] = exact_errors(document, population);
  const Exprs values{lambda,
                     first[2] / first[0],
                     population.log_z,
                     1 / (batch_.count * first[4]),
                     first[5] / batch_.count,
                     sqrt(second[0] / batch_.count),
                     sqrt(first[7] / batch_.count),
                     sqrt(second[1]),
                     sqrt(first[8]),
                     sqrt(second[2]),
                     sqrt(first[9]),
                     defect,
                     p_error,
                     nu_error};
  results_ = batch_.table.add_scalars(length(values));
  finish_.emplace(batch_.table, assigning(results_, values));
}

Expr ResidualEvaluator::face_defect(const Equations& equations, const MeanFieldTerms& population) {
  if (!batch_.ansatz.design().is_penalty_form()) return batch_.graph().constant(0);
  // The two forms of the cost differ by the flux through the faces. A jump in p acts as a source there.
  const Model& model = batch_.model;
  faces_.emplace(batch_);
  const auto [low, high] = faces_->add_evaluations(means_, 0, false);
  const Expr flux = abs(sum(population.weight * (equations.running_cost - equations.cost)));
  const Expr jump = sqrt(sum(square(batch_.value(*low).value - batch_.value(*high).value)) / batch_.count);
  return flux + model.dynamics.typical_diffusion / (model.domain[0].length() * model.domain[0].length()) *
                    static_cast<double>(model.dimension) * jump;
}

std::pair<Expr, Expr> ResidualEvaluator::exact_errors(const Document& document, const MeanFieldTerms& population) {
  const Model& model = batch_.model;
  const Exact exact = read_exact(document, model);
  const auto centred = [&](Expr f) { return f - sum(f) / batch_.count; };
  const auto ratio = [&](Expr miss, Expr size) { return sqrt(sum(square(miss)) / max(sum(square(size)), 1e-300)); };
  Expr p_error = batch_.graph().constant(0);
  Expr nu_error = p_error;
  std::optional<Expr> log_nu;
  if (exact.p) {
    p_error = ratio(centred(batch_.value(*evaluations_.value).value - *exact.p), centred(*exact.p));
    if (model.dynamics.has_gibbs_form())
      log_nu = (model.dynamics.mobility * *exact.p + model.dynamics.drift_potential) / model.dynamics.typical_diffusion;
  }
  if (exact.nu) log_nu = log(*exact.nu);
  if (log_nu) {
    // Both densities are normalised on these points. The error is held against ν − mean ν, or a flat guess would pass.
    const Expr exponent = *log_nu - batch_.log_proposal;
    const Expr unscaled = exp(exponent - means_.add_shift(exponent, *evaluations_.value));
    const Expr weight = unscaled / sum(unscaled);
    const Expr flat = exp(min(-model.domain.log_volume() - batch_.log_proposal, 0)) / batch_.count;
    nu_error = ratio(population.weight - weight, weight - flat);
  }
  knows_p_ = exact.p.has_value();
  knows_nu_ = log_nu.has_value();
  return {p_error, nu_error};
}

BatchStatistics ResidualEvaluator::read() {
  kernel_.refresh();
  if (faces_) {
    draw_uniform(batch_.table, faces_->draws(), batch_.global_count(), random_key(0, Stream::faces, 0));
    faces_->place();
  }
  means_.evaluate();
  finish_->run_once();
  std::array<double, BatchStatistics::fields.size()> values{};
  batch_.table.get(results_, values.data());
  BatchStatistics reading;
  for (std::size_t i = 0; i < values.size(); ++i) reading.*BatchStatistics::fields[i] = values[i];
  return reading;
}

}  // namespace ergomf
