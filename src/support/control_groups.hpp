#pragma once

#include "support/files.hpp"

namespace ergomf {

// What this process's cgroups, of version 1 or 2, and those above them allow. Infinite where they set no limit.
// `root` holds proc/ and sys/.

double cgroup_memory_bytes(const Path& root = "/");

/// The processor time allowed, in cores.
double cgroup_cores(const Path& root = "/");

}  // namespace ergomf
