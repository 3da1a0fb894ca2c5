#include "io/problem_input.hpp"

#include "problem/data_files.hpp"
#include "support/line_reader.hpp"

namespace ergomf {

Document load_document(const Path& path, const std::vector<std::string>& assignments, const Ranks& ranks) {
  std::string text;
  ranks.on_root([&] {
    std::ifstream input = open_input(path);
    text = read_text(input, path.string());
  });
  ranks.broadcast(text);
  Document document = Document::parse(text, path.string());
  for (const std::string& assignment : assignments) document.assign(assignment);
  document.set_folder(path.parent_path());
  ranks.on_root([&] { text = read_data_files(document).to_toml(); });
  ranks.broadcast(text);
  insert_data(document, Document::parse(text, path.string()));
  return document;
}

}  // namespace ergomf
