#pragma once

#include "parallel/ranks.hpp"
#include "problem/document.hpp"

namespace ergomf {

/// The first rank reads the file and its data files, and all parse them,
/// so they agree even without a shared file system.
/// Each assignment is "TABLE.KEY=VALUE".
Document load_document(const Path& path, const std::vector<std::string>& assignments, const Ranks& ranks);

}  // namespace ergomf
