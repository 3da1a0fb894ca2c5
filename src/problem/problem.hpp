#pragma once

#include "model/wider_model.hpp"
#include "problem/document.hpp"
#include "problem/model_reader.hpp"
#include "problem/settings.hpp"

namespace ergomf {

/// The version of the problem and study files. Those that ergomf writes carry it as `format`.
constexpr Index problem_format = 1;

/// A problem file, read and checked.
struct Problem {
  explicit Problem(Document source);

  Document document;
  std::vector<std::string> warnings;
  Settings settings;
  /// The first key that takes the equations beyond a Model, if any. `model` then has the domain and plain diffusion.
  std::optional<std::string> key_beyond_model;
  Model model;
  /// If there is such a key, or observables or sensitivities are asked for.
  std::optional<WiderModel> wider;
};

/// Rejects a `format` that this release does not know.
void check_format(const Document& document);

}  // namespace ergomf
