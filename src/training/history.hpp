#pragma once

#include <string>
#include <vector>

#include "equations/residual_evaluator.hpp"
#include "support/archive.hpp"

namespace ergomf {

/// Named columns of numbers.
struct Table {
  std::vector<std::string> names;
  std::vector<double> cells;  ///< One row after another.
};

/// A row for each logged step. It holds no times, so that a resumed run writes the very same file.
class History {
 public:
  /// A later row for the same step replaces the earlier one.
  void add(Index step, const BatchStatistics& statistics, Index parameters, Index batch);
  Table table(bool with_p_error, bool with_nu_error) const;
  void exchange(const Exchange& with);

 private:
  std::vector<double> cells_;
};

}  // namespace ergomf
