// One small feed-forward network on each site and its neighbours along the model's interactions, pooled.
#include <algorithm>
#include <map>

#include "network/family.hpp"

namespace ergomf {
namespace {

/// With more distinct steps, a patch is about as dear as the whole state.
constexpr Index most_steps = 6;
/// Of the modes that end at one slot. The layers can form the rest.
constexpr Index most_modes_per_slot = 8;

/// A slot is reached from an earlier one by a step round the ring.
struct Link {
  Index offset;
  Index from;
  Index step;
};

/// The steps that interactions take, the most frequent first.
std::vector<Index> common_steps(const Structure& structure) {
  std::map<Index, Index> uses;
  for (const std::set<Index>& some : structure.steps) {
    for (const Index step : some) ++uses[step];
  }
  std::vector<Index> steps;
  steps.reserve(uses.size());
  for (const auto& entry : uses) steps.push_back(entry.first);
  std::stable_sort(steps.begin(), steps.end(), [&](Index a, Index b) { return uses[a] > uses[b]; });
  if (steps.empty() || length(steps) > most_steps) return {1};
  return steps;
}

std::vector<Link> links_of(const Structure& structure, Index slots) {
  const std::vector<Index> steps = common_steps(structure);
  std::vector<Link> links{{0, 0, 0}};
  for (Index from = 0; from < length(links); ++from) {
    for (const Index step : steps) {
      const Index offset = (links[from].offset + step) % structure.dimension;
      const bool known = std::any_of(links.begin(), links.end(), [&](Link link) { return link.offset == offset; });
      if (!known && length(links) < slots) links.push_back({offset, from, step});
    }
  }
  return links;
}

/// The model's waves as they look from inside a patch, and a unit wave for each slot, by their last slot.
std::vector<Index> feature_waves(const Structure& structure, const std::vector<Link>& links) {
  const Index d = structure.dimension;
  std::map<Index, Index> slot_at;
  for (Index slot = 0; slot < length(links); ++slot) slot_at[links[slot].offset] = slot;
  std::set<FourierMode> patterns;
  for (const FourierMode& wave : structure.waves) {
    FourierMode pattern = in_ring_order(wave, d);
    const Index first = pattern[0].first;
    for (auto& entry : pattern) entry.first = wrap(entry.first - first, d);
    if (pattern.size() > 1) patterns.insert(oriented(pattern));
  }
  std::vector<std::set<FourierMode>> by_last_slot(links.size());
  for (Index slot = 0; slot < length(links); ++slot) {
    if (!structure.relative || slot == 0) by_last_slot[slot].insert({{slot, 1}});
    for (const FourierMode& pattern : patterns) {
      FourierMode in_slots;
      for (const auto& [offset, multiple] : pattern) {
        const auto found = slot_at.find((links[slot].offset + offset) % d);
        if (found != slot_at.end()) in_slots.emplace_back(found->second, multiple);
      }
      std::sort(in_slots.begin(), in_slots.end());
      if (in_slots.size() == pattern.size()) by_last_slot[in_slots.back().first].insert(in_slots);
    }
  }
  std::vector<Index> table;
  for (const std::set<FourierMode>& waves : by_last_slot) {
    Index taken = 0;
    for (auto wave = waves.begin(); wave != waves.end() && taken < most_modes_per_slot; ++wave, ++taken) {
      for (Index slot = 0; slot < length(links); ++slot) table.push_back(dot(*wave, {{slot, 1}}));
    }
  }
  return table;
}

bool suits_window(const Structure& structure) {
  return structure.exchangeable || length(structure.all_steps()) <= most_steps;
}

Index natural_window(const Structure& structure) {
  const Index steps = length(structure.all_steps());
  return structure.exchangeable || steps > most_steps ? 1 : std::min(structure.dimension, 1 + steps);
}

PatchDesign design_patches(const Structure& structure, Index slots) {
  const Index d = structure.dimension;
  const std::vector<Link> links = links_of(structure, slots);
  const std::set<Index> steps = structure.all_steps();
  PatchDesign design{length(links), {}, structure.site_class, feature_waves(structure, links)};
  for (Index site = 0; site < d; ++site) {
    design.coordinates.push_back(site);
    for (Index slot = 1; slot < design.slots; ++slot) {
      const Link link = links[slot];
      const Index from = design.coordinates[site * design.slots + link.from];
      // A slot is empty past the end of an open chain.
      const bool joined = from >= 0 && (!steps.contains(link.step) || structure.steps[from].contains(link.step));
      design.coordinates.push_back(joined ? (site + link.offset) % d : -1);
    }
  }
  return design;
}

std::optional<std::string> window_objection(const NetworkDesign& design) {
  if (!design.reads_features()) return "a window network is periodic by construction, so it has no penalty form";
  if (!design.domain.is_regular_torus()) return "a window network needs a torus with one period";
  return std::nullopt;
}

}  // namespace

extern const NetworkFamily window_family{.name = "window",
                                         .in_single = {make_feed_forward<float>, make_pooled_head<float>},
                                         .in_double = {make_feed_forward<double>, make_pooled_head<double>},
                                         .first_layers = [](bool /*slim*/) { return std::vector<Index>{8}; },
                                         .objection = window_objection,
                                         .suits = suits_window,
                                         .natural_slots = natural_window,
                                         .design_patches = design_patches};

}  // namespace ergomf
