#include "run/folder_writer.hpp"

#include <fmt/ranges.h>
#include <utility>

#include "io/formats.hpp"
#include "run/checkpoint.hpp"

namespace ergomf {
namespace {

std::string to_csv(const Table& table) {
  std::string text = fmt::format("{},format\n", fmt::join(table.names, ","));
  for (auto row = table.cells.begin(); row != table.cells.end(); row += length(table.names)) {
    text += fmt::format("{},{}\n", fmt::join(row, row + length(table.names), ","), stored_format);
  }
  return text;
}

}  // namespace

void FolderWriter::on_start(const Plan& plan) {
  checkpoint_seconds_ = *plan.settings().checkpoint_seconds;
  if (!std::exchange(is_open_, true)) folder_.open();
  folder_.write(problem_file, plan.resolved().to_toml());
}

void FolderWriter::consult(double /*reserve*/, Requests& requests) {
  if (since_checkpoint_.seconds() >= checkpoint_seconds_) requests.checkpoint = true;
}

void FolderWriter::on_checkpoint(const Archive& checkpoint, const Table& history) {
  write_checkpoint(folder_, checkpoint, given_);
  folder_.write(history_file, to_csv(history));
  since_checkpoint_ = {};
}

void FolderWriter::finish(Outcome& outcome) const {
  for (Index k = 0; k < length(outcome.solutions); ++k)
    folder_.write(numbered_solution_file(k + 1).c_str(), outcome.solutions[k]);
  folder_.write(history_file, to_csv(outcome.history));
  folder_.finish(outcome.result);
}

}  // namespace ergomf
