#include "problem/data_files.hpp"

#include <algorithm>

#include "problem/formulas.hpp"
#include "problem/table_reader.hpp"
#include "support/error.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

/// The most indices that any formula gives the parameter, if one mentions it.
std::optional<Index> indices_given(const std::vector<KeyedSyntax>& formulas, const std::string& name) {
  std::optional<Index> most;
  for (const KeyedSyntax& formula : formulas) {
    for (const Syntax* use : free_names(formula.tree)) {
      if (use->name == name) most = std::max(most.value_or(0), length(use->children));
    }
  }
  return most;
}

/// A file cannot tell a list from a table with one row or one column. The formulas can.
Value shaped(const NumberTable& table, std::optional<Index> indices) {
  const bool is_line = table.size() == 1 || table[0].size() == 1;
  if (table.size() == 1 && table[0].size() == 1 && indices == 0) return {table[0][0]};
  Value::List rows;
  for (const std::vector<double>& row : table) {
    Value::List cells;
    for (const double number : row) (is_line && indices < 2 ? rows : cells).emplace_back().data = number;
    if (!cells.empty()) rows.push_back({std::move(cells)});
  }
  return {std::move(rows)};
}

NumberTable read_file(const Document& document, const std::string& parameter) {
  const std::string key = parameter + ".file";
  const std::string name = replaced(std::string(trimmed(*document.text(key))), "\\", "/");
  const std::optional<bool> header = document.flag(parameter + ".header");
  const Path path = document.folder() / name;
  try {
    std::ifstream input = open_input(path);
    return read_table(input, path.string(), header);
  } catch (const InputError& error) {
    document.reject(key, error.what());
  }
}

}  // namespace

Document read_data_files(const Document& document) {
  std::vector<std::string> names;
  for (const std::string& key : document.keys_in("parameters")) {
    const std::size_t dot = key.find('.');
    if (dot == std::string::npos) continue;
    const std::string name = key.substr(0, dot);
    const std::string option = key.substr(dot + 1);
    if (option != "file" && (option != "header" || document.find("parameters." + name + ".file") == nullptr)) {
      document.reject("parameters." + key,
                      R"(a parameter is a number, an expression, a list, or { file = "data.csv" })");
    }
    if (option == "file") names.push_back(name);
  }
  Document data;
  if (names.empty()) return data;
  const std::vector<KeyedSyntax> formulas = all_formulas(document);
  Index count = 0;
  for (const std::string& name : names) {
    const std::string key = "parameters." + name;
    const NumberTable table = read_file(document, key);
    count += length(table) * length(table[0]);
    if (count > limits::data_numbers) {
      document.reject(key + ".file",
                      fmt::format("the files hold more than the limit of {} numbers", limits::data_numbers));
    }
    data.set(key, shaped(table, indices_given(formulas, name)));
  }
  return data;
}

void insert_data(Document& document, const Document& data) {
  for (const std::string& name : data.keys_in("parameters")) {
    const std::string key = "parameters." + name;
    document.set_from(key, document, key + ".file", *data.find(key));
  }
}

}  // namespace ergomf
