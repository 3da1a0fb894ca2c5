#include "reference/mesh.hpp"

namespace ergomf::reference {
namespace {

PetscInt narrow(Index value) { return static_cast<PetscInt>(value); }

using Place = std::array<Index, 3>;

/// This rank's nodes, in the order of a global vector.
std::vector<Place> owned_places(DM dm) {
  DMDALocalInfo at;
  check(DMDAGetLocalInfo(dm, &at));
  std::vector<Place> places;
  for (Index k = at.zs; k < at.zs + at.zm; ++k) {
    for (Index j = at.ys; j < at.ys + at.ym; ++j) {
      for (Index i = at.xs; i < at.xs + at.xm; ++i) places.push_back({i, j, k});
    }
  }
  return places;
}

}  // namespace

Partition::Partition(Index dimension, Index size, Index available_ranks) : coarsest(size) {
  // The coarsest level is solved directly, and must still resolve the drift.
  const Index least = dimension == 1 ? size : dimension == 2 ? 24 : 6;
  for (; coarsest % 2 == 0 && coarsest / 2 >= least; coarsest /= 2) ++levels;

  constexpr Index least_share = 1024;  // On fewer nodes, a rank's messages take longer than its work.
  const auto most = [&](Index axis) { return axis < dimension ? std::max<Index>(1, coarsest / 3) : 1; };
  const Index worthwhile =
      std::min(available_ranks,
               std::max<Index>(1, (dimension == 1 ? size : size * size * (dimension == 2 ? 1 : size)) / least_share));
  for (Index a = 1; a <= std::min(most(0), worthwhile); ++a) {
    for (Index b = 1; b <= most(1) && a * b <= worthwhile; ++b) {
      const Index c = std::min(most(2), worthwhile / (a * b));
      const bool rounder = a * b * c == ranks() && a + b + c < cuts[0] + cuts[1] + cuts[2];
      if (a * b * c > ranks() || rounder) cuts = {a, b, c};
    }
  }
}

Mesh::Mesh(Grid grid, const Partition& partition, const Ranks& ranks)
    : grid_(std::move(grid)), partition_(partition), ranks_(ranks) {
  make_level(0, dm_);
  DMDALocalInfo at;
  check(DMDAGetLocalInfo(dm_, &at));
  const Place strides{1, at.gxm, Index{at.gxm} * at.gym};
  for (const Place& place : owned_places(dm_)) {
    places_.push_back((place[2] * grid_.size(1) + place[1]) * grid_.size(0) + place[0]);
    const Index centre = (place[2] - at.gzs) * strides[2] + (place[1] - at.gys) * strides[1] + place[0] - at.gxs;
    stars_.push_back(centre);
    for (Index j = 0; j < grid_.dimension(); ++j) {
      const bool wraps = grid_.axes[j].axis.is_periodic();
      stars_.push_back(wraps || place[j] > 0 ? centre - strides[j] : centre);
      stars_.push_back(wraps || place[j] + 1 < grid_.size(j) ? centre + strides[j] : centre);
    }
  }
}

void Mesh::make_level(Index halvings, Owned<DM, DMDestroy>& dm) const {
  const Index d = grid_.dimension();
  const Index size = grid_.size(0) >> halvings;
  std::array<std::vector<PetscInt>, 3> widths;
  for (Index j = 0; j < d; ++j) {
    const Index cuts = partition_.cuts[j];
    for (Index i = 0; i < cuts; ++i)
      widths[j].push_back(narrow((partition_.coarsest + i) / cuts * (size / partition_.coarsest)));
  }
  const auto count = [&](Index axis) { return narrow(axis < d ? size : 1); };
  const auto boundary = [&](Index axis) {
    return axis < d && grid_.axes[axis].axis.is_periodic() ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
  };
  check(DMDACreate(communicator_of(ranks_), dm.out()));
  check(DMSetDimension(dm, narrow(d)));
  check(DMDASetSizes(dm, count(0), count(1), count(2)));
  check(DMDASetNumProcs(dm, narrow(partition_.cuts[0]), narrow(partition_.cuts[1]), narrow(partition_.cuts[2])));
  check(DMDASetBoundaryType(dm, boundary(0), boundary(1), boundary(2)));
  check(DMDASetDof(dm, 2));
  check(DMDASetStencilType(dm, DMDA_STENCIL_STAR));
  check(DMDASetStencilWidth(dm, 1));
  check(DMDASetOwnershipRanges(dm, widths[0].data(), widths[1].data(), widths[2].data()));
  check(DMSetUp(dm));
}

/// Every other node is a coarse one, and the rest lie midway. DMDA's own would need an odd size between walls.
void Mesh::make_interpolation(Index halvings, OwnedMat& matrix) const {
  Owned<DM, DMDestroy> fine;
  Owned<DM, DMDestroy> coarse;
  make_level(halvings, fine);
  make_level(halvings + 1, coarse);
  AO ordering = nullptr;
  check(DMDAGetAO(coarse, &ordering));
  const Index size = grid_.size(0) >> (halvings + 1);
  const Index corners = Index{1} << grid_.dimension();
  const std::vector<Place> places = owned_places(fine);
  std::vector<PetscInt> columns;
  for (const Place& place : places) {
    for (Index corner = 0; corner < corners; ++corner) {
      Index node = 0;
      for (Index j = grid_.dimension() - 1; j >= 0; --j) {
        const Index index = (place[j] + (corner >> j) % 2) / 2;
        node = node * size + (grid_.axes[j].axis.is_periodic() ? index % size : std::min(index, size - 1));
      }
      columns.push_back(narrow(2 * node));
    }
  }
  check(AOApplicationToPetsc(ordering, narrow(length(columns)), columns.data()));
  check(MatCreateAIJ(communicator_of(ranks_), narrow(2 * length(places)), narrow(2 * length(owned_places(coarse))),
                     PETSC_DETERMINE, PETSC_DETERMINE, narrow(corners), nullptr, narrow(corners), nullptr,
                     matrix.out()));
  PetscInt first = 0;
  check(MatGetOwnershipRange(matrix, &first, nullptr));
  for (Index i = 0; i < length(columns); ++i) {
    for (const PetscInt unknown : {0, 1}) {
      check(MatSetValue(matrix, first + narrow(i / corners * 2) + unknown, columns[i] + unknown,
                        1 / static_cast<double>(corners), ADD_VALUES));
    }
  }
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

std::vector<double> Mesh::gather(const double* values, Index unknown) const {
  std::vector<double> whole(grid_.nodes(), 0);
  for (Index node = 0; node < owned(); ++node) whole[places_[node]] = values[2 * node + unknown];
  ranks_.all_reduce(whole);
  return whole;
}

}  // namespace ergomf::reference
