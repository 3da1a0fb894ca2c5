#include "reference/level.hpp"

#include <set>

#include "support/error.hpp"

namespace ergomf::reference {
namespace {

/// From the first rank to the others.
class Broadcast {
 public:
  explicit Broadcast(const Ranks& ranks) : ranks_(ranks) {}

  template <class... Numbers>
  void numbers(Numbers&... each) const {
    std::vector<double> all{static_cast<double>(each)...};
    values(all);
    Index next = 0;
    ((each = static_cast<Numbers>(all[next++])), ...);
  }

  void values(std::vector<double>& all) const {
    const auto size = static_cast<std::size_t>(
        ranks_.reduced(ranks_.is_root() ? static_cast<double>(all.size()) : 0, Reduction::max));
    if (!ranks_.is_root()) all.assign(size, 0);
    ranks_.all_reduce(all);
  }

 private:
  const Ranks& ranks_;
};

void share(const Ranks& ranks, const Grid& grid, Level& level, Tally& tally) {
  const Broadcast send(ranks);
  Index count = length(level.states);
  send.numbers(count, level.kernel_error, tally.newton_steps, tally.linear_steps, tally.work, tally.direct);
  send.values(level.unseen);
  ranks.broadcast(tally.last_failure);
  level.states.resize(count, {grid, {}, {}});
  for (State& state : level.states) {
    send.numbers(state.ease, state.lambda, state.cost, state.effort, state.defect, state.roughness);
    for (std::vector<double>* values : {&state.p, &state.log_nu, &state.moments}) send.values(*values);
  }
}

}  // namespace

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
  const double shared = 2000 + (model.dynamics.gain.has_value() ? 1500 : 2500) * static_cast<double>(model.dimension);
  return nodes * (shared / static_cast<double>(ranks) + 250) + (model.kernel.is_zero() ? 0 : 7e8);
}

Level work_on(const Region& region, const Grid& grid, const Ranks& ranks, Tally& tally,
              FunctionRef<std::vector<State>(Newton&)> work) {
  const Partition partition(grid.dimension(), grid.size(0), ranks.size());
  MPI_Comm group = MPI_COMM_NULL;
  MPI_Comm_split(communicator_of(ranks), ranks.rank() < partition.ranks() ? 0 : MPI_UNDEFINED, 0, &group);
  Level level;
  std::string objection;
  if (group != MPI_COMM_NULL) {
    try {
      const Mesh mesh(grid, partition, ranks_of(group));
      System system(region, mesh);
      Newton newton(system, tally);
      level = {work(newton), system.kernel_error(), system.cells().unseen()};
    } catch (const InputError& error) {
      objection = error.what();
    }
    MPI_Comm_free(&group);
  }
  ranks.broadcast(objection);
  if (!objection.empty()) throw InputError(objection);
  if (partition.ranks() < ranks.size()) share(ranks, grid, level, tally);
  return level;
}

}  // namespace ergomf::reference
