#include "problem/problem.hpp"

#include "support/error.hpp"

namespace ergomf {

void check_format(const Document& document) {
  const Index format = document.integer("format", 1, Index{1} << 30).value_or(problem_format);
  if (format > problem_format) {
    document.reject("format", fmt::format("format {} is from a later release of ergomf; please upgrade", format));
  }
}

Problem::Problem(Document source) : document(std::move(source)) {
  check_format(document);
  std::vector<std::string> known = settings_keys();
  known.insert(known.end(), model_keys().begin(), model_keys().end());
  known.emplace_back("format");
  document.allow_only(known, {"parameters", "problem.moments"});
  settings = read_settings(document);
  model = read_model(document, warnings);
}

}  // namespace ergomf
