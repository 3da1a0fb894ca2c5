#include "training/training_stage.hpp"

#include "kernels/array_kernels.hpp"

namespace ergomf {

TrainingStage::TrainingStage(const Plan& plan, Device& device, AnsatzDesign design)
    : plan_(plan),
      ansatz_(device, std::move(design), *plan.settings().precision),
      objective_(plan.model(), ansatz_, plan.kernel(), plan.objective_options()),
      optimizer_(plan.is_first_order() ? make_descent(objective_, plan.settings().optimizer == OptimizerKind::adam)
                                       : make_gauss_newton(objective_)),
      evaluator_(plan.model(), plan.problem().document, ansatz_, plan.kernel()),
      batch_size_(plan.batch_for(ansatz_.parameter_count())) {}

double TrainingStage::memory_bytes() {
  const Device& device = ansatz_.device();
  const auto lanes = static_cast<double>(device.lanes());
  const auto shard = [&](Index count) { return static_cast<double>(device.ranks().shard_size(count)); };
  const double columns = shard(std::max(batch_size_, plan_.settings().normalisation_batch.value_or(0)));
  double bytes =
      8 * columns * static_cast<double>(objective_.batch().table.row_count() + evaluator_.batch().table.row_count());
  bytes += optimizer_->memory_bytes(batch_size_) + 8 * (4 + lanes) * static_cast<double>(ansatz_.parameter_count());
  for (Index which = 0; which < ansatz_.network_count(); ++which) {
    bytes += lanes * ansatz_.network(which).workspace_bytes(std::max<Index>(192, plan_.model().dimension));
  }
  return bytes;
}

void TrainingStage::start(const std::vector<double>& parameters) {
  const bool lattice = plan_.settings().sampler != SamplerKind::uniform;
  ansatz_.assign(parameters);
  objective_.allocate(batch_size_, lattice);
  points_.emplace(ansatz_.device(), plan_.model().dimension, plan_.model().domain[0].length(), batch_size_, lattice);
}

void TrainingStage::move_to_chains(Index step) {
  const Index seed = *plan_.settings().seed;
  const Index moves = ThermodynamicIntegration::settling_moves(plan_.model().dimension);
  // Only a coupling that is not linear in log ν makes the loss depend on log Z.
  const bool needs_log_z = plan_.structure().interaction.mixes_coordinates;
  ThermodynamicIntegration integration(plan_.model(), ansatz_, needs_log_z ? plan_.control_waves() : SeriesDesign{});
  integration.run({32, 4, moves, needs_log_z ? 2 * moves : 2},
                  random_key(seed, Stream::training_annealing, step << 16U), [] {});
  continue_chains(integration.chains(), step, moves);
}

void TrainingStage::take_chains_from(TrainingStage& smaller, Index step) {
  continue_chains(*smaller.chains_, step, ThermodynamicIntegration::settling_moves(plan_.model().dimension) / 8);
}

void TrainingStage::continue_chains(Chains& others, Index step, Index moves) {
  if (!chains_) chains_.emplace(plan_.model(), ansatz_, false);
  chains_->start_from(others, batch_size_, random_key(*plan_.settings().seed, Stream::training_chains, step << 16U));
  for (Index move = 0; move < moves; ++move) chains_->move(true);
}

void TrainingStage::set_parameters(const std::vector<double>& parameters) {
  ansatz_.assign(parameters);
  if (chains_) chains_->retarget();
}

void TrainingStage::draw(Index step) {
  CollocationBatch& batch = objective_.batch();
  const Index seed = *plan_.settings().seed;
  if (chains_) {
    // The log Z that the chains carry along drifts.
    const Index period = plan_.is_first_order() ? 1000 : 8;
    if (plan_.structure().interaction.mixes_coordinates && step % period == period - 1) move_to_chains(step);
    const Index moves =
        plan_.is_first_order() ? 1 : ThermodynamicIntegration::settling_moves(plan_.model().dimension) / 12;
    for (Index move = 0; move < moves; ++move) chains_->move(true);
    chains_->copy_to(batch);
  } else {
    points_->draw(batch.table, batch.table.x(), random_key(seed, Stream::training, step));
  }
  objective_.prepare(seed, step);
}

BatchStatistics TrainingStage::measure() {
  const CollocationBatch& from = objective_.batch();
  CollocationBatch& to = evaluator_.batch();
  if (to.global_count() != batch_size_) to.allocate(batch_size_);
  // The coordinates are followed by the row of their density.
  ansatz_.device().for_each({plan_.model().dimension + 1, from.columns()},
                            Copy<double, double>{to.table[to.table.x()[0]], from.table[from.table.x()[0]],
                                                 to.table.stride(), from.table.stride()});
  return evaluator_.read();
}

void TrainingStage::step(double learning_rate, double inverse_time_step) {
  if (!plan_.is_first_order()) objective_.set_inverse_time_step(inverse_time_step);
  optimizer_->step(learning_rate);
  if (chains_) chains_->retarget();
}

void TrainingStage::exchange(const Exchange& with) {
  optimizer_->exchange(with);
  bool on_chains = is_on_chains();
  with("chains/in_use", on_chains);
  if (!on_chains) return;
  if (with.restores()) {
    chains_.emplace(plan_.model(), ansatz_, false);
    chains_->start(batch_size_, random_key(*plan_.settings().seed, Stream::training_chains, 0));
  }
  chains_->exchange(with);
}

}  // namespace ergomf
