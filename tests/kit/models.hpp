#pragma once

#include "kit/program.hpp"
#include "planning/discretisation.hpp"

namespace ergomf::testing {

/// A game in one dimension without costs, changed by the assignments.
inline Document document_with(const Words& assignments) {
  Document document = Document::parse("[problem]\nkind = \"game\"\ndimension = 1\n", "model.toml");
  for (const std::string& assignment : assignments) document.assign(assignment);
  return document;
}

/// A named case of a parameterised test.
struct Variant {
  std::string name;
  Words assignments;
};

inline const auto variant_name = [](const auto& info) { return info.param.name; };

inline Discretisation& on_mesh(Discretisation& discretisation, double fineness) {
  discretisation.move_to_mesh(fineness);
  return discretisation;
}

/// Parameters away from every symmetry.
inline std::vector<double> scattered_parameters(const Ansatz& ansatz, Index seed = 1) {
  HostRandom random(seed);
  std::vector<double> parameters = ansatz.initial_parameters(random, 0.1);
  for (double& value : parameters) value += random.uniform(-0.1, 0.1);
  return parameters;
}

}  // namespace ergomf::testing
