#include "network/design.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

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
  const Index d = design.dimension;
  const PatchDesign& patches = design.patches;
  const SeriesDesign& series = design.series;
  if (design.layers.empty() || length(design.layers) > limits::layers || !within(design.layers, 1, limits::width)) {
    return false;
  }
  if (design.architecture == Architecture::dgm && !within(design.layers, design.layers[0], design.layers[0]))
    return false;
  if (design.architecture == Architecture::window &&
      (patches.slots < 1 || patches.slots > d || length(patches.coordinates) != d * patches.slots ||
       length(patches.classes) != d || patches.waves.empty() || length(patches.waves) % patches.slots != 0 ||
       !within(patches.coordinates, -1, d - 1) || !within(patches.classes, 0, d - 1))) {
    return false;
  }
  return partitions(series.wave_starts, length(series.coordinates)) &&
         partitions(series.class_starts, series.waves()) && series.multiples.size() == series.coordinates.size() &&
         within(series.coordinates, 0, d - 1);
}

template <class Choice>
void exchange_choice(const Exchange& with, const std::string& name, Choice& choice) {
  auto number = static_cast<Index>(choice);
  with(name, number);
  if (number < 0 || number >= length(choice_names<Choice>())) fail("the stored '{}' is unknown to this release", name);
  choice = static_cast<Choice>(number);
}

}  // namespace

std::string NetworkDesign::describe() const {
  std::string text = fmt::format("{} [{}] {}", name_of(architecture), fmt::join(layers, ", "), name_of(activation));
  if (architecture == Architecture::window)
    text += fmt::format(" over {} site{}", patches.slots, patches.slots == 1 ? "" : "s");
  if (series.classes() > 0) text += fmt::format(" + {} waves", series.classes());
  return text;
}

void NetworkDesign::exchange(const Exchange& with, const std::string& prefix) {
  with(prefix + "periodic", periodic);
  exchange_choice(with, prefix + "architecture", architecture);
  exchange_choice(with, prefix + "activation", activation);
  with(prefix + "layers", layers);
  with(prefix + "patches/slots", patches.slots);
  with(prefix + "patches/coordinates", patches.coordinates);
  with(prefix + "patches/classes", patches.classes);
  with(prefix + "patches/waves", patches.waves);
  with(prefix + "series/class_starts", series.class_starts);
  with(prefix + "series/wave_starts", series.wave_starts);
  with(prefix + "series/coordinates", series.coordinates);
  with(prefix + "series/multiples", series.multiples);
  if (!is_consistent(*this)) fail("the stored network '{}' is inconsistent", prefix);
}

}  // namespace ergomf
