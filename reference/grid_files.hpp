#pragma once

#include "io/run_folder.hpp"
#include "problem/document.hpp"
#include "reference/state.hpp"

namespace ergomf::reference {

/// Writes the fields as HDF5, and the XDMF file that describes them to ParaView.
void write_fields(const RunFolder& folder, const Document& problem, const State& state);

}  // namespace ergomf::reference
