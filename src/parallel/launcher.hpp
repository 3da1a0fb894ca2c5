#pragma once

#include <optional>
#include <string>

#include "parallel/ranks.hpp"

namespace ergomf {

/// What a launcher such as mpirun has left in this process's environment.
struct Launch {
  Index rank = 0;
  /// The number of processes, and the variable that gives it. Not every launcher has one.
  std::optional<Index> size;
  const char* size_name = nullptr;
};
std::optional<Launch> find_launch();

/// Removes those marks, for a process that does not start MPI. Its children would take themselves for ranks.
void leave_launch();

/// A launcher has started several processes, but MPI has not joined them: each is a world of one rank.
struct LauncherMismatch {
  std::string message;
  /// The launcher is that of another MPI. Without one, as under `srun --mpi=none`, separate runs may be meant.
  bool is_certain = false;
  /// This is the launcher's first process, which speaks for all.
  bool is_first = false;
};

/// Holds the world against what launchers leave in the environment.
std::optional<LauncherMismatch> find_launcher_mismatch(const Ranks& world);

}  // namespace ergomf
