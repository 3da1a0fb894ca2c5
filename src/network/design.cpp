#include "network/design.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <iterator>
#include <set>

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

bool is_consistent(const NetworkDesign& design) {
  const Index d = design.dimension();
  const PatchDesign& patches = design.patches;
  const SeriesDesign& series = design.series;
  if (length(design.layers) > limits::layers || !within(design.layers, 1, limits::width)) return false;
  if (!design.layers.empty() && design.family->objection(design)) return false;
  if (length(design.dictionary.labels) != design.dictionary.terms.size()) return false;
  if (design.layers.empty() && series.classes() == 0 && design.dictionary.labels.empty()) return false;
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
  if (with.lacks(prefix + "family")) {  // Format 1 numbers them.
    const std::array numbered{"mlp", "dgm", "window"};
    Index number = 0;
    with(prefix + "architecture", number);
    if (number >= 0 && number < length(numbered)) family = numbered[number];
  } else {
    with(prefix + "family", family);
  }
  auto activation = static_cast<Index>(design.activation);
  with(prefix + "activation", activation);
  design.family = find_family(family);
  if (design.family == nullptr || activation < 0 || activation >= length(choice_names<Activation>()))
    fail("the stored network '{}' is unknown to this release", prefix);
  design.activation = static_cast<Activation>(activation);
}

}  // namespace

std::vector<Index> DictionaryDesign::coefficients() const {
  std::set<Index> seen{fixed};
  std::vector<Index> distinct;
  std::copy_if(labels.begin(), labels.end(), std::back_inserter(distinct),
               [&](Index label) { return seen.insert(label).second; });
  return distinct;
}

std::string NetworkDesign::describe() const {
  std::vector<std::string> parts;
  if (!layers.empty()) {
    parts.push_back(fmt::format("{} [{}] {}", family->name, fmt::join(layers, ", "), name_of(activation)));
    if (has_patches()) parts[0] += fmt::format(" over {} site{}", patches.slots, patches.slots == 1 ? "" : "s");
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
  if (with.restores() && !is_consistent(*this)) fail("the stored network '{}' is inconsistent", prefix);
}

}  // namespace ergomf
