#include "io/problem_input.hpp"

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
  return document;
}

}  // namespace ergomf
