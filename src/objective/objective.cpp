#include "objective/objective.hpp"

#include "compute/array_kernels.hpp"

namespace ergomf {

Objective::Objective(const Model& model, Ansatz& ansatz, const SeparableKernel& kernel, ObjectiveOptions options)
    : options_(std::move(options)),
      frame_(model, ansatz),
      kernel_(frame_, kernel),
      means_(frame_, true),
      ingredients_{frame_,
                   means_,
                   kernel_,
                   options_,
                   frame_.sheet.add_rows(options_.directions * model.dimension),
                   frame_.sheet.add_rows(options_.normalisation_batch > 0 ? model.dimension : 0),
                   nullptr,
                   frame_.sheet.add_scalar(),
                   frame_.sheet.add_scalar()} {
  Sheet& sheet = frame_.sheet;
  if (ansatz.design().is_penalty_form()) {
    ingredients_.faces = &faces_.emplace(frame_);
    formulation_ = penalty_formulation(ingredients_);
  } else {
    formulation_ =
        options_.method == Method::direct ? direct_formulation(ingredients_) : galerkin_formulation(ingredients_);
  }
  freeze_.emplace(sheet, formulation_.frozen);

  // k directions with entries ±1/√k have Σ v vᵀ = I on average, so each product of two gradients is unbiased.
  Exprs signs = ingredients_.directions;
  for (Expr& sign : signs)
    sign = (2 * is_positive(sign - 0.5) - 1) / std::sqrt(static_cast<double>(options_.directions));
  sign_directions_.emplace(sheet, assigning(ingredients_.directions, signs));

  Exprs values;
  for (const Formulation::Term& term : formulation_.terms) values.push_back(term.value);
  sums_.emplace(sheet, values);
  for (Index e = 0; e < length(values); ++e) {
    values[e] =
        square(formulation_.terms[e].centred ? sums_->rows()[e] - (*sums_)[e] / frame_.count : sums_->rows()[e]);
  }
  squares_.emplace(sheet, values);
  loss_formula_ = formulation_.loss(sums_->results(), squares_->results());
  loss_ = sheet.add_scalar();
  finish_.emplace(sheet, assigning({loss_}, {loss_formula_}));
}

void Objective::allocate(Index batch, bool lattice) {
  frame_.allocate(batch);
  if (options_.normalisation_batch == 0) return;
  normalisation_points_.emplace(frame_.device(), frame_.model.dimension, frame_.model.period,
                                options_.normalisation_batch, lattice);
}

void Objective::prepare(Index seed, Index step) {
  seed_ = seed;
  step_ = step;
  kernel_.refresh();
  draw_directions(Stream::directions);
  if (normalisation_points_) {
    normalisation_points_->draw(frame_.sheet, ingredients_.normalisation_points,
                                random_key(seed, Stream::normalisation, step));
  }
  if (!faces_) return;
  draw_uniform(frame_.sheet, faces_->draws(), frame_.global_count(), random_key(seed, Stream::faces, step));
  faces_->place();
}

void Objective::draw_directions(Stream stream) {
  if (options_.directions == 0) return;
  draw_uniform(frame_.sheet, ingredients_.directions, frame_.global_count(), random_key(seed_, stream, step_));
  sign_directions_->run(frame_.columns());
}

void Objective::evaluate_means() {
  const Ansatz& ansatz = frame_.ansatz;
  if (faces_) {
    frame_.device().for_each({}, Copy<double, double>{frame_.sheet[ingredients_.lambda],
                                                      ansatz.parameters() + ansatz.parameter_count() - 1});
  }
  means_.evaluate();
}

void Objective::evaluate_terms(bool freeze) {
  for (const Tap* tap : formulation_.taps) {
    if (!means_.uses(tap)) frame_.forward(*tap);
  }
  if (freeze) freeze_->run(frame_.columns());
  sums_->run(frame_.columns());
  squares_->run(frame_.columns());
}

double Objective::loss(bool freeze) {
  evaluate_means();
  evaluate_terms(freeze);
  finish_->run_once();
  return frame_.sheet.get(loss_);
}

std::pair<Exprs, Exprs> Objective::add_seeds(const std::vector<Tap*>& taps) {
  Exprs seeds;
  Exprs jets;
  for (Tap* tap : taps) {
    tap->seeds = frame_.sheet.add_rows(length(tap->jets));
    append(seeds, tap->seeds);
    append(jets, tap->jets);
    // A tap that differentiates along the first one's gradient hands its direction's adjoint back to that.
    const Tap& first = *taps[0];
    if (!tap->directions.empty() && first.jets.size() > 1 && tap->directions[0] == first.jets[1]) {
      tap->direction_seeds.assign(first.seeds.begin() + 1, first.seeds.end() - 1);
    }
  }
  return {seeds, jets};
}

void Objective::on_tiles(const std::vector<Tap*>& taps, FunctionRef<void(Range, Index)> work) {
  Index tile = frame_.sheet.stride();
  for (const Tap* tap : taps) {
    tile = std::min(tile, frame_.ansatz.network(tap->network).tile_samples(frame_.request(*tap)));
  }
  frame_.device().on_lanes([&](Index lane) {
    const Range own = lane_share(frame_.device(), frame_.columns(*taps[0]), lane);
    for (Index first = own.begin; first < own.end; first += tile) work({first, std::min(own.end, first + tile)}, lane);
  });
}

}  // namespace ergomf
