#pragma once

#include <string>

namespace ergomf {

/// The value down to the second digit of its error, in whatever units: 17.7047, or 9.493910e-22.
std::string to_precision_of(double error, double value);

}  // namespace ergomf
