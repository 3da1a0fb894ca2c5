#pragma once

#include "report/page.hpp"

namespace ergomf {

/// Of a run of either command, with its verification if it has one.
Page describe_run(const Path& folder, Index threads);

Page describe_study(const Path& folder);

}  // namespace ergomf
