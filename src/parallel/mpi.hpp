// For the few files that hand a communicator to another library, or get one from it.
#pragma once

#include <mpi.h>

#include "parallel/ranks.hpp"

namespace ergomf {

inline Ranks ranks_of(MPI_Comm communicator) { return Ranks(MPI_Comm_c2f(communicator)); }
/// Of ranks that were made from a communicator.
inline MPI_Comm communicator_of(const Ranks& ranks) { return MPI_Comm_f2c(ranks.communicator_handle()); }

}  // namespace ergomf
