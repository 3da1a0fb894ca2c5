#pragma once

#include <string>
#include <vector>

#include "problem/problem.hpp"
#include "report/formula.hpp"

namespace ergomf {

struct StatementLine {
  std::string label;  ///< Empty where the line before goes on.
  Formula formula;
};

/// The equations with just the terms that this problem has, and then its data. The length does not grow with d.
std::vector<StatementLine> state_model(const Problem& problem);

}  // namespace ergomf
