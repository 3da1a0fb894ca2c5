#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "model/wider_model.hpp"
#include "problem/document.hpp"

namespace ergomf {

/// The keys that only a WiderModel reads, beside the tables of prices and observables.
const std::vector<std::string>& wider_keys();

/// The first key by which the equations go beyond those of a Model, if any.
std::optional<std::string> find_key_beyond_model(const Document& document);

/// Throws InputError.
WiderModel read_wider_model(const Document& document);

/// The value of a parameter that is one number. An error names the key that asked for it.
double value_of_parameter(const Document& document, const std::string& name, const std::string& key);
/// A value next to this one, at which no term of a formula drops out as it may at 0 or 1.
inline double generic(double value) { return value + 1e-13 * std::max(1.0, std::abs(value)); }
/// The model with another value of it.
WiderModel read_wider_model(Document document, const std::string& parameter, double value);

}  // namespace ergomf
