#include "support/control_groups.hpp"

#include <algorithm>
#include <fstream>
#include <limits>
#include <string>
#include <vector>

#include "support/text.hpp"

namespace ergomf {
namespace {

constexpr double unlimited = std::numeric_limits<double>::infinity();

/// The folders of the process's groups for a controller, with all those above them. In a container only the top one
/// may exist, and it is then the container's own.
std::vector<Path> group_folders(const Path& root, const std::string& controller) {
  std::vector<Path> folders;
  std::ifstream groups(root / "proc/self/cgroup");
  // Each line is number:controllers:path. Version 2 names no controllers.
  for (std::string line; std::getline(groups, line);) {
    const std::vector<std::string> parts = split(line, ':');
    if (parts.size() < 3) continue;
    const std::vector<std::string> controllers = split(parts[1], ',');
    if (!parts[1].empty() && std::count(controllers.begin(), controllers.end(), controller) == 0) continue;
    const Path mount = root / "sys/fs/cgroup" / (parts[1].empty() ? "" : controller);
    Path group = Path(line.substr(parts[0].size() + parts[1].size() + 2)).relative_path();
    for (; !group.empty(); group = group.parent_path()) folders.push_back(mount / group);
    folders.push_back(mount);
  }
  return folders;
}

}  // namespace

double cgroup_memory_bytes(const Path& root) {
  double least = unlimited;
  for (const Path& folder : group_folders(root, "memory")) {
    for (const char* name : {"memory.max", "memory.limit_in_bytes"}) {
      double bytes = 0;
      if (std::ifstream(folder / name) >> bytes && bytes > 0) least = std::min(least, bytes);
    }
  }
  return least;
}

double cgroup_cores(const Path& root) {
  double least = unlimited;
  for (const Path& folder : group_folders(root, "cpu")) {
    double quota = 0;
    double period = 0;
    const bool stated =
        std::ifstream(folder / "cpu.max") >> quota >> period ||
        (std::ifstream(folder / "cpu.cfs_quota_us") >> quota && std::ifstream(folder / "cpu.cfs_period_us") >> period);
    if (stated && quota > 0 && period > 0) least = std::min(least, quota / period);
  }
  return least;
}

}  // namespace ergomf
