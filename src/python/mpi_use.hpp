#pragma once

#include <optional>

#include "parallel/ranks.hpp"

namespace ergomf::python {

/// From the Fortran handle of one of mpi4py's communicators, or none for this process alone.
Ranks ranks_from(std::optional<int> communicator);

/// Starts MPI until the process ends, unless mpi4py has. PETSc needs it even in one process.
void start_mpi();

}  // namespace ergomf::python
