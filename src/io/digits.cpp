#include "io/digits.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

namespace ergomf {

std::string to_precision_of(double error, double value) {
  if (!std::isfinite(value) || !std::isfinite(error) || error < 0) return fmt::format("{:.3g}", value);
  if (value == 0 && error == 0) return "0";
  const auto exponent = [](double x) { return static_cast<int>(std::floor(std::log10(x))); };
  const int first = exponent(std::max(std::abs(value), error));
  const int finest = first + 1 - std::numeric_limits<double>::digits10;
  const int last = error > 0 ? std::max(exponent(error) - 1, finest) : finest;
  if (std::abs(value) < std::pow(10.0, last) / 2) value = 0;
  constexpr int least_plain_exponent = -4;  // As printf's %g.
  if (first >= least_plain_exponent && last <= 0) return fmt::format("{:.{}f}", value, -last);
  if (value == 0) return "0";
  return fmt::format("{:.{}e}", value, std::max(0, exponent(std::abs(value)) - last));
}

}  // namespace ergomf
