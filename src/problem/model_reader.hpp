#pragma once

#include <string>
#include <vector>

#include "model/model.hpp"
#include "problem/document.hpp"

namespace ergomf {

/// The keys that the functions below know.
const std::vector<std::string>& model_keys();

/// The kind, the dimension and the domain, and no formulas. Throws InputError.
Model read_outline(const Document& document);
/// Reads and checks a model, with each term under the key that the file gives it. Throws InputError, or adds to the
/// warnings.
Model read_model_as_written(const Document& document, std::vector<std::string>& warnings);
/// The same in canonical form, and with an interval for each `space` axis.
Model read_model(const Document& document, std::vector<std::string>& warnings);

Exact read_exact(const Document& document, const Model& model);

/// What [initial] says, in the graph of the model that it was read with.
struct Initial {
  std::optional<Expr> p;
  std::optional<Expr> nu;
  std::optional<std::string> from;  ///< A run's folder.

  bool is_given() const { return p || nu || from; }
};

Initial read_initial(const Document& document, const Model& model);

}  // namespace ergomf
