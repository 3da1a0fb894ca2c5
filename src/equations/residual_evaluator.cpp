#include "equations/residual_evaluator.hpp"

#include <numbers>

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
                                                                        &BatchStatistics::response_spread,
                                                                        &BatchStatistics::kernel_tail,
                                                                        &BatchStatistics::face_defect,
                                                                        &BatchStatistics::p_error,
                                                                        &BatchStatistics::nu_error};

ResidualEvaluator::ResidualEvaluator(const Model& model, const Document& document, Ansatz& ansatz,
                                     const SeparableKernel& kernel, const Weighting& weighting)
    : batch_(model, ansatz), kernel_(batch_, kernel), means_(batch_, false), jets_(batch_) {
  for (NetworkEvaluation* evaluation : jets_.all) means_.use(*evaluation);
  Graph& graph = batch_.graph();
  const MeanFieldTerms population = normalised_population(batch_, means_, *jets_.density, *jets_.density, kernel_);
  const Equations equations(batch_, jets_, population);
  const Expr weight = population.weight;
  moments_ = population.moments;
  if (needs_walls(batch_)) {
    for (NetworkEvaluation* evaluation : walls_.emplace(batch_).evaluations()) means_.use(*evaluation);
  }
  const WeightedResiduals residuals(batch_, jets_, equations,
                                    walls_ ? std::optional(walls_->leak(population)) : std::nullopt, weighting, means_,
                                    means_, [](Expr f) { return f; });
  Exprs squares;
  Exprs projected;
  for (const auto& [value, mode] : residuals.all) {
    const Exprs fit = mode ? means_.add_sums({*mode * value, square(*mode)}, *jets_.value) : Exprs{};
    projected.push_back(mode ? value - fit[0] / fit[1] * *mode : value);
    squares.push_back(square(projected.back()));
  }
  const Expr fokker_planck = graph.sum(std::span(squares).subspan(1));
  const Expr unweighted = fokker_planck / square(residuals.emphasis);

  const Expr p_weight = model.domain.has(Axis::Kind::space) ? weight
                        : weighting.by_quadrature ? exp(-batch_.log_proposal - model.domain.log_volume()) / batch_.count
                                                  : 1 / batch_.count;

  // λ is not trained: it is the mean over ν of what the HJB equation says it is.
  const Exprs first = means_.add_sums(
      {weight, weight * equations.hjb, weight * equations.cost, weight * equations.response, square(weight),
       p_weight * batch_.value(*jets_.value).value, squares[0], fokker_planck, weight * unweighted},
      *jets_.value);
  const Expr lambda = first[1] / first[0];
  const Exprs second = means_.add_sums(
      {weight * square(equations.hjb - lambda), weight * square(equations.response - first[3] / first[0])},
      *jets_.value);
  const Field w = batch_.log_density(*jets_.density);
  const Field p = batch_.value(*jets_.value);
  const Expr of_density = graph.dot(w.slopes, w.slopes);
  const Expr steepness =
      of_density + max(graph.dot(p.slopes, p.slopes) / std::pow(model.dynamics.value_scale(), 2) - of_density, 0);
  pointwise_formulas_ = {equations.hjb - lambda,
                         projected.size() > 1 ? projected[1] / residuals.emphasis : graph.constant(0),
                         graph.sum(squares),
                         w.value - population.log_z,
                         w.value + population.log_weight,
                         steepness,
                         equations.response - first[3] / first[0],
                         p.value,
                         residuals.emphasis};
  if (model.dimension <= 2) {
    append(pointwise_formulas_, {equations.fokker_planck, equations.diffusion_of_p});
    const Exprs flux = flux_over_density(batch_, p, w, population);
    for (Index j = 0; j < model.dimension; ++j) append(pointwise_formulas_, {p.slopes[j], flux[j]});
  }
  pointwise_rows_ = batch_.table.add_rows(length(pointwise_formulas_));
  const Expr defect = face_defect(equations, population);
  const auto [p_error, nu_error] = exact_errors(document, population);
  const Exprs values{lambda,
                     first[2] / first[0],
                     population.log_z,
                     1 / (batch_.count * first[4]),
                     first[5],
                     sqrt(first[6] / batch_.count),
                     sqrt(first[7] / batch_.count),
                     sqrt(second[0]),
                     sqrt(first[8]),
                     sqrt(second[1]),
                     kernel_tail(kernel, population),
                     defect,
                     p_error,
                     nu_error};
  results_ = batch_.table.add_scalars(length(values));
  finish_.emplace(batch_.table, assigning(results_, values));
}

Expr ResidualEvaluator::kernel_tail(const SeparableKernel& kernel, const MeanFieldTerms& population) {
  Graph& graph = batch_.graph();
  if (kernel.tail == 0) return graph.constant(0);
  Exprs terms(population.kernel_terms.end() - kernel.tail, population.kernel_terms.end());
  if (!kernel.projected_axis) return sqrt(sum(population.weight * square(graph.sum(terms))));
  // A high mode of the field moves λ only as far as ν has that mode too.
  for (Expr& term : terms) term = population.weight * term;
  Exprs means = means_.add_sums(terms, *jets_.value);
  for (Expr& mean : means) mean = abs(mean);
  return graph.sum(means);
}

Expr ResidualEvaluator::face_defect(const Equations& equations, const MeanFieldTerms& population) {
  // The two forms of the cost differ by the flux through the faces, or out to infinity.
  const Model& model = batch_.model;
  const Expr generator = equations.running_cost - equations.cost;
  if (!batch_.ansatz.design().is_penalty_form()) {
    if (!model.domain.has(Axis::Kind::space)) return batch_.graph().constant(0);
    // No sample of a stationary density has a mean of it above its spread. One that climbs without end does.
    const Exprs sums =
        means_.add_sums({population.weight * generator, population.weight * square(generator)}, *jets_.value);
    return max(abs(sums[0]) - sqrt(max(sums[1] - square(sums[0]), 0)), 0);
  }
  // A jump in p acts as a source at the faces.
  faces_.emplace(batch_);
  const auto [low, high] = faces_->add_evaluations(means_, 0, false);
  const Expr flux = abs(sum(population.weight * generator));
  const Expr jump = sqrt(sum(square(batch_.value(*low).value - batch_.value(*high).value)) / batch_.count);
  return flux + model.diffusion_gap() / std::pow(2 * std::numbers::pi, 2) * static_cast<double>(model.dimension) * jump;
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
    p_error = ratio(centred(batch_.value(*jets_.value).value - *exact.p), centred(*exact.p));
    if (model.dynamics.has_gibbs_form())
      log_nu = (model.dynamics.mobility * *exact.p + model.dynamics.drift_potential) / model.dynamics.typical_diffusion;
  }
  if (exact.nu) log_nu = log(*exact.nu);
  if (log_nu) {
    // Both densities are normalised on these points. The error is held against ν − mean ν, or a flat guess would pass.
    const Expr exponent = *log_nu - batch_.log_proposal;
    const Expr unscaled = exp(exponent - means_.add_shift(exponent, *jets_.value));
    const Expr weight = unscaled / sum(unscaled);
    const Expr flat = exp(min(-model.domain.log_volume() - batch_.log_proposal, 0)) / batch_.count;
    nu_error = ratio(population.weight - weight, weight - flat);
  }
  knows_p_ = exact.p.has_value();
  knows_nu_ = log_nu.has_value();
  return {p_error, nu_error};
}

void ResidualEvaluator::prepare(bool same_points) {
  if (!same_points) kernel_.refresh();
  if (faces_) {
    draw_uniform(batch_.table, faces_->draws(), batch_.global_count(), random_key(0, Stream::faces, 0));
    faces_->place();
  }
  if (walls_) walls_->draw(random_key(0, Stream::faces, 0));
  batch_.refresh();
}

std::vector<double> ResidualEvaluator::moments() const {
  std::vector<double> values(moments_.size());
  batch_.table.get(moments_, values.data());
  return values;
}

ResidualEvaluator::PointwiseRows ResidualEvaluator::fill_pointwise(bool same_points) {
  prepare(same_points);
  batch_.table.set(batch_.count, static_cast<double>(count_of_means_));
  for (const NetworkEvaluation* evaluation : means_.evaluations()) batch_.forward(*evaluation);
  return rows_of_last_read();
}

ResidualEvaluator::PointwiseRows ResidualEvaluator::rows_of_last_read() {
  if (!fill_pointwise_) fill_pointwise_.emplace(batch_.table, assigning(pointwise_rows_, pointwise_formulas_));
  fill_pointwise_->run(batch_.columns());
  return {pointwise_rows_[0], pointwise_rows_[1], pointwise_rows_[4], pointwise_rows_[6]};
}

ResidualEvaluator::Pointwise ResidualEvaluator::pointwise(bool same_points) {
  fill_pointwise(same_points);
  const std::vector<double> all = batch_.gather(pointwise_rows_);
  const auto row = [&](Index k) {
    return std::vector<double>(all.begin() + k * batch_.global_count(), all.begin() + (k + 1) * batch_.global_count());
  };
  Pointwise values{row(0), row(1), row(2), row(3), row(4), row(5), row(6), row(7), row(8)};
  if (batch_.model.dimension == 1) values.plane = {row(9), row(10), {row(11)}, {row(12)}};
  if (batch_.model.dimension == 2) values.plane = {row(9), row(10), {row(11), row(13)}, {row(12), row(14)}};
  return values;
}

BatchStatistics ResidualEvaluator::read(bool same_points) {
  prepare(same_points);
  count_of_means_ = batch_.global_count();
  batch_.table.set(batch_.count, static_cast<double>(count_of_means_));
  means_.evaluate();
  finish_->run_once();
  std::array<double, BatchStatistics::fields.size()> values{};
  batch_.table.get(results_, values.data());
  BatchStatistics statistics;
  for (std::size_t i = 0; i < values.size(); ++i) statistics.*BatchStatistics::fields[i] = values[i];
  return statistics;
}

}  // namespace ergomf
