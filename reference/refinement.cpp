#include "reference/refinement.hpp"

#include <set>

#include "reference/continuation.hpp"
#include "support/error.hpp"

namespace ergomf::reference {

std::vector<Index> grid_sizes(Index dimension, Index finest) {
  const Index least = std::min<Index>(dimension == 1 ? 32 : dimension == 2 ? 16 : 8, std::max<Index>(4, finest / 4));
  std::set<Index> sizes;
  for (Index size = finest; size >= least; size /= 2) {
    sizes.insert(size);
    if (size * 3 / 4 >= least) sizes.insert(size * 3 / 4);
  }
  return {sizes.begin(), sizes.end()};
}

double memory_per_rank(const Model& model, Index size, Index ranks) {
  const double nodes = std::pow(static_cast<double>(size), model.dimension);
  const double shared = 2000 + (model.dynamics.gain.has_value() ? 900 : 2000) * static_cast<double>(model.dimension);
  return nodes * (shared / static_cast<double>(ranks) + 150) + (model.kernel.is_zero() ? 0 : 7e8);
}

Refinement::Refinement(const Model& model, bool upwind, const Ranks& ranks)
    : model_(model),
      scheme_(model, upwind),
      ranks_(ranks),
      feedback_(analyse_interaction(model).feedback),
      searching_(model.kind == Kind::control && feedback_ > 0) {}

void Refinement::work(const Mesh& mesh) {
  System system(model_, scheme_, mesh);
  kernel_error_ = system.kernel_error();
  Newton newton(system, tally_);
  State guess =
      state_ ? state_->resampled(mesh.grid(), 4) : State::flat(mesh.grid(), model_.dynamics.typical_diffusion);
  guess.normalise();
  const std::optional<State> reached =
      lower_noise(newton, std::move(guess), model_.dynamics.typical_diffusion, feedback_);
  changed_branch_ = false;
  if (!reached) return;
  state_ = reached;
  if (!searching_ || reached->kappa > model_.dynamics.typical_diffusion) return;
  state_ = find_least_cost(newton, *reached, feedback_);
  changed_branch_ = state_->cost < reached->cost;
  // The coarsest grids may be too coarse to hold the optimum, so the search is repeated on the next.
  if (mesh.grid().size >= (model_.dimension == 1 ? 64 : model_.dimension == 2 ? 24 : 12)) searching_ = false;
}

void Refinement::share_outcome() {
  const auto share = [&](std::vector<double> values, Index count) {
    if (!ranks_.is_root()) values.assign(count, 0);
    ranks_.all_reduce(values);
    return values;
  };
  State own = state_.value_or(State{{model_.dimension, 0}});
  const auto number = [](Index value) { return static_cast<double>(value); };
  const std::vector<double> head =
      share({number(own.grid.size), own.kappa, own.lambda, own.cost, number(tally_.newton_steps),
             number(tally_.linear_steps), number(tally_.direct ? 1 : 0), kernel_error_, number(searching_ ? 1 : 0),
             number(changed_branch_ ? 1 : 0), own.defect},
            11);
  tally_ = {std::llround(head[4]), std::llround(head[5]), head[6] > 0, tally_.last_failure};
  ranks_.broadcast(tally_.last_failure);
  kernel_error_ = head[7];
  searching_ = head[8] > 0;
  changed_branch_ = head[9] > 0;
  if (head[0] == 0) return;
  const PeriodicGrid grid{model_.dimension, std::llround(head[0]), model_.domain[0].length()};
  state_ = State{
      grid,    head[1], head[2], head[3], share(std::move(own.p), grid.nodes()), share(std::move(own.n), grid.nodes()),
      head[10]};
}

bool Refinement::solve_on(Index size) {
  const PeriodicGrid grid{model_.dimension, size, model_.domain[0].length()};
  const Partition partition(grid, ranks_.size());
  MPI_Comm group = MPI_COMM_NULL;
  MPI_Comm_split(communicator_of(ranks_), ranks_.rank() < partition.ranks() ? 0 : MPI_UNDEFINED, 0, &group);
  std::string objection;
  if (group != MPI_COMM_NULL) {
    try {
      work(Mesh(grid, partition, ranks_of(group)));
    } catch (const InputError& error) {
      objection = error.what();
    }
    MPI_Comm_free(&group);
  }
  ranks_.broadcast(objection);
  if (!objection.empty()) throw InputError(objection);
  if (partition.ranks() < ranks_.size()) share_outcome();
  return state_ && state_->grid.size == size && state_->kappa == model_.dynamics.typical_diffusion;
}

}  // namespace ergomf::reference
