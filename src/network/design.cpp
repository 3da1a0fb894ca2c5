#include "network/design.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <iterator>
#include <set>

#include "kernels/mesh_kernels.hpp"
#include "network/family.hpp"
#include "support/error.hpp"
#include "support/limits.hpp"

namespace ergomf {
namespace {

bool within(const std::vector<Index>& values, Index least, Index most) {
  return std::all_of(values.begin(), values.end(), [&](Index value) { return least <= value && value <= most; });
}

bool partitions(const std::vector<Index>& starts, Index count) {
  return !starts.empty() && starts[0] == 0 && starts.back() == count &&
         std::adjacent_find(starts.begin(), starts.end(), std::greater_equal()) == starts.end();
}

bool spans_axis(const std::vector<double>& knots, const Axis& axis) {
  const Index count = length(knots);
  if (count <= SplineTable::order || knots.front() != axis.lower || knots.back() != axis.upper) return false;
  for (Index i = 1; i < count; ++i) {
    const bool is_single = i + 1 == count || (i == 1 && !axis.is_periodic());
    const Index back = is_single ? 1 : MeshDesign::most_repeats;
    if (!(knots[i - 1] <= knots[i]) || (i >= back && knots[i - back] == knots[i])) return false;
  }
  return true;
}

bool has_consistent_mesh(const NetworkDesign& design) {
  const auto& [first, second] = design.mesh.knots;
  return design.dimension() == 2 && design.layers.empty() && design.series.classes() == 0 &&
         design.dictionary.coefficients().empty() && spans_axis(first, design.domain[0]) &&
         spans_axis(second, design.domain[1]) && length(first) * length(second) <= limits::parameters;
}

bool is_consistent(const NetworkDesign& design) {
  const Index d = design.dimension();
  const PatchDesign& patches = design.patches;
  const SeriesDesign& series = design.series;
  if (length(design.layers) > limits::layers || !within(design.layers, 1, limits::width)) return false;
  if (!design.layers.empty() && design.family->objection(design)) return false;
  for (const FeatureLayersDesign& own : design.feature_layers) {
    if (own.inputs < 1 || own.reads.empty() || length(own.reads) % own.inputs != 0 ||
        !within(own.reads, 0, own.features.size() - 1) || own.layers.empty() || length(own.layers) > limits::layers ||
        !within(own.layers, 1, limits::width))
      return false;
  }
  if (length(design.dictionary.labels) != design.dictionary.terms.size()) return false;
  if (design.mesh.empty() ? design.is_series_alone() && series.classes() == 0 && design.lines.empty()
                          : !has_consistent_mesh(design))
    return false;
  if ((design.has_patches() || design.family->design_patches != nullptr) &&
      (patches.slots < 1 || patches.slots > d || length(patches.coordinates) != d * patches.slots ||
       length(patches.classes) != d || patches.waves.empty() || length(patches.waves) % patches.slots != 0 ||
       !within(patches.coordinates, -1, d - 1) || !within(patches.classes, 0, d - 1))) {
    return false;
  }
  return partitions(series.wave_starts, length(series.coordinates)) &&
         partitions(series.class_starts, series.waves()) && series.multiples.size() == series.coordinates.size() &&
         within(series.coordinates, 0, d - 1);
}

void exchange_names(const Exchange& with, const std::string& prefix, NetworkDesign& design) {
  std::string family = with.restores() ? "" : design.family->name;
  with(prefix + "family", family);
  auto activation = static_cast<Index>(design.activation);
  with(prefix + "activation", activation);
  design.family = find_family(family);
  if (design.family == nullptr || activation < 0 || activation >= length(choice_names<Activation>()))
    fail("the stored network '{}' is unknown to this release", prefix);
  design.activation = static_cast<Activation>(activation);
}

}  // namespace

Expr DictionaryDesign::fixed_part(const Exprs& x) const {
  Graph& graph = *x[0].graph;
  if (std::find(labels.begin(), labels.end(), fixed) == labels.end()) return graph.constant(0);
  const Exprs all = terms.build(graph, features.build(graph, x));
  Exprs chosen;
  for (Index k = 0; k < length(all); ++k) {
    if (labels[k] == fixed) chosen.push_back(all[k]);
  }
  return graph.sum(chosen);
}

std::vector<Index> DictionaryDesign::coefficients() const {
  std::set<Index> seen{fixed};
  std::vector<Index> distinct;
  std::copy_if(labels.begin(), labels.end(), std::back_inserter(distinct),
               [&](Index label) { return seen.insert(label).second; });
  return distinct;
}

Index MeshDesign::functions(const Domain& domain, Index axis) const {
  return length(knots[axis]) - 1 + (domain[axis].is_periodic() ? 0 : SplineTable::order - 1);
}

MeshDesign::Band MeshDesign::band(const Domain& domain, Index networks) const {
  constexpr Index degree = SplineTable::order - 1;
  const auto along = [&](Index slow) {
    const Index line = functions(domain, 1 - slow);
    const bool folded = domain[slow].is_periodic();
    const Index nodes = (folded ? 2 : 1) * degree * line + (domain[1 - slow].is_periodic() ? line : degree + 1);
    return Band{slow, folded, std::min(nodes, line * functions(domain, slow)) * networks - 1};
  };
  return along(0).reach < along(1).reach ? along(0) : along(1);
}

std::string NetworkDesign::describe() const {
  if (!mesh.empty()) return fmt::format("{} x {} B-splines", mesh.functions(domain, 0), mesh.functions(domain, 1));
  std::vector<std::string> parts;
  if (!layers.empty()) {
    parts.push_back(fmt::format("{} [{}] {}", family->name, fmt::join(layers, ", "), name_of(activation)));
    if (has_patches()) parts[0] += fmt::format(" over {} site{}", patches.slots, patches.slots == 1 ? "" : "s");
  }
  if (!lines.empty()) parts.push_back(fmt::format("{} line{}", lines.lines(), lines.lines() == 1 ? "" : "s"));
  for (const FeatureLayersDesign& own : feature_layers) {
    parts.push_back(fmt::format("[{}] tanh on {} features", fmt::join(own.layers, ", "), own.inputs));
    if (own.patches() > 1) parts.back() += " of each site";
  }
  if (!dictionary.labels.empty()) parts.push_back(fmt::format("{} basis functions", dictionary.coefficients().size()));
  if (series.classes() > 0) parts.push_back(fmt::format("{} Fourier modes", series.classes()));
  return fmt::format("{}", fmt::join(parts, " + "));
}

void NetworkDesign::exchange(const Exchange& with, const std::string& prefix) {
  bool features = reads_features();
  with(prefix + "periodic", features);
  inputs = features ? Inputs::features : Inputs::coordinates;
  exchange_names(with, prefix, *this);
  with(prefix + "layers", layers);
  with(prefix + "patches/slots", patches.slots);
  with(prefix + "patches/coordinates", patches.coordinates);
  with(prefix + "patches/classes", patches.classes);
  with(prefix + "patches/waves", patches.waves);
  with(prefix + "series/class_starts", series.class_starts);
  with(prefix + "series/wave_starts", series.wave_starts);
  with(prefix + "series/coordinates", series.coordinates);
  with(prefix + "series/multiples", series.multiples);
  if (with.restores() ? !with.lacks(prefix + "dictionary/labels") : !dictionary.labels.empty()) {
    with(prefix + "dictionary/labels", dictionary.labels);
    dictionary.features.exchange(with, prefix + "dictionary/features/", dimension());
    dictionary.terms.exchange(with, prefix + "dictionary/terms/", dictionary.features.size());
  }
  if (with.restores() ? !with.lacks(prefix + "mesh/flat_walls") : !mesh.empty()) {
    with(prefix + "mesh/flat_walls", mesh.flat_walls);
    for (const Index j : {0, 1}) with(fmt::format("{}mesh/knots/{}", prefix, j), mesh.knots[j]);
  }
  if (with.restores() ? !with.lacks(prefix + "lines/nodes") : !lines.empty())
    lines.exchange(with, prefix + "lines/", dimension());
  for (Index k = 0;; ++k) {
    const std::string name = fmt::format("{}feature_layers/{}/", prefix, k);
    if (with.restores() ? with.lacks(name + "reads") : k == length(feature_layers)) break;
    FeatureLayersDesign& own = with.restores() ? feature_layers.emplace_back() : feature_layers[k];
    own.features.exchange(with, name + "features/", dimension());
    with(name + "inputs", own.inputs);
    with(name + "reads", own.reads);
    with(name + "layers", own.layers);
  }
  if (with.restores() && !is_consistent(*this)) fail("the stored network '{}' is inconsistent", prefix);
}

void SeriesDesign::add_class(const std::vector<FourierMode>& modes) {
  for (const FourierMode& mode : modes) {
    for (const auto& [coordinate, multiple] : mode) {
      coordinates.push_back(coordinate);
      multiples.push_back(multiple);
    }
    wave_starts.push_back(length(coordinates));
  }
  class_starts.push_back(waves());
}

}  // namespace ergomf
