#pragma once

#include <optional>
#include <string>
#include <vector>

#include "problem/document.hpp"
#include "support/log.hpp"

namespace ergomf {

/// A problem, and the values over which some of its keys are swept. docs/clusters.md describes the file.
class Study {
 public:
  /// An assignment to a key of the problem fixes that key, also if the file sweeps it. Throws InputError.
  Study(const Path& file, const std::vector<std::string>& assignments);

  struct Run {
    /// Its folder. It ends in a checksum of the problem, so a changed problem never meets an old result.
    std::string name;
    std::vector<Value> values;  ///< Of each swept key.
    Index ranks = 1;
    Document problem;
  };

  const std::vector<std::string>& keys() const { return keys_; }
  Index size() const { return size_; }
  /// The last key changes fastest.
  Run run(Index index) const;

  /// Checks the input of these runs as `solve` would, and returns their distinct warnings. Throws InputError.
  std::vector<std::string> check(Range runs, Log& log) const;

  /// For each rank.
  std::optional<Index> threads() const { return threads_; }
  /// Whether the batch grows with the ranks.
  bool is_weak_scaling() const { return batch_per_rank_.has_value(); }

 private:
  void read_sweeps();
  std::string describe(const Run& run) const;

  Document file_;
  Document base_;
  std::vector<std::string> keys_;
  std::vector<Value::List> values_;
  Index size_ = 1;
  Index ranks_ = 1;
  std::optional<Index> threads_, batch_per_rank_;
};

}  // namespace ergomf
