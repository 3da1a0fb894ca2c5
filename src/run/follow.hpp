#pragma once

#include <optional>
#include <string>

#include "io/run_folder.hpp"
#include "problem/document.hpp"
#include "support/log.hpp"
#include "support/stopwatch.hpp"

namespace ergomf {

struct FollowRequest {
  FolderRequest folder;
  std::string parameter;
  double from = 0;
  double to = 1;
  std::optional<double> max_seconds;
  Stopwatch since_start;
};

/// `ergomf follow`, in one process. Throws InputError before anything is written.
RunResult follow_to_folder(const Document& document, const FollowRequest& request, Log& log);

}  // namespace ergomf
