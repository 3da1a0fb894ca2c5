#pragma once

#include <optional>
#include <string>

#include "parallel/ranks.hpp"

namespace ergomf {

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
