// From a Document to a checked Model.
#include <algorithm>
#include <cctype>

#include "expression/calculus.hpp"
#include "expression/parser.hpp"
#include "model/model.hpp"
#include "model/probe.hpp"
#include "problem/document.hpp"
#include "support/error.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

class ExpressionReader {
 public:
  ExpressionReader(const Document& document, const Model& model) : document_(document), model_(model) {
    constants_.dimension = model.dimension;
    for (const std::string& name : document.keys_in("parameters")) check_name("parameters." + name, name);
    std::map<std::string, double> numbers;
    for (const std::string& name : document.keys_in("parameters")) numbers[name] = constant("parameters." + name, 0);
    constants_.numbers = std::move(numbers);
  }

  void check_name(const std::string& key, const std::string& name) const {
    const auto allowed = [](unsigned char c) { return c < 128 && (std::isalnum(c) != 0 || c == '_'); };
    if (name.empty() || !std::all_of(name.begin(), name.end(), allowed) || std::isdigit(name[0]) != 0) {
      document_.reject(key, "a name is made of letters, digits and _, and starts with no digit");
    }
    if (is_reserved(name) || constants_.numbers.contains(name)) {
      document_.reject(key, fmt::format("'{}' already has a meaning; choose another name", name));
    }
  }

  Scope in_space() const {
    Scope scope = constants_;
    scope.vectors["x"] = Symbol::x;
    return scope;
  }

  double constant(const std::string& key, double otherwise) const {
    if (document_.find(key) == nullptr) return otherwise;
    const double value = read(key, constants_).constant().value_or(NAN);
    if (!std::isfinite(value)) document_.reject(key, "the value is not finite");
    return value;
  }

  double positive(const std::string& key) const {
    const double value = constant(key, 1);
    if (value <= 0) document_.reject(key, fmt::format("must be positive, but is {}", value));
    if (value < 1e-30 || value > 1e30) document_.reject(key, "must lie between 1e-30 and 1e30; rescale the model");
    return value;
  }

  Expr read(const std::string& key, const Scope& scope) const {
    const std::string text = document_.text(key).value_or("0");
    return naming(key, [&] { return parse_expression(model_.graph(), text, scope); });
  }

  Exprs read_drift() const {
    const std::string key = "problem.drift";
    const Value* value = document_.find(key);
    const Value::List* list = value == nullptr ? nullptr : value->as<Value::List>();
    if (list == nullptr) {
      const std::string text = document_.text(key).value_or("0");
      return naming(key, [&] { return parse_components(model_.graph(), text, in_space(), "i"); });
    }
    if (length(*list) != model_.dimension) {
      document_.reject(key,
                       fmt::format("the list has {} entries, but the dimension is {}", list->size(), model_.dimension));
    }
    const Scope scope = in_space();
    Exprs drift;
    for (const Value& item : *list) {
      drift.push_back(naming(key, [&] { return parse_expression(model_.graph(), item.to_plain(), scope); }));
    }
    return drift;
  }

 private:
  template <class Parse>
  std::invoke_result_t<Parse> naming(const std::string& key, const Parse& parse) const {
    try {
      return parse();
    } catch (const InputError& error) {
      document_.reject(key, error.what());
    }
  }

  const Document& document_;
  const Model& model_;
  Scope constants_;
};

void read_interactions(const Document& document, const ExpressionReader& reader, Model& model) {
  std::vector<std::string> names = document.keys_in("problem.moments");
  std::sort(names.begin(), names.end());
  if (length(names) > limits::moments) {
    document.reject("problem.moments", fmt::format("there are more than the limit of {}", limits::moments));
  }
  Scope scope = reader.in_space();
  scope.scalars["m"] = model.m();
  for (const std::string& name : names) {
    reader.check_name("problem.moments." + name, name);
    scope.scalars[name] = model.graph().variable(Symbol::moment, length(model.moments));
    model.moments.push_back(reader.read("problem.moments." + name, reader.in_space()));
  }
  model.moment_names = names;
  model.coupling = reader.read("problem.coupling", scope);

  scope = reader.in_space();
  scope.vectors["y"] = Symbol::y;
  model.kernel = reader.read("problem.kernel", scope);
}

void read_hamiltonian(const Document& document, const ExpressionReader& reader, Model& model) {
  model.gain = reader.constant("problem.control_gain", 1);
  if (!(std::abs(model.gain) > 1e-30 && std::abs(model.gain) < 1e30)) {
    document.reject("problem.control_gain", "its size must lie between 1e-30 and 1e30");
  }
  model.default_hamiltonian = document.find("problem.hamiltonian") == nullptr;
  model.hamiltonian = -0.5 * model.gain * model.gain * model.q();
  if (model.default_hamiltonian) return;
  if (document.find("problem.control_gain") != nullptr) {
    document.reject("problem.hamiltonian", "it excludes control_gain; put the gain into the Hamiltonian");
  }
  Scope scope = reader.in_space();
  scope.scalars = {{"m", model.m()}, {"q", model.q()}};
  model.hamiltonian = reader.read("problem.hamiltonian", scope);
}

/// V = κ Δp + b0² |∇p|²/2 + ∇b̃·∇p − (b0² p + b̃)/κ.
Expr manufacture(const Document& document, const ExpressionReader& reader, const Model& model) {
  const auto require = [&](bool holds, const char* what) {
    if (!holds) document.reject("problem.potential", fmt::format("\"manufactured\" needs {}", what));
  };
  require(document.find("exact.p") != nullptr, "exact.p");
  require(model.coupling == log(model.m()), "coupling = \"log(m)\"");
  require(model.has_gibbs_form(), "the default Hamiltonian and no drift");
  require(model.kernel.is_zero(), "a model without a kernel");
  Graph& graph = model.graph();
  const Expr p = reader.read("exact.p", reader.in_space());
  const Exprs slope = gradient(p, model.x());
  const double b2 = model.gain * model.gain;
  Expr potential = model.kappa * divergence(slope, model.x());
  potential = potential + 0.5 * b2 * graph.dot(slope, slope);
  potential = potential + graph.dot(model.total_drift(), slope);
  return potential - (b2 * p + model.drift_potential) / model.kappa;
}

void check_on_torus(const Document& document, Model& model, std::vector<std::string>& warnings) {
  const Model copy = model.copy();
  const Probe probe(copy);
  const auto check = [&](const std::string& key, const Exprs& fields) {
    if (const std::optional<std::string> point = probe.find_not_finite(fields)) {
      document.reject(key, "the expression is not finite at " + *point);
    }
    const bool periodic = probe.is_periodic(fields);
    if (!periodic) {
      warnings.push_back(fmt::format("{} is not periodic with period {:.6g}; its values on [0, {:.6g}) are used",
                                     document.place(key), model.period, model.period));
    }
    return periodic;
  };
  for (Index j = 0; j < length(copy.moments); ++j) check("problem.moments." + copy.moment_names[j], {copy.moments[j]});
  check("problem.potential", {copy.potential});
  check("problem.coupling", {copy.in_log_density(copy.coupling)});
  check("problem.kernel", {copy.kernel});
  check("problem.hamiltonian", {copy.in_log_density(copy.hamiltonian)});
  check("problem.drift", copy.drift);
  if (!check("problem.drift_potential", {copy.drift_potential})) {
    // exp(b̃/κ) is then no density on the torus, so ∇b̃ counts as a general drift.
    model.drift = model.total_drift();
    model.drift_potential = model.graph().constant(0);
  }
  const Exact exact = read_exact(document, copy);
  if (exact.p) check("exact.p", {*exact.p});
  if (exact.nu) check("exact.nu", {*exact.nu});

  const std::vector<double> slopes = probe.values({copy.in_log_density(derivative(copy.hamiltonian, copy.q()))});
  if (std::any_of(slopes.begin(), slopes.end(), [](double slope) { return slope > 0; })) {
    document.reject("problem.hamiltonian", "K must not grow with q; in these signs the usual one is \"-q/2\"");
  }
}

}  // namespace

const std::vector<std::string>& model_keys() {
  static const std::vector<std::string> keys{"problem.kind",
                                             "problem.dimension",
                                             "problem.period",
                                             "problem.sigma",
                                             "problem.control_gain",
                                             "problem.potential",
                                             "problem.coupling",
                                             "problem.kernel",
                                             "problem.drift_potential",
                                             "problem.drift",
                                             "exact.p",
                                             "problem.hamiltonian",
                                             "exact.nu",
                                             "exact.lambda"};
  return keys;
}

Model read_model(const Document& document, std::vector<std::string>& warnings) {
  Model model;
  const std::optional<Index> kind = document.choice("problem.kind", {"control", "game"});
  if (!kind) document.reject("problem.kind", R"(the key is required: "control" or "game")");
  model.kind = static_cast<Kind>(*kind);
  const std::optional<Index> dimension = document.integer("problem.dimension", 1, limits::dimension);
  if (!dimension) document.reject("problem.dimension", "the key is required");
  model.dimension = *dimension;

  const ExpressionReader reader(document, model);
  model.period = reader.positive("problem.period");
  model.kappa = std::pow(reader.positive("problem.sigma"), 2) / 2;
  read_hamiltonian(document, reader, model);
  read_interactions(document, reader, model);
  model.drift_potential = reader.read("problem.drift_potential", reader.in_space());
  model.drift = reader.read_drift();
  const bool manufactured = lowercase(trimmed(document.text("problem.potential").value_or(""))) == "manufactured";
  model.potential =
      manufactured ? manufacture(document, reader, model) : reader.read("problem.potential", reader.in_space());
  check_on_torus(document, model, warnings);
  return model;
}

Exact read_exact(const Document& document, const Model& model) {
  const ExpressionReader reader(document, model);
  Exact exact;
  if (document.find("exact.p") != nullptr) exact.p = reader.read("exact.p", reader.in_space());
  if (document.find("exact.nu") != nullptr) exact.nu = reader.read("exact.nu", reader.in_space());
  if (document.find("exact.lambda") != nullptr) exact.lambda = reader.constant("exact.lambda", 0);
  return exact;
}

}  // namespace ergomf
