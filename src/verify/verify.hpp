#pragma once

#include "parallel/ranks.hpp"
#include "support/log.hpp"
#include "verify/verification.hpp"

namespace ergomf {

/// Holds the run in a folder against the reference, [exact] and particles, and stores the outcome there.
/// The assignments change the problem that it is held against. Every rank calls it; only the first gets the rows.
Verification verify(const Path& folder, const std::vector<std::string>& assignments, double tolerance,
                    const Ranks& ranks, Log& log);

}  // namespace ergomf
