#pragma once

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
  Model model;
};

/// Rejects a `format` that this release does not know.
void check_format(const Document& document);

}  // namespace ergomf
