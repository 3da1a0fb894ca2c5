#pragma once

#include <map>
#include <string>
#include <vector>

#include "study/study.hpp"

namespace ergomf {

/// A study's runs, with those that differ only in their seed taken together.
struct StudySummary {
  struct Spread {
    double mean;
    double deviation;  ///< NaN for a single run.
  };
  struct Group {
    std::vector<std::string> values;  ///< Of each key.
    Index runs = 0;
    /// How many runs have each status; "missing" stands for no result.
    std::map<std::string, Index> statuses;
    /// Over the runs that converged, completed or stalled.
    std::map<std::string, Spread> figures;
    /// Of its runs, within the study's.
    std::vector<std::string> folders;

    /// NaN if no run has the figure.
    Spread figure(const std::string& name) const;
  };

  std::vector<std::string> keys;
  bool weak_scaling = false;
  std::vector<Group> groups;
  /// The distinct warnings of the runs, and why runs failed.
  std::vector<std::string> warnings;

  /// The heading and a row for each group, with a few figures, for a person.
  std::vector<std::vector<std::string>> cells() const;
  std::string table() const;
  Index unfinished_runs() const;
};

/// Reads what the runs have left in the study's folder, and writes the summary there as CSV and as JSON.
StudySummary gather(const Study& study, const Path& folder);

StudySummary read_summary(const Path& folder);

}  // namespace ergomf
