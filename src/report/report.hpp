#pragma once

#include "support/files.hpp"
#include "support/index.hpp"
#include "support/log.hpp"

namespace ergomf {

// Each writes a page into the folder `out`, and returns its path.

/// Of a run of either command, with its verification if it has one.
Path report_run(const Path& folder, const Path& out, Index threads, Log& log);

Path report_diagram(const Path& folder, const Path& out);

Path report_study(const Path& folder, const Path& out, Log& log);

}  // namespace ergomf
