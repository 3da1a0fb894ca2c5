#include "support/files.hpp"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <sstream>

#include "support/control_groups.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

/// Returns errno, or 0.
int write_and_sync(const Path& path, std::string_view bytes) {
  const int file = open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  if (file < 0) return errno;
  int error = 0;
  while (!bytes.empty() && error == 0) {
    const ssize_t written = write(file, bytes.data(), bytes.size());
    if (written >= 0) {
      bytes.remove_prefix(written);
    } else if (errno != EINTR) {
      error = errno;
    }
  }
  if (error == 0 && fsync(file) != 0) error = errno;
  if (close(file) != 0 && error == 0) error = errno;
  return error;
}

void sync_folder(const Path& folder) {
  const int handle = open(folder.empty() ? "." : folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (handle < 0) return;
  fsync(handle);
  close(handle);
}

}  // namespace

std::ifstream open_input(const Path& path) {
  std::error_code ignored;
  if (is_directory(path, ignored)) fail("{}: this is a folder, not a file", path.string());
  std::ifstream input(path, std::ios::binary);
  if (!input) fail("{}: cannot read it: {}", path.string(), std::strerror(errno));
  return input;
}

std::string read_bytes(const Path& path) {
  std::ostringstream bytes;
  bytes << open_input(path).rdbuf();
  return std::move(bytes).str();
}

void write_atomically(const Path& path, std::string_view bytes, const Path& keep_as) {
  const Path partial = path.string() + ".partial";
  int error = write_and_sync(partial, bytes);
  if (error == 0 && !keep_as.empty() && std::rename(path.c_str(), keep_as.c_str()) != 0 && errno != ENOENT) {
    error = errno;
  }
  if (error == 0 && std::rename(partial.c_str(), path.c_str()) != 0) error = errno;
  if (error != 0) {
    unlink(partial.c_str());
    fail<std::runtime_error>("{}: cannot write it: {}", path.string(), std::strerror(error));
  }
  sync_folder(path.parent_path());
}

Path executable_folder() { return std::filesystem::read_symlink("/proc/self/exe").parent_path(); }

double memory_limit() {
  double bytes = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  rlimit address_space{};
  if (getrlimit(RLIMIT_AS, &address_space) == 0) bytes = std::min(bytes, static_cast<double>(address_space.rlim_cur));
  return std::min(bytes, cgroup_memory_bytes());
}

double peak_memory() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return 1024.0 * static_cast<double>(usage.ru_maxrss);
}

ScratchFolder::ScratchFolder() {
  std::string name = (std::filesystem::temp_directory_path() / "ergomf-XXXXXX").string();
  if (mkdtemp(name.data()) == nullptr) fail<std::runtime_error>("{}: cannot create it: {}", name, std::strerror(errno));
  path_ = name;
}

ScratchFolder::~ScratchFolder() {
  std::error_code ignored;
  remove_all(path_, ignored);
}

}  // namespace ergomf
