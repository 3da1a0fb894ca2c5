#pragma once

#include <filesystem>
#include <fstream>
#include <string>
#include <string_view>

namespace ergomf {

using Path = std::filesystem::path;

/// Throws InputError with the reason if the file cannot be read.
std::ifstream open_input(const Path& path);

std::string read_bytes(const Path& path);

/// Writes beside the target, syncs and renames, so that a crash or a full disk leaves the old file whole.
/// With `keep_as`, the old file moves there.
void write_atomically(const Path& path, std::string_view bytes, const Path& keep_as = {});

/// The folder of the running program.
Path executable_folder();

/// The bytes of memory that this process may count on: the machine's, or less under a cgroup or an rlimit.
double memory_limit();

double peak_memory();

/// A fresh folder under the system's temporary one, removed with its contents at the end of the scope.
class ScratchFolder {
 public:
  ScratchFolder();
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder();
  const Path& path() const { return path_; }

 private:
  Path path_;
};

}  // namespace ergomf
