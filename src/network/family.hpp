#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/structure.hpp"
#include "network/stages.hpp"

namespace ergomf {

/// How to build the hidden layers in one precision.
template <class T>
struct StageMakers {
  std::unique_ptr<Trunk<T>> (*trunk)(const NetworkDesign& design, Layout& layout);
  std::unique_ptr<Head<T>> (*head)(Device& device, const NetworkDesign& design, Layout& layout);
};

/// A kind of hidden layers. Each has a file of its own, and a line in family.cpp.
struct NetworkFamily {
  /// In problem files and in stored networks.
  const char* name;
  StageMakers<float> in_single;
  StageMakers<double> in_double;

  /// The widths to start from, beside a series. Layers that add to a series which resolves the domain can be `slim`.
  std::vector<Index> (*first_layers)(bool slim);
  /// What is wrong with a design, if anything.
  std::optional<std::string> (*objection)(const NetworkDesign& design) = [](const NetworkDesign&) {
    return std::optional<std::string>();
  };
  /// How many matrices multiply the inputs, which sets the cost.
  Index (*input_readers)(const NetworkDesign& design) = [](const NetworkDesign&) { return Index{1}; };

  // For a family that applies one filter at every site. The others read all coordinates at once, and leave these null.
  bool (*suits)(const Structure& structure) = nullptr;
  /// The slots that hold a site and those it interacts with directly.
  Index (*natural_slots)(const Structure& structure) = nullptr;
  /// A design with more slots starts with one with fewer.
  PatchDesign (*design_patches)(const Structure& structure, Index slots) = nullptr;
};

/// The first is the default where no other suits.
const std::vector<const NetworkFamily*>& network_families();
std::vector<std::string> family_names();
/// Null if there is none.
const NetworkFamily* find_family(const std::string& name);

}  // namespace ergomf
