#include "python/mpi_use.hpp"

#include <unistd.h>

#include <cstdlib>
#include <cstring>
#include <set>
#include <string>

#include "parallel/mpi.hpp"
#include "support/error.hpp"

namespace ergomf::python {
namespace {

bool has_mpi_started() {
  int started = 0;
  MPI_Initialized(&started);
  return started != 0;
}

std::set<std::string> environment_names() {
  std::set<std::string> names;
  for (char** entry = environ; *entry != nullptr; ++entry) names.emplace(*entry, std::strcspn(*entry, "="));
  return names;
}

}  // namespace

Ranks ranks_from(std::optional<int> communicator) {
  if (!communicator) return {};
  if (!has_mpi_started()) {
    fail(
        "comm: mpi4py uses another MPI library than ergomf; with ergomf's mpicc on the PATH, run "
        "pip install --force-reinstall --no-binary mpi4py mpi4py");
  }
  return Ranks(*communicator);
}

void start_mpi() {
  if (has_mpi_started()) return;
  const std::set<std::string> before = environment_names();
  static const MpiSession until_exit;
  // Open MPI marks the environment, and a child's mpirun would take itself for one of the ranks.
  for (const std::string& name : environment_names()) {
    if (!before.contains(name)) unsetenv(name.c_str());
  }
}

}  // namespace ergomf::python
