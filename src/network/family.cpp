#include "network/family.hpp"

namespace ergomf {

const std::vector<const NetworkFamily*>& network_families() {
  extern const NetworkFamily feed_forward_family, gated_family, window_family;
  static const std::vector<const NetworkFamily*> all{&feed_forward_family, &gated_family, &window_family};
  return all;
}

std::vector<std::string> family_names() {
  std::vector<std::string> names;
  for (const NetworkFamily* family : network_families()) names.emplace_back(family->name);
  return names;
}

const NetworkFamily* find_family(const std::string& name) {
  for (const NetworkFamily* family : network_families()) {
    if (family->name == name) return family;
  }
  return nullptr;
}

}  // namespace ergomf
