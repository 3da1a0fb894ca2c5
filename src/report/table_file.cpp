#include "report/table_file.hpp"

#include <cmath>
#include <fstream>

#include "support/error.hpp"
#include "support/index.hpp"
#include "support/text.hpp"

namespace ergomf {

TableFile read_table_file(const Path& path) {
  std::ifstream input = open_input(path);
  std::string line;
  std::getline(input, line);
  TableFile table{split(line, ',')};
  table.columns.resize(table.names.size());
  while (std::getline(input, line)) {
    const std::vector<std::string> cells = split(line, ',');
    if (cells.size() != table.names.size())
      fail("{}: the file is damaged: a row has {} values", path.string(), cells.size());
    for (Index k = 0; k < length(cells); ++k) table.columns[k].push_back(parse_number(cells[k]).value_or(NAN));
  }
  return table;
}

}  // namespace ergomf
