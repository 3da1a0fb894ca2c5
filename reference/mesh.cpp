#include "reference/mesh.hpp"

namespace ergomf::reference {
namespace {

PetscInt narrow(Index value) { return static_cast<PetscInt>(value); }

}  // namespace

Partition::Partition(const PeriodicGrid& grid, Index available_ranks) : coarsest(grid.size) {
  // The coarsest level is solved directly, and must still resolve the drift.
  const Index least = grid.dimension == 1 ? grid.size : grid.dimension == 2 ? 24 : 6;
  for (; coarsest % 2 == 0 && coarsest / 2 >= least; coarsest /= 2) ++levels;

  const auto most = [&](Index axis) { return axis < grid.dimension ? std::max<Index>(1, coarsest / 3) : 1; };
  const Index worthwhile = std::min(available_ranks, std::max<Index>(1, grid.nodes() / 32));
  for (Index a = 1; a <= std::min(most(0), worthwhile); ++a) {
    for (Index b = 1; b <= most(1) && a * b <= worthwhile; ++b) {
      const Index c = std::min(most(2), worthwhile / (a * b));
      const bool rounder = a * b * c == ranks() && a + b + c < cuts[0] + cuts[1] + cuts[2];
      if (a * b * c > ranks() || rounder) cuts = {a, b, c};
    }
  }
}

Mesh::Mesh(const PeriodicGrid& grid, const Partition& partition, const Ranks& ranks)
    : grid_(grid), partition_(partition), ranks_(ranks) {
  const Index d = grid.dimension;
  std::array<std::vector<PetscInt>, 3> widths;
  for (Index j = 0; j < d; ++j) {
    const Index cuts = partition.cuts[j];
    for (Index i = 0; i < cuts; ++i) {
      widths[j].push_back(narrow((partition.coarsest + i) / cuts * (grid.size / partition.coarsest)));
    }
  }
  const auto size = [&](Index axis) { return narrow(axis < d ? grid.size : 1); };
  const auto boundary = [&](Index axis) { return axis < d ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE; };
  check(DMDACreate(communicator_of(ranks), dm_.out()));
  check(DMSetDimension(dm_, narrow(d)));
  check(DMDASetSizes(dm_, size(0), size(1), size(2)));
  check(DMDASetNumProcs(dm_, narrow(partition.cuts[0]), narrow(partition.cuts[1]), narrow(partition.cuts[2])));
  check(DMDASetBoundaryType(dm_, boundary(0), boundary(1), boundary(2)));
  check(DMDASetDof(dm_, 2));
  check(DMDASetStencilType(dm_, DMDA_STENCIL_STAR));
  check(DMDASetStencilWidth(dm_, 1));
  check(DMDASetOwnershipRanges(dm_, widths[0].data(), widths[1].data(), widths[2].data()));
  check(DMSetUp(dm_));

  DMDALocalInfo at;
  check(DMDAGetLocalInfo(dm_, &at));
  for (Index k = at.zs; k < at.zs + at.zm; ++k) {
    for (Index j = at.ys; j < at.ys + at.ym; ++j) {
      for (Index i = at.xs; i < at.xs + at.xm; ++i) {
        places_.push_back((k * grid.size + j) * grid.size + i);
        centres_.push_back(((k - at.gzs) * at.gym + j - at.gys) * at.gxm + i - at.gxs);
      }
    }
  }
  for (const Index step : {Index{1}, Index{at.gxm}, Index{at.gxm} * at.gym})
    offsets_.insert(offsets_.end(), {-step, step});
}

std::vector<double> Mesh::gather(const double* values, Index unknown) const {
  std::vector<double> whole(grid_.nodes(), 0);
  for (Index node = 0; node < owned(); ++node) whole[places_[node]] = values[2 * node + unknown];
  ranks_.all_reduce(whole);
  return whole;
}

void Mesh::average(std::vector<double>& sums) const {
  ranks_.all_reduce(sums);
  for (double& sum : sums) sum /= static_cast<double>(grid_.nodes());
}

}  // namespace ergomf::reference
