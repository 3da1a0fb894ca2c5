#include "io/run_folder.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <fmt/format.h>
#include <algorithm>
#include <array>
#include <cstring>

#include "io/formats.hpp"
#include "io/hdf5_archive.hpp"

namespace ergomf {
namespace {

constexpr const char* lock_file = ".lock";
constexpr std::array run_files{result_file,      history_file,    branches_file,         problem_file,
                               solution_file,    checkpoint_file, grid_description_file, previous_checkpoint_file,
                               verification_file};

bool holds_run(const Path& folder) {
  std::error_code ignored;
  return std::any_of(run_files.begin(), run_files.end(),
                     [&](const char* name) { return exists(folder / name, ignored); });
}

}  // namespace

FolderLock::FolderLock(const Path& folder)
    : file_(::open((folder / lock_file).c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666)) {
  if (file_ < 0) fail("{}: cannot write there: {}", folder.string(), std::strerror(errno));
  // Some cluster file systems have no locks. Those report another error, and the run goes ahead.
  if (flock(file_, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) return;
  close(file_);
  fail("{}: another run is writing to this folder", folder.string());
}

FolderLock::~FolderLock() { close(file_); }

RunFolder::RunFolder(const FolderRequest& request, const Ranks& ranks)
    : request_(request), ranks_(ranks), path_(request.path) {
  ranks.on_root([&] {
    const bool reuses = request.resume || request.overwrite;
    std::error_code ignored;
    for (int n = 2; request.may_rename && !reuses && exists(path_, ignored); ++n)
      path_ = fmt::format("{}-{}", request.path.string(), n);
    if (exists(path_, ignored) && !is_directory(path_, ignored))
      fail("--out {}: this is a file, not a folder", path_.string());
    if (exists(path_ / lock_file, ignored) || holds_run(path_)) claim();
  });
  std::string name = path_.string();
  ranks.broadcast(name);
  path_ = name;
}

void RunFolder::claim() {
  const bool refused = !request_.resume && !request_.overwrite;
  if (exists(path_ / lock_file) || !(refused && holds_run(path_))) lock_ = std::make_unique<FolderLock>(path_);
  if (refused && holds_run(path_)) {
    fail("--out {}: the folder holds a run; choose another, or add --resume to go on or --overwrite to replace it",
         path_.string());
  }
}

void RunFolder::prepare() {
  std::error_code error;
  create_directories(path_, error);
  if (error) fail("--out {}: cannot create the folder: {}", path_.string(), error.message());
  if (!lock_) claim();
  remove(path_ / verification_file);
  for (Index number = 2; remove(path_ / numbered_solution_file(number));) ++number;
  if (!request_.overwrite) return;
  for (const char* name : run_files) remove(path_ / name);
}

void RunFolder::open() {
  ranks_.on_root([&] {
    const std::lock_guard lock(mutex_);
    prepare();
  });
}

void RunFolder::abandon(const RunResult& result) {
  mutex_.lock();
  if (request_.resume && holds_run(path_)) return;
  prepare();
  write_atomically(path_ / result_file, to_json(result));
}

void RunFolder::write(const char* name, std::string_view bytes) const {
  ranks_.on_root([&] { write_atomically(path_ / name, bytes); });
}

void RunFolder::write(const char* name, const Archive& archive, const char* keep_as) const {
  ranks_.on_root(
      [&] { write_atomically(path_ / name, encode_archive(archive), keep_as == nullptr ? Path() : path_ / keep_as); });
}

void RunFolder::finish(RunResult& result) const {
  result.folder = path_;
  write(result_file, to_json(result));
}

}  // namespace ergomf
