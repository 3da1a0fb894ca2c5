#pragma once

#include <optional>

#include "expression/tape.hpp"

namespace ergomf {

/// A tape cut into stages, each of which is a launch of RunStrands: many short strands that can run at once.
struct Strands {
  std::vector<Instruction> instructions;
  std::vector<Index> starts{0};        ///< Of each strand in the instructions, and the end of the last.
  std::vector<Index> stage_starts{0};  ///< Likewise of each stage in the strands.
  Index carried_rows = 0;

  Index stages() const { return length(stage_starts) - 1; }
};

/// The same operations on the same operands, so the results are the tape's own. Nothing for a tape that sets scalars.
std::optional<Strands> cut_into_strands(const Tape& tape);

}  // namespace ergomf
