#include "training/history.hpp"

#include <array>

#include "io/formats.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

constexpr std::array names{"step",       "lambda", "cost",    "hjb_residual", "poisson_residual", "effective_share",
                           "parameters", "batch",  "p_error", "nu_error"};
constexpr Index width = names.size();

}  // namespace

void History::add(Index step, const BatchStatistics& reading, Index parameters, Index batch) {
  const auto number = [](Index value) { return static_cast<double>(value); };
  if (!cells_.empty() && cells_[cells_.size() - width] == number(step)) cells_.resize(cells_.size() - width);
  cells_.insert(cells_.end(),
                {number(step), reading.lambda, reading.cost, reading.hjb_residual, reading.fokker_planck_residual,
                 reading.effective_share, number(parameters), number(batch), reading.p_error, reading.nu_error});
}

std::string History::to_csv(bool with_p_error, bool with_nu_error) const {
  const auto shown = [&](Index column) {
    return column == width - 2 ? with_p_error : column < width - 1 || with_nu_error;
  };
  std::string text;
  for (Index column = 0; column < width; ++column) text += shown(column) ? std::string(names[column]) + "," : "";
  text += "format\n";
  for (Index i = 0; i < length(cells_); ++i) {
    if (shown(i % width)) text += fmt::format("{},", cells_[i]);
    if (i % width == width - 1) text += fmt::format("{}\n", stored_format);
  }
  return text;
}

void History::exchange(const Exchange& with) {
  with("history", cells_);
  if (length(cells_) % width != 0) fail("the stored history is inconsistent");
}

}  // namespace ergomf
