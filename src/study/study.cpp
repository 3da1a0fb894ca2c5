#include "study/study.hpp"

#include <fmt/format.h>
#include <zlib.h>

#include <cctype>
#include <set>

#include "problem/data_files.hpp"
#include "problem/problem.hpp"
#include "run/input_check.hpp"
#include "support/error.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

constexpr Index most_ranks = 1 << 20;

std::string file_name_part(const std::string& text) {
  std::string part;
  for (const char c : excerpt(text, 20)) {
    const bool plain = c > 0 && (std::isalnum(c) != 0 || c == '.' || c == '-');
    if (plain || (!part.empty() && part.back() != '+')) part += plain ? c : '+';
  }
  if (part.ends_with('+')) part.pop_back();
  return part;
}

}  // namespace

Study::Study(const Path& file, const std::vector<std::string>& assignments) : file_(Document::load(file)) {
  for (const std::string& assignment : assignments) {
    const std::string key = lowercase(trimmed(assignment.substr(0, assignment.find('='))));
    const bool own = key.starts_with("study.") || key.starts_with("sweep.") || key.starts_with("set.");
    file_.assign(own ? assignment : "set." + assignment);
    for (const std::string& swept : file_.keys_in("sweep")) {
      if (lowercase(swept) == key) file_.erase("sweep." + swept);
    }
  }
  check_format(file_);
  file_.allow_only({"format", "study.problem", "study.ranks", "study.threads", "study.batch_per_rank"},
                   {"set", "sweep"});
  const std::optional<std::string> problem = file_.text("study.problem");
  if (!problem) file_.reject("study.problem", "the key is required: the problem file, relative to this one");
  try {
    base_ = Document::load(file.parent_path() / *problem);
  } catch (const InputError& error) {
    file_.reject("study.problem", error.what());
  }
  for (const std::string& key : file_.keys_in("set"))
    base_.set_from(key, file_, "set." + key, *file_.find("set." + key));
  ranks_ = file_.integer("study.ranks", 1, most_ranks).value_or(1);
  threads_ = file_.integer("study.threads", 1, 4096);
  batch_per_rank_ = file_.integer("study.batch_per_rank", 2, limits::batch);
  read_sweeps();
}

void Study::read_sweeps() {
  keys_ = file_.keys_in("sweep");
  for (const std::string& key : keys_) {
    const std::string place = "sweep." + key;
    const auto* list = file_.find(place)->as<Value::List>();
    if (list == nullptr || list->empty()) file_.reject(place, "expected a list of values, as in [2, 10, 50]");
    std::set<std::string> seen;
    for (const Value& value : *list) {
      if (key == "ranks") file_.as_integer(place, value, 1, most_ranks);
      if (!seen.insert(value.to_toml()).second) file_.reject(place, excerpt(value.to_toml()) + " is listed twice");
    }
    values_.push_back(*list);
    size_ *= length(*list);
    if (size_ > limits::study_runs)
      file_.reject(place, fmt::format("the study has more than the limit of {} runs", limits::study_runs));
  }
}

std::vector<std::string> Study::check(Range runs, Log& log) const {
  constexpr Index most_faults = 10;
  std::set<std::string> seen;
  std::set<std::string> causes;
  std::vector<std::string> faults;
  std::vector<std::string> warnings;
  const Stopwatch watch;
  for (Index index = runs.begin; index < runs.end && length(faults) < most_faults; ++index) {
    if (watch.seconds() > 1) log.progress(fmt::format("checking run {} of {}", index + 1, size_));
    const Run one = run(index);
    try {
      // The seed changes no more than the settings, so a sweep over seeds reads its model once.
      read_settings(one.problem);
      Document unseeded = one.problem;
      unseeded.erase("solver.seed");
      if (!seen.insert(unseeded.to_toml()).second) continue;
      const Problem problem(one.problem);
      check_solvable(Plan(problem));
      for (const std::string& warning : problem.warnings) {
        if (causes.insert(warning).second) warnings.push_back(warning);
      }
    } catch (const InputError& error) {
      if (causes.insert(error.what()).second)
        faults.push_back(fmt::format("run {}{}: {}", index, describe(one), error.what()));
    }
  }
  if (!faults.empty()) fail("{}: nothing was started, because of\n{}", file_.name(), joined(faults, "\n"));
  return warnings;
}

std::string Study::describe(const Run& run) const {
  std::vector<std::string> parts;
  for (Index k = 0; k < length(keys_); ++k) parts.push_back(keys_[k] + " = " + excerpt(run.values[k].to_toml()));
  return parts.empty() ? "" : " (" + joined(parts, ", ") + ")";
}

Study::Run Study::run(Index index) const {
  Run run{"", {}, ranks_, base_};
  Index stride = size_;
  for (Index k = 0; k < length(keys_); ++k) {
    stride /= length(values_[k]);
    const Value& value = run.values.emplace_back(values_[k][index / stride % length(values_[k])]);
    if (keys_[k] == "ranks") run.ranks = file_.as_integer("sweep.ranks", value, 1, most_ranks);
    if (keys_[k] != "ranks") run.problem.set_from(keys_[k], file_, "sweep." + keys_[k], value);
    if (k < 5)
      run.name += fmt::format("{}={}_", file_name_part(split(keys_[k], '.').back()), file_name_part(value.to_plain()));
  }
  if (batch_per_rank_) run.problem.set("solver.batch", {static_cast<double>(*batch_per_rank_ * run.ranks)});
  run.problem.set("format", {static_cast<double>(problem_format)});
  insert_data(run.problem, read_data_files(run.problem));
  const std::string identity = fmt::format("{} {} {}", run.ranks, threads_.value_or(0), run.problem.to_toml());
  run.name += fmt::format("{:08x}", crc32_z(0, reinterpret_cast<const Bytef*>(identity.data()), identity.size()));
  return run;
}

}  // namespace ergomf
