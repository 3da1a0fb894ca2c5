#pragma once

#include <string>
#include <vector>

#include "support/files.hpp"

namespace ergomf {

/// A CSV file of numbers that a run has written.
struct TableFile {
  std::vector<std::string> names;
  std::vector<std::vector<double>> columns;
};

TableFile read_table_file(const Path& path);

}  // namespace ergomf
