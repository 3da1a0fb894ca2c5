#include "run/checkpoint.hpp"

#include <array>

#include "io/formats.hpp"
#include "io/hdf5_archive.hpp"
#include "support/error.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

constexpr std::array free_keys{"solver.steps",  "solver.tolerance", "solver.estimate_seconds",
                               "solver.chains", "solver.log_every", "solver.checkpoint_seconds"};

bool has_never_begun(const RunResult& result) {
  return result.status == Status::interrupted && result.solutions.empty();
}

std::vector<std::string> differences(Document now, Document before) {
  for (const char* key : free_keys) {
    now.erase(key);
    before.erase(key);
  }
  return now.differences_from(before);
}

}  // namespace

void write_checkpoint(const RunFolder& folder, Archive checkpoint, const Document& given) {
  checkpoint.texts["given_problem"] = given.to_toml();
  folder.write(checkpoint_file, checkpoint, previous_checkpoint_file);
}

std::optional<Archive> read_checkpoint(const RunFolder& folder, Log& log) {
  std::string bytes;
  folder.ranks().on_root([&] {
    std::vector<std::string> faults;
    for (const char* name : {checkpoint_file, previous_checkpoint_file}) {
      const Path path = folder.path() / name;
      if (!exists(path)) continue;
      try {
        bytes = read_bytes(path);
        decode_archive(bytes, path.string());
      } catch (const DamagedFile& damage) {
        faults.emplace_back(damage.what());
        continue;
      }
      if (faults.empty()) return;
      log.line(fmt::format("warning: {}; going back to {}", faults[0], name));
      // Otherwise the next checkpoint would keep the damaged file in place of the good one.
      rename(folder.path() / checkpoint_file, folder.path() / damaged_checkpoint_file);
      return;
    }
    if (!faults.empty())
      fail("no checkpoint is whole:\n  {}\nUse --overwrite to start afresh.", joined(faults, "\n  "));
    if (exists(folder.path() / result_file) && !has_never_begun(read_result(folder.path()))) {
      fail("{}: it holds a result but no checkpoint; use --overwrite to replace it", folder.path().string());
    }
  });
  folder.ranks().broadcast(bytes);
  if (bytes.empty()) return std::nullopt;
  return decode_archive(bytes, (folder.path() / checkpoint_file).string());
}

Document problem_to_resume(const Archive& checkpoint, const Document& given) {
  Document resolved = Document::parse(checkpoint.text("problem"), given.name());
  const std::vector<std::string> changes =
      differences(given, Document::parse(checkpoint.text("given_problem"), given.name()));
  if (!changes.empty() && !differences(given, resolved).empty()) {
    fail("{}: the problem is not the one in {}:\n  {}\nChoose another --out, or undo the change.", given.name(),
         checkpoint.source, joined(changes, "\n  "));
  }
  resolved.erase("solver.steps");
  for (const char* key : free_keys) {
    if (const Value* value = given.unless_auto(key)) resolved.set(key, *value);
  }
  return resolved;
}

}  // namespace ergomf
