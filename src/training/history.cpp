#include "training/history.hpp"

#include <array>

#include "support/error.hpp"

namespace ergomf {
namespace {

constexpr std::array names{"step",       "lambda", "cost",    "hjb_residual", "poisson_residual", "effective_share",
                           "parameters", "batch",  "p_error", "nu_error"};
constexpr Index width = names.size();

}  // namespace

void History::add(Index step, const BatchStatistics& statistics, Index parameters, Index batch) {
  const auto number = [](Index value) { return static_cast<double>(value); };
  if (!cells_.empty() && cells_[cells_.size() - width] == number(step)) cells_.resize(cells_.size() - width);
  cells_.insert(cells_.end(), {number(step), statistics.lambda, statistics.cost, statistics.hjb_residual,
                               statistics.fokker_planck_residual, statistics.effective_share, number(parameters),
                               number(batch), statistics.p_error, statistics.nu_error});
}

Table History::table(bool with_p_error, bool with_nu_error) const {
  const auto shown = [&](Index column) {
    return column == width - 2 ? with_p_error : column < width - 1 || with_nu_error;
  };
  Table table;
  for (Index column = 0; column < width; ++column) {
    if (shown(column)) table.names.emplace_back(names[column]);
  }
  for (Index i = 0; i < length(cells_); ++i) {
    if (shown(i % width)) table.cells.push_back(cells_[i]);
  }
  return table;
}

void History::exchange(const Exchange& with) {
  with("history", cells_);
  if (length(cells_) % width != 0) fail("the stored history is inconsistent");
}

}  // namespace ergomf
