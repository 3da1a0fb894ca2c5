#pragma once

#include "io/run_folder.hpp"
#include "problem/problem.hpp"
#include "reference/state.hpp"
#include "solve/solve.hpp"

namespace ergomf::reference {

Archive archive_of(const Problem& problem, const State& state);

/// Writes the problem, the history, each solution as HDF5, the XDMF file that describes the first to ParaView, and the
/// result.
void write_run(RunFolder& folder, const Problem& problem, Outcome& outcome);

}  // namespace ergomf::reference
