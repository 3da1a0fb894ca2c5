#include "io/migration.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>

#include "problem/problem.hpp"

namespace ergomf {
namespace {

/// The groups that hold an entry of this name, each with its final '/'. The root is "".
std::vector<std::string> groups_with(const Archive& archive, const std::string& entry) {
  std::vector<std::string> groups;
  for (const auto& [name, array] : archive.arrays) {
    if (name == entry || name.ends_with("/" + entry)) groups.push_back(name.substr(0, name.size() - entry.size()));
  }
  return groups;
}

void supply(Archive& archive, const std::string& name, double value) {
  if (!archive.arrays.contains(name)) archive.put(name, value);
}

void rename_entry(Archive& archive, const std::string& from, const std::string& to) {
  if (auto entry = archive.arrays.extract(from)) archive.arrays[to] = std::move(entry.mapped());
}

/// Format 1 numbers the families of networks, leaves their scale to the model, and keeps only the cheapest start.
void from_format_1(Archive& archive) {
  constexpr std::array families{"mlp", "dgm", "window"};
  for (const std::string& network : groups_with(archive, "architecture")) {
    const Index number = archive.integer(network + "architecture");
    archive.texts[network + "family"] = number >= 0 && number < length(families) ? families[number] : "";
  }
  const std::vector<std::string> designs = groups_with(archive, "networks/count");
  if (designs.empty()) return;
  const Problem problem(Document::parse(archive.text("problem"), archive.source));
  const Dynamics& dynamics = problem.model.dynamics;
  const bool states_gain = dynamics.gain && dynamics.control[0] == *dynamics.gain * problem.model.costate()[0];
  for (const std::string& design : designs) {
    const bool is_penalty_form = archive.integer(design + "networks/p/periodic") == 0;
    archive.put(design + "networks/penalty_form", is_penalty_form ? 1 : 0);
    archive.put(design + "networks/value_scale", is_penalty_form ? 1
                                                 : states_gain   ? dynamics.value_scale()
                                                                 : dynamics.typical_diffusion);
  }
  if (!archive.arrays.contains("trainer/starts_done")) return;
  archive.put("search/over", archive.integer("trainer/starts_done") >= problem.settings.starts.value_or(0) ? 1 : 0);
  archive.put("search/starts_done", 0);
}

/// Up to format 3, a part of the trainer's state lies under `coach`, and each format lacks what came after it.
void from_format_3(Archive& archive) {
  for (const std::string& state : groups_with(archive, "trainer/concluded")) {
    for (const char* name : {"rate_factor", "exhausted", "last", "best", "mark", "idle", "age", "target",
                             "flat_residual", "before_growth", "must_grow", "calibration", "search_age"})
      rename_entry(archive, state + "coach/" + name, state + "trainer/" + name);
    for (const char* name :
         {"provisional", "fully_grown", "out_of_memory", "setbacks", "widenings", "stage_steps", "kernel_refinements"})
      supply(archive, state + "trainer/" + name, 0);
    supply(archive, state + "trainer/noise_factor", 1);
    supply(archive, state + "trainer/calibration", 1);
    supply(archive, state + "trainer/floor_in_space", 1e-4);
    supply(archive, state + "trainer/least_cost_of_best", INFINITY);
    supply(archive, state + "optimizer/has_more_to_gain", 0);
    supply(archive, state + "dictionary/leading/networks", 0);
    // The spline in the leading modes was the last of a list.
    const auto splits = [&](Index k) { return fmt::format("{}dictionary/splits/{}", state, k); };
    Index last = 0;
    while (archive.arrays.contains(splits(last + 1))) ++last;
    if (const auto range = archive.arrays.find(state + "dictionary/leading/range");
        range != archive.arrays.end() && !range->second.values.empty())
      rename_entry(archive, splits(last), state + "dictionary/leading/splits");
  }
  if (archive.arrays.contains("survey/values")) {
    for (const char* name : {"survey/sharpnesses", "survey/clearances"})
      archive.put(name, std::vector<double>(archive.array("survey/values").size(), 0));
  }
  if (!archive.arrays.contains("trainer/concluded")) return;
  supply(archive, "run/work", 0);
  supply(archive, "run/may_hand_over", 0);
  supply(archive, "search/last_to_rest", -1);
}

/// Up to format 4, the walkers of a wider model had a fixed list of terms. Their best estimate stands, and training
/// begins again.
void from_format_4(Archive& archive) {
  std::erase_if(archive.arrays, [](const auto& entry) {
    return entry.first.starts_with("ensemble/") && !entry.first.starts_with("ensemble/best");
  });
}

/// Up to format 5, a simulation did not keep where its walkers began, nor the cost of its first control.
void from_format_5(Archive& archive) {
  for (const auto& [entry, origins] :
       {std::pair{"feynman_kac/rounds", "feynman_kac/origins"}, {"record/readings", "record/origins"}}) {
    for (const std::string& state : groups_with(archive, entry)) {
      archive.put(state + origins + "/columns", 0);
      archive.put(state + origins + "/values", std::vector<double>());
    }
  }
  for (const std::string& state : groups_with(archive, "record/readings")) {
    for (const char* name : {"first/cost", "first/error", "first/excess"}) supply(archive, state + name, 0);
    for (const char* part : {"/columns", "/values"})
      archive.put(state + "level_start" + part, archive.array(state + "walkers" + part));
  }
}

}  // namespace

void migrate(Archive& archive, Index format) {
  if (format <= 1) from_format_1(archive);
  if (format <= 3) from_format_3(archive);
  if (format <= 4) from_format_4(archive);
  if (format <= 5) from_format_5(archive);
}

}  // namespace ergomf
