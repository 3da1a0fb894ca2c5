#include "problem/problem.hpp"

#include "problem/data_files.hpp"
#include "problem/input_warnings.hpp"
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
  if (document.find("problem.kind") == nullptr &&
      !(document.keys_in("study").empty() && document.keys_in("sweep").empty())) {
    fail("{0}: this is a study, not a problem; run it with `ergomf study {0}`", document.name());
  }
  std::vector<std::string> known = settings_keys();
  known.insert(known.end(), model_keys().begin(), model_keys().end());
  known.emplace_back("format");
  document.allow_only(known, {"parameters", "problem.moments"});
  insert_data(document, read_data_files(document));
  settings = read_settings(document);
  model = read_model(document, warnings);
  warn_of_misreads(document, model.dimension, known, warnings);
}

}  // namespace ergomf
