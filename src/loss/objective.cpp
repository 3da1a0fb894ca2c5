#include "loss/objective.hpp"

#include "kernels/array_kernels.hpp"

namespace ergomf {

Objective::Objective(const Model& model, Ansatz& ansatz, const SeparableKernel& kernel, ObjectiveOptions options)
    : options_(std::move(options)),
      batch_(model, ansatz),
      kernel_(batch_, kernel),
      means_(batch_, true),
      weights_(batch_, false),
      shifts_(batch_, false),
      ingredients_{batch_,
                   means_,
                   weights_,
                   shifts_,
                   kernel_,
                   options_,
                   batch_.table.add_rows(options_.directions * model.dimension),
                   batch_.table.add_rows(options_.normalisation_batch > 0 ? model.dimension : 0),
                   nullptr,
                   nullptr,
                   batch_.table.add_rows(options_.purpose == ObjectiveOptions::Purpose::fitting ? 2 : 0),
                   batch_.table.add_scalar(),
                   batch_.table.add_scalar(),
                   batch_.table.add_scalar()} {
  BatchTable& table = batch_.table;
  if (options_.purpose == ObjectiveOptions::Purpose::fitting) {
    formulation_ = fitting_formulation(ingredients_);
  } else if (options_.purpose == ObjectiveOptions::Purpose::adjoint_source) {
    formulation_ = adjoint_source_formulation(ingredients_);
  } else if (ansatz.design().is_penalty_form()) {
    ingredients_.faces = &faces_.emplace(batch_);
    formulation_ = penalty_formulation(ingredients_);
  } else if (options_.method == Method::direct) {
    formulation_ = direct_formulation(ingredients_);
  } else {
    if (needs_walls(batch_)) ingredients_.walls = &walls_.emplace(batch_);
    formulation_ = galerkin_formulation(ingredients_);
  }
  freeze_.emplace(table, formulation_.frozen);

  // k directions with entries ±1/√k have Σ v vᵀ = I on average, so each product of two gradients is unbiased.
  Exprs signs = ingredients_.directions;
  for (Expr& sign : signs)
    sign = (2 * is_positive(sign - 0.5) - 1) / std::sqrt(static_cast<double>(options_.directions));
  sign_directions_.emplace(table, assigning(ingredients_.directions, signs));

  Exprs values;
  for (const Formulation::Term& term : formulation_.terms) values.push_back(term.value);
  sums_.emplace(table, values);
  Exprs products;
  for (Index e = 0; e < length(values); ++e) {
    const std::optional<Expr> mode = formulation_.terms[e].free_mode;
    if (mode && !mode->constant()) append(products, {*mode * sums_->rows()[e], square(*mode)});
  }
  projections_.emplace(table, products);
  for (Index e = 0, next = 0; e < length(values); ++e) {
    const std::optional<Expr> mode = formulation_.terms[e].free_mode;
    const bool varies = mode && !mode->constant();
    const Expr overlap = varies ? (*projections_)[next++] : (*sums_)[e];
    mode_norms_.push_back(varies ? (*projections_)[next++] : batch_.count);
    free_parts_.push_back(mode ? overlap / mode_norms_[e] * *mode : batch_.graph().constant(0));
    values[e] = square(sums_->rows()[e] - free_parts_[e]);
  }
  squares_.emplace(table, values);
  loss_formula_ = formulation_.loss(sums_->results(), squares_->results());
  loss_ = table.add_scalar();
  finish_.emplace(table, assigning({loss_}, {loss_formula_}));
}

void Objective::allocate(Index batch_size, bool lattice) {
  batch_.allocate(batch_size);
  if (options_.normalisation_batch == 0) return;
  normalisation_points_.emplace(batch_.device(), batch_.model.domain, options_.normalisation_batch, lattice);
}

void Objective::prepare(Index seed, Index step, bool same_points) {
  seed_ = seed;
  step_ = step;
  if (!same_points) kernel_.refresh();
  draw_directions(Stream::directions);
  if (normalisation_points_) {
    normalisation_points_->draw(batch_.table, ingredients_.normalisation_points,
                                random_key(seed, Stream::normalisation, step));
  }
  if (walls_) walls_->draw(random_key(seed, Stream::faces, step));
  batch_.refresh();
  if (!faces_) return;
  draw_uniform(batch_.table, faces_->draws(), batch_.global_count(), random_key(seed, Stream::faces, step));
  faces_->place();
}

void Objective::draw_directions(Stream stream) {
  if (options_.directions == 0) return;
  draw_uniform(batch_.table, ingredients_.directions, batch_.global_count(), random_key(seed_, stream, step_));
  sign_directions_->run(batch_.columns());
}

void Objective::evaluate_means() {
  const Ansatz& ansatz = batch_.ansatz;
  if (faces_) {
    batch_.device().for_each({}, Copy<double, double>{batch_.table[ingredients_.lambda],
                                                      ansatz.parameters() + ansatz.parameter_count() - 1});
  }
  means_.evaluate();
}

void Objective::evaluate_terms(bool freeze) {
  for (const NetworkEvaluation* evaluation : formulation_.evaluations) {
    if (!means_.uses(evaluation)) batch_.forward(*evaluation);
  }
  if (freeze) {
    weights_.evaluate();
    freeze_->run(batch_.columns());
  }
  shifts_.evaluate();
  sums_->run(batch_.columns());
  projections_->run(batch_.columns());
  squares_->run(batch_.columns());
}

double Objective::loss(bool freeze) { return download_number(batch_.device(), evaluate(freeze)); }

const double* Objective::evaluate(bool freeze) {
  evaluate_means();
  evaluate_terms(freeze);
  finish_->run_once();
  return batch_.table[loss_];
}

std::pair<Exprs, Exprs> Objective::add_seeds(const std::vector<NetworkEvaluation*>& evaluations) {
  Exprs seeds;
  Exprs jets;
  for (NetworkEvaluation* evaluation : evaluations) {
    evaluation->seeds = batch_.table.add_rows(length(evaluation->jets));
    append(seeds, evaluation->seeds);
    append(jets, evaluation->jets);
    // An evaluation that differentiates along an earlier one's gradient hands its direction's adjoint back to that.
    for (const NetworkEvaluation* other : evaluations) {
      if (evaluation->directions.empty() || other->jets.size() < 2 || evaluation->directions[0] != other->jets[1])
        continue;
      evaluation->direction_seeds.assign(other->seeds.begin() + 1, other->seeds.end() - 1);
    }
  }
  return {seeds, jets};
}

void Objective::on_tiles(const std::vector<NetworkEvaluation*>& evaluations, FunctionRef<void(Range, Index)> work) {
  Index tile = batch_.table.stride();
  for (const NetworkEvaluation* evaluation : evaluations) {
    tile = std::min(tile, batch_.ansatz.network(evaluation->network).tile_samples(batch_.request(*evaluation)));
  }
  batch_.device().on_lanes([&](Index lane) {
    const Range own = lane_share(batch_.device(), batch_.columns(*evaluations[0]), lane);
    for (Index first = own.begin; first < own.end; first += tile) work({first, std::min(own.end, first + tile)}, lane);
  });
}

}  // namespace ergomf
