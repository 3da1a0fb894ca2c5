#include <algorithm>
#include <map>

#include "basis/sources.hpp"
#include "planning/mode_ranking.hpp"

namespace ergomf {

void add_series(const BasisSources& from, Index level, NetworkDesign& design) {
  constexpr Index spare_classes = 8;
  constexpr Index harmonics = 3;
  constexpr Index most_classes = 400;
  /// Beyond them, layers gain more for their cost.
  const Index most_waves = 3000 + 60 * from.model.dimension;
  if (!from.model.domain.is_torus() || design.series.waves() > most_waves / 2) return;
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
  const Index classes = std::min((first << level) + modes.insert_distant_pairs(first), most_classes);
  if (const SeriesDesign longer = modes.series(classes); level == 0 || longer.waves() <= most_waves)
    design.series = longer;
}

}  // namespace ergomf
