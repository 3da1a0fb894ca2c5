// A stage's points and steps. training_stage_fields.cpp sets and reads its fields.
#include "training/training_stage.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/array_kernels.hpp"

namespace ergomf {
namespace {

/// How much finer along each axis a rule is that judges what was fitted on another.
constexpr double finer_rule = 1.5;

}  // namespace

TrainingStage::TrainingStage(const Plan& plan, const Discretisation& discretisation, Device& device,
                             AnsatzDesign design)
    : plan_(plan),
      model_(discretisation.model().copy()),
      kernel_(discretisation.kernel()),
      ansatz_(device, std::move(design), *plan.settings().precision),
      quadrature_(discretisation.quadrature(ansatz_)),
      rule_(trains_on_rule() ? std::optional(quadrature_->points(model_.domain)) : std::nullopt),
      weighting_(discretisation.weighting(rule_.has_value())),
      objective_(model_, ansatz_, kernel_, objective_options()),
      optimizer_(plan.is_first_order() ? make_descent(objective_, plan.settings().optimizer == OptimizerKind::adam)
                                       : make_gauss_newton(objective_)),
      evaluator_(model_, plan.problem().document, ansatz_, kernel_, weighting_),
      batch_size_(rule_ ? rule_->size() : plan.batch_for(ansatz_.parameter_count())) {
  if (weighting_.leaning_floor) outposts_.emplace(objective_.batch(), *plan.stretch());
}

bool TrainingStage::trains_on_rule() const {
  const Settings& settings = plan_.settings();
  return quadrature_ && settings.sampler == SamplerKind::lattice && *settings.grow_batch &&
         !settings.normalisation_batch;
}

ObjectiveOptions TrainingStage::objective_options() const {
  ObjectiveOptions options = plan_.objective_options();
  options.weighting = weighting_;
  return options;
}

double TrainingStage::memory_bytes() {
  constexpr Index rows_of_a_tile = 192;
  const Device& device = ansatz_.device();
  const auto lanes = static_cast<double>(device.lanes());
  const auto shard = [&](Index count) { return static_cast<double>(device.ranks().shard_size(count)); };
  const double columns = shard(std::max(batch_size_, plan_.settings().normalisation_batch.value_or(0)));
  double bytes =
      8 * columns * static_cast<double>(objective_.batch().table.row_count() + evaluator_.batch().table.row_count());
  bytes += optimizer_->memory_bytes(batch_size_) + 8 * (4 + lanes) * static_cast<double>(ansatz_.parameter_count());
  for (Index which = 0; which < ansatz_.network_count(); ++which) {
    bytes += lanes * ansatz_.network(which).workspace_bytes(std::max<Index>(rows_of_a_tile, plan_.model().dimension));
  }
  return bytes;
}

void TrainingStage::start(const std::vector<double>& parameters) {
  ansatz_.assign(parameters);
  objective_.allocate(batch_size_, plan_.settings().sampler != SamplerKind::uniform);
  rule_ ? load_rule(objective_.batch()) : use_proposal({});
}

void TrainingStage::load_rule(CollocationBatch& batch) const { batch.set_points(rule_->points, rule_->log_density); }

void TrainingStage::use_proposal(std::optional<ProductDensity> density) {
  proposal_ = std::move(density);
  points_.emplace(ansatz_.device(), model_.domain, batch_size_, plan_.settings().sampler != SamplerKind::uniform,
                  proposal_);
}

void TrainingStage::set_parameters(const std::vector<double>& parameters) {
  ansatz_.assign(parameters);
  if (chains_) chains_->retarget();
}

void TrainingStage::adapt_points(Index step) {
  // The fit may cost as much as this many batches of values, which is a step or two.
  constexpr double most_batches = 64;
  const bool additive = plan_.structure().is_additive();
  if (ProductProposal::evaluations(model_.dimension, additive) <= most_batches * static_cast<double>(batch_size_)) {
    // A little wider than ν, so that the fit holds in its tails too, at the cost of about half of the points.
    const double beta = 1 - 1 / std::sqrt(static_cast<double>(model_.dimension) + 1);
    ProductProposal fitted =
        ProductProposal::fit(model_, ansatz_, plan_.landmarks().points, additive, beta,
                             random_key(*plan_.settings().seed, Stream::proposal, -1 - (step << 16U)));
    if (SamplerRule::choose(fitted.share) == PointSource::product) return use_proposal(std::move(fitted.density));
  }
  move_to_chains(step);
}

void TrainingStage::move_to_chains(Index step) {
  constexpr Index chains = 32;
  constexpr Index nodes = 4;
  const Index moves = ThermodynamicIntegration::settling_moves(model_.dimension);
  // Only a coupling that is not linear in log ν makes the loss depend on log Z.
  const bool needs_log_z = plan_.structure().interaction.mixes_coordinates;
  ThermodynamicIntegration integration(model_, ansatz_, needs_log_z ? plan_.control_modes() : SeriesDesign{});
  // Otherwise the chains only have to come near ν: the whole batch settles after them.
  integration.run({chains, nodes, needs_log_z ? moves : moves / 2, needs_log_z ? 2 * moves : 2},
                  random_key(*plan_.settings().seed, Stream::training_annealing, step << 16U), [] {});
  continue_chains(integration.chains(), step, moves);
}

void TrainingStage::take_points_from(TrainingStage& other, Index step) {
  constexpr Index part_of_settling = 8;  // Enough for copies of one chain to part.
  if (other.chains_)
    return continue_chains(*other.chains_, step,
                           ThermodynamicIntegration::settling_moves(model_.dimension) / part_of_settling);
  if (other.proposal_) adapt_points(step);
}

void TrainingStage::continue_chains(Chains& others, Index step, Index moves) {
  if (!chains_) chains_.emplace(model_, ansatz_, false);
  chains_->start_from(others, batch_size_, random_key(*plan_.settings().seed, Stream::training_chains, step << 16U));
  for (Index move = 0; move < moves; ++move) chains_->move(true);
}

bool TrainingStage::keeps_rule(const CollocationBatch& batch, Index& allocation) const {
  return std::exchange(allocation, batch.allocations()) == batch.allocations() && source() == PointSource::quadrature;
}

void TrainingStage::draw(Index step) {
  CollocationBatch& batch = objective_.batch();
  const Index seed = *plan_.settings().seed;
  if (chains_) {
    // The log Z that the chains carry along drifts, the faster the longer the steps.
    const Index steps_between_integrations = plan_.is_first_order() ? 1000 : 8;
    constexpr Index steps_to_settle = 12;
    if (plan_.structure().interaction.mixes_coordinates && (step + 1) % steps_between_integrations == 0)
      move_to_chains(step);
    const Index moves =
        plan_.is_first_order() ? 1 : ThermodynamicIntegration::settling_moves(model_.dimension) / steps_to_settle;
    for (Index move = 0; move < moves; ++move) chains_->move(true);
    chains_->copy_to(batch);
  } else if (!rule_) {
    points_->draw(batch, random_key(seed, Stream::training, step));
  }
  if (outposts_ && (chains_ || proposal_)) outposts_->send(random_key(seed, Stream::outposts, step));
  objective_.prepare(seed, step, keeps_rule(batch, prepared_at_));
}

BatchStatistics TrainingStage::measure() {
  const CollocationBatch& from = objective_.batch();
  CollocationBatch& to = evaluator_.batch();
  if (to.global_count() != batch_size_) to.allocate(batch_size_);
  // The coordinates are followed by the row of their density.
  ansatz_.device().for_each({model_.dimension + 1, from.columns()},
                            Copy<double, double>{to.table[to.table.x()[0]], from.table[from.table.x()[0]],
                                                 to.table.stride(), from.table.stride()});
  return evaluator_.read(keeps_rule(to, measured_at_));
}

void TrainingStage::step(double learning_rate, double inverse_time_step, double splitting, FunctionRef<void()> poll) {
  if (!plan_.is_first_order()) {
    objective_.set_inverse_time_step(inverse_time_step);
    objective_.set_splitting(splitting);
  }
  optimizer_->step_with_polls(learning_rate, poll);
  if (chains_) chains_->retarget();
}

std::pair<std::vector<double>, ResidualEvaluator::Pointwise> TrainingStage::inspect() {
  CollocationBatch& batch = evaluator_.batch();
  if (rule_) {
    const PointSet finer = quadrature_->points(model_.domain, finer_rule);
    batch.set_points(finer.points, finer.log_density);
    evaluator_.read();
  } else {
    measure();
  }
  return {batch.gather_points(batch.table.x()), evaluator_.pointwise(true)};
}

Subject TrainingStage::subject() {
  const auto fill = [this](CollocationBatch& batch, Index draw) {
    if (rule_) {
      const PointSet finer =
          quadrature_->points(model_.domain, std::pow(finer_rule, 1 / static_cast<double>(model_.dimension)));
      return batch.set_points(finer.points, finer.log_density);
    }
    const RandomKey key = random_key(*plan_.settings().seed, Stream::adjoint, draw);
    batch.allocate(batch_size_);
    chains_ ? chains_->copy_to(batch) : points_->draw(batch, key);
  };
  return {plan_, model_, kernel_, ansatz_, quadrature_, weighting_, fill, batch_size_, !rule_ && !chains_};
}

void TrainingStage::exchange(const Exchange& with) {
  optimizer_->exchange(with);
  if (with.restores() ? !with.lacks("proposal/edges") : proposal_.has_value()) {
    ProductDensity density = proposal_.value_or(ProductDensity());
    density.exchange(with, model_.dimension);
    if (with.restores()) use_proposal(std::move(density));
  }
  bool on_chains = chains_.has_value();
  with("chains/in_use", on_chains);
  if (!on_chains) return;
  if (with.restores()) {
    chains_.emplace(model_, ansatz_, false);
    chains_->start(batch_size_, random_key(*plan_.settings().seed, Stream::training_chains, 0));
  }
  chains_->exchange(with);
}

}  // namespace ergomf
