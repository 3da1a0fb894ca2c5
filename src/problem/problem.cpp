#include "problem/problem.hpp"

#include "problem/data_files.hpp"
#include "problem/input_warnings.hpp"
#include "problem/wider_reader.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

Model plain_diffusion(Model model) {
  Dynamics& dynamics = model.dynamics;
  const Expr zero = model.graph().constant(0);
  model.potential = model.coupling = model.kernel = dynamics.drift_potential = dynamics.kinetic = zero;
  dynamics.drift.assign(model.dimension, zero);
  dynamics.diffusion.assign(model.dimension, zero + dynamics.typical_diffusion);
  dynamics.control = model.costate();
  dynamics.set_gain(1);
  return model;
}

}  // namespace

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
  known.insert(known.end(), wider_keys().begin(), wider_keys().end());
  known.emplace_back("format");
  document.allow_only(known, {"parameters", "problem.moments", "problem.prices", "observables"});
  insert_data(document, read_data_files(document));
  settings = read_settings(document);
  key_beyond_model = find_key_beyond_model(document);
  model = key_beyond_model ? plain_diffusion(read_outline(document)) : read_model(document, warnings);
  if (key_beyond_model || settings.sensitivities || !document.keys_in("observables").empty())
    wider = read_wider_model(document);
  warn_of_misreads(document, model.dimension, known, warnings);
}

}  // namespace ergomf
