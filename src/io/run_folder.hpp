#pragma once

#include <mutex>
#include <string_view>

#include "io/run_result.hpp"
#include "parallel/ranks.hpp"
#include "support/archive.hpp"

namespace ergomf {

struct FolderRequest {
  Path path;
  bool resume = false;
  bool overwrite = false;
  /// The user named no folder: if this one is taken, NAME-2, NAME-3, ... will do.
  bool may_rename = false;
};

/// Holds a folder against other processes, until the end of the scope or of the process.
class FolderLock {
 public:
  /// Throws InputError if another process holds it.
  explicit FolderLock(const Path& folder);
  FolderLock(const FolderLock&) = delete;
  FolderLock& operator=(const FolderLock&) = delete;
  ~FolderLock();

 private:
  int file_;
};

/// The folder of a run. Every rank makes every call; the first rank does the work, and all learn of a fault.
class RunFolder {
 public:
  /// Refuses a folder that holds a run, unless asked to resume or overwrite it. It changes nothing yet.
  RunFolder(const FolderRequest& request, const Ranks& ranks);

  const Path& path() const { return path_; }
  const Ranks& ranks() const { return ranks_; }

  /// Creates the folder, and removes what the new run outdates.
  void open();
  void write(const char* name, std::string_view bytes) const;
  /// The old file is kept under `keep_as`, if that is given.
  void write(const char* name, const Archive& archive, const char* keep_as = nullptr) const;
  /// Writes the result, which comes last, and notes the folder in it.
  void finish(RunResult& result) const;
  /// For another thread of the first rank, just before the process ends: leaves the result of a run that never began.
  /// A run that it was to resume stays as it is.
  void abandon(const RunResult& result);

 private:
  void claim();
  void prepare();

  FolderRequest request_;
  Ranks ranks_;
  Path path_;
  std::unique_ptr<FolderLock> lock_;
  std::mutex mutex_;
};

}  // namespace ergomf
