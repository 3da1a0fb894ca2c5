#pragma once

#include "support/index.hpp"

/// The limits on input. docs/problem-file.md and docs/expressions.md state them for users.
namespace ergomf::limits {

/// A run's copy of its problem holds the numbers of the data files, at up to 26 bytes each.
constexpr Index file_bytes = Index{32} << 20;
constexpr Index data_numbers = 1'000'000;
constexpr Index line_bytes = Index{4} << 20;
constexpr Index expression_bytes = Index{4} << 20;
constexpr Index nesting = 200;
constexpr Index operations = 4'000'000;
constexpr Index dimension = 10'000;
constexpr Index moments = 256;
constexpr Index populations = 64;
constexpr Index layers = 64;
constexpr Index width = 8192;
constexpr Index parameters = 200'000'000;
constexpr Index batch = 16'777'216;
constexpr Index study_runs = 100'000;

}  // namespace ergomf::limits
