#include "selftest/selftest.hpp"

#include <cmath>

#include "support/error.hpp"
#include "support/statistics.hpp"
#include "support/version.hpp"

namespace ergomf {

Comparison compare(const Ranks& ranks, std::string name, const std::vector<double>& found,
                   const std::vector<double>& wanted, double limit) {
  double difference = found.size() == wanted.size() ? 0 : NAN;
  double size = 0;
  for (std::size_t i = 0; i < std::min(found.size(), wanted.size()); ++i) {
    difference = worst(difference, std::abs(found[i] - wanted[i]));
    size = worst(size, std::abs(wanted[i]));
  }
  difference /= size;
  // MPI's maximum need not pass a NaN on.
  const bool undefined = ranks.any(std::isnan(difference));
  const double largest = ranks.reduced(undefined ? 0 : difference, Reduction::max);
  return {std::move(name), undefined ? NAN : largest, limit};
}

void require_sound_device(Device& device) {
  std::vector<Comparison> all = compare_linear_algebra(device);
  for (Comparison& comparison : compare_steps(device, true)) all.push_back(std::move(comparison));
  std::erase_if(all, [](const Comparison& comparison) { return comparison.passes(); });
  if (all.empty()) return;
  fail<SharedError>("the device failed its start-up test; please report the output of `ergomf selftest`\n{}",
                    comparison_table(device, all));
}

std::string comparison_table(const Device& device, const std::vector<Comparison>& comparisons) {
  std::string text = fmt::format("ergomf {} on {} x {}\n{:<58}{:>11}{:>9}\n", version(), device.ranks().size(),
                                 device.description(), "check", "difference", "limit");
  Index passed = 0;
  for (const Comparison& row : comparisons) {
    text += fmt::format("{:<58}{:>11.1e}{:>9.0e}  {}\n", row.name, row.difference, row.limit,
                        row.passes() ? "ok" : "FAILED");
    passed += row.passes() ? 1 : 0;
  }
  return text + fmt::format("{} of {} checks pass\n", passed, comparisons.size());
}

}  // namespace ergomf
