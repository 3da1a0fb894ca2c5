#include "planning/pair_modes.hpp"

#include <array>
#include <cstdlib>
#include <map>

namespace ergomf {

namespace {

/// (site, multiple): the mode x_origin + multiple·x_site.
using End = std::pair<Index, Index>;

std::vector<std::vector<End>> bonds_of(const Structure& structure) {
  std::vector<std::vector<End>> bonds(structure.dimension);
  for (const FourierMode& wave : structure.waves) {
    if (wave.size() != 2 || std::abs(wave[0].second * wave[1].second) != 1) continue;
    for (const Index side : {0, 1})
      bonds[wave[side].first].emplace_back(wave[1 - side].first, wave[0].second * wave[1].second);
  }
  return bonds;
}

}  // namespace

bool is_well_connected(const Structure& structure) {
  Index ends = 0;
  for (const std::vector<End>& bonds : bonds_of(structure)) ends += length(bonds);
  return ends > 2 * structure.dimension && !structure.has_collective_features();
}

std::vector<std::vector<FourierMode>> distant_pair_modes(const Structure& structure) {
  constexpr Index most_per_site = 100;  // A step then stays linear in d.
  constexpr Index most_untied = 500;
  constexpr Index most_told_apart = 8;  // Shortest paths. More of them no longer tell a diagonal from a straight line.
  const std::vector<std::vector<End>> bonds = bonds_of(structure);
  std::map<std::array<Index, 4>, std::vector<FourierMode>> alike;
  Index count = 0;
  for (Index origin = 0; origin < structure.dimension; ++origin) {
    std::map<End, Index> front{{{origin, -1}, 1}};  // With the number of shortest paths to each.
    std::set<End> seen{{origin, -1}, {origin, 1}};
    for (Index distance = 1; !front.empty() && length(seen) <= most_per_site; ++distance) {
      std::map<End, Index> next;
      for (const auto& [end, paths] : front) {
        for (const auto& [site, multiple] : bonds[end.first]) {
          const End further{site, -end.second * multiple};
          if (!seen.contains(further)) next[further] = std::min(next[further] + paths, most_told_apart);
        }
      }
      for (const auto& [end, paths] : next) {
        seen.insert(end);
        if (distance == 1 || end.first < origin) continue;
        // Round a ring of equal sites, the symmetry says which pairs are alike.
        const Index offset = std::min(end.first - origin, structure.dimension - (end.first - origin));
        const Index kind = structure.class_count == 1 && structure.has_symmetric_solution() ? offset : paths;
        alike[{distance, kind, length(bonds[origin]) + length(bonds[end.first]), end.second}].push_back(
            {{origin, 1}, end});
        ++count;
      }
      front = std::move(next);
    }
  }
  std::vector<std::vector<FourierMode>> classes;
  for (auto& [key, modes] : alike) {
    if (count > most_untied) {
      classes.push_back(std::move(modes));
      continue;
    }
    for (const FourierMode& mode : modes) classes.push_back({mode});
  }
  return classes;
}

}  // namespace ergomf
