#include <algorithm>
#include <map>

#include "basis/sources.hpp"
#include "planning/mode_ranking.hpp"

namespace ergomf {

void add_series(const BasisSources& from, Index level, NetworkDesign& design) {
  constexpr Index spare_classes = 8;
  constexpr Index harmonics = 3;
  constexpr Index most_classes = 400;
  /// Besides the distant pairs. Beyond them, layers gain more for their cost.
  const Index most_waves = 3000 + 60 * from.model.dimension;
  if (!from.model.domain.is_torus()) return;
  // A start that breaks the symmetry shares no coefficients.
  Structure structure = from.structure;
  std::map<std::pair<Index, Index>, Index> kinds;
  for (Index j = 0; j < structure.dimension; ++j)
    structure.site_class[j] =
        kinds.try_emplace({structure.site_class[j], from.class_of_axis[j]}, length(kinds)).first->second;
  structure.class_count = length(kinds);
  structure.exchangeable = structure.exchangeable && from.class_count == 1;
  ModeRanking modes(structure);
  const Index own = structure.has_collective_features() ? 0 : modes.own_classes();
  const Index first = std::min(std::max(own, spare_classes + harmonics * structure.class_count), most_classes / 3);
  const Index distant = modes.insert_distant_pairs(first);
  const Index room = most_waves + modes.series(first + distant).waves() - modes.series(first).waves();
  if (level > 0 && design.series.waves() > room - most_waves / 2) return;
  const SeriesDesign longer = modes.series(std::min((first << level) + distant, most_classes));
  if (level == 0 || longer.waves() <= room) design.series = longer;
}

}  // namespace ergomf
