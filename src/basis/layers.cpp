#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "basis/sources.hpp"
#include "expression/calculus.hpp"
#include "expression/linear_change.hpp"

namespace ergomf {
namespace {

/// A layer forms the even embedding of the whole line by itself.
Index embedding_count(const Axis& axis) { return axis.kind == Axis::Kind::space ? 1 : 2; }

/// Where only differences matter, an axis is read against another. Layers that read it alone would fit better by
/// pinning the common phase, at a cost that relaxes too slowly for a simulation to remove.
Expr reading_of(const BasisSources& from, Index axis, Index against, Index which) {
  if (!from.structure.relative) return from.embeddings[axis][which];
  const Expr angle = from.model.domain[axis].wavenumber() * (from.model.x(axis) - from.model.x(against));
  return which == 0 ? cos(angle) : sin(angle);
}

/// The same inputs for each patch.
FeatureLayersDesign layers_on(const std::vector<Exprs>& inputs, Index width) {
  FeatureLayersDesign design{{}, length(inputs), {}, {width, width}};
  Exprs features;
  std::map<NodeId, Index> places;
  for (Index patch = 0; patch < length(inputs[0]); ++patch) {
    for (const Exprs& input : inputs) {
      const auto [entry, is_new] = places.try_emplace(input[patch].id, length(features));
      if (is_new) features.push_back(input[patch]);
      design.reads.push_back(entry->second);
    }
  }
  design.features = Formulas(features);
  return design;
}

/// It reads every axis, and the arguments of the model's functions that it could not form itself.
FeatureLayersDesign whole_state_layers(const BasisSources& from) {
  constexpr Index width = 16;
  constexpr Index most_arguments = 16;
  std::vector<Exprs> inputs;
  for (Index j = 0; j < from.model.dimension; ++j) {
    for (Index k = 0; k < embedding_count(from.model.domain[j]); ++k)
      inputs.push_back({reading_of(from, j, (j + 1) % from.model.dimension, k)});
  }
  const Index limit = length(inputs) + most_arguments;
  for (const FeatureClass& own : from.features) {
    if (!own.is_argument || length(inputs) + length(own.members) > limit || low_degree(own.members[0], Symbol::x) < 2)
      continue;
    for (const Expr member : from.sample.standardised(own.members)) inputs.push_back({member});
  }
  return layers_on(inputs, width);
}

/// A site reads its own axis, its neighbours if they are few, and messages: the sums, over each kind of term that
/// holds it, of the terms and of their slopes.
FeatureLayersDesign site_layers(const BasisSources& from) {
  constexpr Index width = 12;
  constexpr Index most_offsets = 6;
  constexpr Index most_messages = 6;
  const Model& model = from.model;
  const Index d = model.dimension;
  const Expr zero = model.graph().constant(0);
  std::set<Index> offsets;
  for (Index j = 0; j < d; ++j) {
    for (const Index other : from.neighbours[j]) offsets.insert(wrap(other - j, d));
  }
  const std::set<Index> direct = offsets;
  if (length(offsets) == 2) offsets.insert({wrap(2 * *offsets.begin(), d), wrap(2 * *offsets.rbegin(), d)});
  if (length(offsets) > most_offsets) offsets.clear();
  // Differences round a plaquette need its far corner, where there is room for those.
  std::set<Index> with_corners = offsets;
  for (const Index a : offsets) {
    for (const Index b : direct) {
      if (direct.contains(a) && a != b && wrap(a + b, d) != 0) with_corners.insert(wrap(a + b, d));
    }
  }
  if (from.structure.relative && length(with_corners) <= most_offsets + 2) offsets = with_corners;
  if (!from.structure.relative || offsets.empty()) offsets.insert(0);
  std::vector<Exprs> inputs;
  for (const Index offset : offsets) {
    for (Index k = 0; k < (model.domain.has(Axis::Kind::box) || model.domain.has(Axis::Kind::torus) ? 2 : 1); ++k) {
      Exprs& input = inputs.emplace_back();
      for (Index j = 0; j < d; ++j) {
        // At the edge of a grid a neighbour is missing.
        const Index other = (j + offset) % d;
        const bool is_missing =
            direct.contains(offset) && !std::binary_search(from.neighbours[j].begin(), from.neighbours[j].end(), other);
        input.push_back(is_missing ? zero : reading_of(from, other, j, k));
      }
    }
  }
  if (from.class_count > 1) {
    Exprs& label = inputs.emplace_back();
    for (const Index kind : from.class_of_axis) label.push_back(zero + std::cos(2 * static_cast<double>(kind)));
  }
  const Index limit = length(inputs) + most_messages;
  for (auto own = from.features.begin(); own != from.features.end() && length(inputs) < limit; ++own) {
    if (own->is_argument || 4 * length(own->members) < d || indices_in(own->members[0], Symbol::x).size() < 2) continue;
    std::vector<Exprs> values(d), slopes(d);
    for (const Expr member : own->members) {
      for (const Index j : indices_in(member, Symbol::x)) {
        values[j].push_back(member);
        if (model.domain[j].kind != Axis::Kind::box) slopes[j].push_back(derivative(member, model.x(j)));
      }
    }
    for (const std::vector<Exprs>* parts : {&values, &slopes}) {
      Exprs sums;
      for (const Exprs& some : *parts) sums.push_back(model.graph().sum(some));
      if (std::count(sums.begin(), sums.end(), zero) < d) inputs.push_back(from.sample.standardised(sums));
    }
  }
  return layers_on(inputs, width);
}

}  // namespace

void add_layers(const BasisSources& from, Index level, NetworkDesign& design) {
  // A network that shares no weights has too many of them to fit beyond this.
  constexpr Index most_axes = 32;
  constexpr double widening = 1.35;
  if (level == 0) return;
  const Index d = from.model.dimension;
  const bool sites_are_alike =
      3 * from.class_count <= d && std::any_of(from.neighbours.begin(), from.neighbours.end(),
                                               [](const std::vector<Index>& own) { return !own.empty(); });
  std::vector<FeatureLayersDesign (*)(const BasisSources&)> kinds;
  if (sites_are_alike || d > most_axes) kinds.push_back(site_layers);
  if (d <= most_axes) kinds.push_back(whole_state_layers);
  if (design.feature_layers.size() < kinds.size())
    return design.feature_layers.push_back(kinds[design.feature_layers.size()](from));
  for (FeatureLayersDesign& own : design.feature_layers) {
    for (Index& width : own.layers) width = round_up(std::llround(widening * static_cast<double>(width)), 4);
  }
}

}  // namespace ergomf
