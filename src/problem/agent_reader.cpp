#include "problem/agent_reader.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/formulas.hpp"
#include "expression/linear_change.hpp"
#include "problem/matrix_checks.hpp"
#include "problem/model_reader.hpp"
#include "problem/wider_reader.hpp"
#include "support/error.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

class AgentReader {
 public:
  AgentReader(const Document& document, const ExpressionReader& reader, const WiderModel& model, Index population)
      : document_(document), reader_(reader), model_(model), population_(population), constants_(reader.constants()) {
    define(constants_, "pop", population + 1);
    in_space_ = constants_;
    in_space_.vectors["x"] = Symbol::x;
    in_crowd_ = in_space_;
    for (Index j = 0; j < length(model.fields); ++j) {
      in_crowd_.scalars[model.fields[j].name] = model.mean_fields()[j];
      if (model.fields[j].clears) in_space_.scalars[model.fields[j].name] = model.mean_fields()[j];
    }
    for (Index k = 0; k < model.population_count(); ++k) in_crowd_.lists["m"].push_back(exp(model.log_density(k)));
    in_crowd_.scalars["m"] = in_crowd_.lists["m"][population];
  }

  Agent read() {
    agent_.bending = model_.graph().constant(0);
    read_control_bounds();
    read_motion();
    agent_.cost = agent_.cost + potential() + formula("problem.coupling", in_crowd_);
    for (const MeanField& field : model_.fields) {
      if (!field.clears) agent_.moments.push_back(formula("problem.moments." + field.name, with_control(in_space_)));
    }
    for (const std::string& name : model_.observables)
      agent_.observables.push_back(formula("observables." + name, with_control(in_crowd_)));
    for (Index other = 0; other < model_.population_count(); ++other) {
      Scope scope = in_space_;
      scope.vectors["y"] = Symbol::z;
      define(scope, "other", other + 1);
      agent_.kernels.push_back(formula("problem.kernel", scope));
    }
    read_noise();
    read_reflection();
    return agent_;
  }

 private:
  bool has(const char* key) const { return document_.find(key) != nullptr; }
  Exprs controls() const { return model_.graph().variables(Symbol::control, length(agent_.control_bounds)); }
  bool is_taken(const std::string& name) const {
    return reader_.constants().parameters.contains(name) ||
           std::ranges::any_of(model_.fields, [&](const MeanField& field) { return field.name == name; });
  }
  void define(Scope& scope, const std::string& name, Index value) const {
    if (!is_taken(name)) scope.parameters.define(name, {static_cast<double>(value)});
  }
  Scope with_control(Scope scope) const {
    if (is_taken("a")) return scope;
    scope.lists["a"] = controls();
    if (controls().size() == 1) scope.scalars["a"] = controls()[0];
    return scope;
  }

  /// Where it reads mean fields, the probes may have guessed those badly.
  Exprs finite(const std::string& key, Exprs formulas) const {
    const std::vector<double> values = probe_values(model_, formulas, agent_.control_bounds);
    const auto faults = std::ranges::count_if(values, [](double value) { return !std::isfinite(value); });
    const auto reads = [&](Symbol symbol) {
      return std::ranges::any_of(formulas, [&](Expr f) { return uses(f, symbol); });
    };
    if (faults > 0 && !reads(Symbol::moment)) {
      document_.reject(key, reads(Symbol::control)
                                ? "the expression is not finite at some states or controls; see problem.control_bounds"
                                : "the expression is not finite in a part of the domain");
    }
    return formulas;
  }
  Expr formula(const std::string& key, const Scope& scope) const { return finite(key, {reader_.read(key, scope)})[0]; }

  Expr potential() const {
    if (lowercase(trimmed(document_.text("problem.potential").value_or(""))) != "manufactured")
      return formula("problem.potential", in_space_);
    if (const std::optional<std::string> key = find_key_beyond_model(document_))
      document_.reject(*key, "it excludes a manufactured potential");
    std::vector<std::string> repeated_warnings;
    return Formulas({read_model_as_written(document_, repeated_warnings).potential})
        .build(model_.graph(), model_.outline.x())[0];
  }

  void read_control_bounds() {
    const std::string key = "problem.control_bounds";
    for (const char* own : {"problem.controls", "problem.control_bounds"}) {
      if (has(own) && !has("problem.running_cost"))
        document_.reject(own, "it needs a running_cost; the default one is \"sum(i, a[i]^2)/2\"");
    }
    for (const char* other : {"problem.hamiltonian", "problem.control_gain"}) {
      if (has(other) && has("problem.running_cost")) document_.reject(other, "it excludes running_cost");
    }
    const Index count = document_.integer("problem.controls", 1, limits::dimension).value_or(model_.dimension());
    agent_.control_bounds.resize(count);
    const Value* value = document_.find(key);
    if (value == nullptr) return;
    const Value::List* list = value->as<Value::List>();
    const bool has_pairs = list != nullptr && !list->empty() && list->front().as<Value::List>() != nullptr;
    if (has_pairs && length(*list) != count)
      document_.reject(key, fmt::format("the list has {} pairs, but there are {} controls", list->size(), count));
    for (Index k = 0; k < count; ++k)
      agent_.control_bounds[k] = reader_.interval(key, has_pairs ? (*list)[k] : *value, constants_);
  }

  void read_motion() {
    Graph& graph = model_.graph();
    const Index d = model_.dimension();
    const Exprs a = controls();
    const bool has_running_cost = has("problem.running_cost");
    const std::string key = "problem.drift";
    Exprs& velocity = agent_.velocity;
    velocity = finite(key, reader_.read_components(key, has_running_cost ? with_control(in_crowd_) : in_crowd_, "0"));
    if (std::ranges::any_of(velocity, [](Expr b) { return low_degree(b, Symbol::control) > 1; }))
      document_.reject(key, "it must be affine in the control a");
    double gain = std::ranges::any_of(velocity, [](Expr b) { return uses(b, Symbol::control); }) ? 0 : 1;
    if (gain == 1 && length(a) != d)
      document_.reject("problem.controls", "unless there is one for each axis, the drift must say how they act");
    if (has_running_cost) {
      agent_.cost = formula("problem.running_cost", with_control(in_crowd_));
      soften(agent_.cost);
    } else if (has("problem.hamiltonian")) {
      if (has("problem.control_gain"))
        document_.reject("problem.hamiltonian", "it excludes control_gain; put the gain into the Hamiltonian");
      read_kinetic();
      gain = 0;
    } else {
      gain = reader_.value_of("problem.control_gain", reader_.read("problem.control_gain", constants_, "1"));
      agent_.cost = graph.dot(a, a) / 2;
    }
    const Exprs slopes = gradient(formula("problem.drift_potential", in_space_), model_.outline.x());
    for (Index j = 0; j < d; ++j) velocity[j] = velocity[j] + slopes[j] + (gain == 0 ? graph.constant(0) : gain * a[j]);
  }

  void read_kinetic() {
    constexpr double least_q = 1e-60;  // K_q need not be finite at q = 0.
    const std::string key = "problem.hamiltonian";
    const Exprs y = model_.costate(population_);
    const Expr q = model_.outline.q();
    Scope scope = in_crowd_;
    scope.scalars["q"] = q;
    scope.vectors["dp"] = Symbol::costate;
    const Expr written = reader_.read(key, scope);
    Substitution own = paired(model_.costate(0), y);
    own.emplace_back(q, model_.graph().dot(y, y) + (uses(derivative(written, q), Symbol::q) ? least_q : 0));
    agent_.kinetic = finite(key, {substitute(written, own)})[0];
    agent_.cost = model_.graph().constant(0);
    if (!is_convex(model_, -*agent_.kinetic, y, {}))
      document_.reject(key, "K must be concave in the gradient of p; in these signs the usual one is \"-q/2\"");
  }

  /// Bends the cost of each control in which it has a straight piece.
  void soften(Expr cost) {
    const std::string key = "problem.running_cost";
    const Exprs a = controls();
    if (!is_convex(model_, cost, a, agent_.control_bounds)) document_.reject(key, "L must be convex in the control a");
    Exprs curvatures = gradient(cost, a);
    for (Index k = 0; k < length(a); ++k) curvatures[k] = derivative(curvatures[k], a[k]);
    const std::vector<double> values = probe_values(model_, curvatures, agent_.control_bounds);
    std::vector<bool> is_straight(a.size(), false);
    for (Index i = 0; i < length(values); ++i)
      is_straight[i % length(a)] = is_straight[i % length(a)] || values[i] == 0;
    for (Index k = 0; k < length(a); ++k) {
      const Bounds& bounds = agent_.control_bounds[k];
      const double width = bounds.upper - bounds.lower;
      if (!is_straight[k]) continue;
      if (std::isinf(width))
        document_.reject(key,
                         fmt::format("L is straight in a[{}], which therefore needs finite control_bounds", k + 1));
      agent_.bending =
          agent_.bending + 2 / (width * width) * model_.softness() * ((a[k] - bounds.lower) * (a[k] - bounds.upper));
    }
  }

  void read_noise() {
    const Index d = model_.dimension();
    const std::string key = has("problem.covariance") ? "problem.covariance" : "problem.sigma";
    if (has("problem.covariance") && has("problem.sigma")) document_.reject(key, "it excludes sigma");
    if (has("problem.covariance")) {
      const Exprs table = finite(key, reader_.read_table(key, in_space_, d));
      check_covariance(document_, model_, table);
      for (Index k = 0; k < d * d; ++k) {
        if (k / d <= k % d && !table[k].is_zero()) agent_.covariance.push_back({k / d, k % d, table[k]});
      }
    } else {
      const Exprs sigma = finite(key, reader_.read_components(key, in_space_, "1"));
      for (Index j = 0; j < d; ++j) {
        if (sigma[j].constant().value_or(0) < 0)
          document_.reject(key, fmt::format("must not be negative, but is {}", *sigma[j].constant()));
        if (!sigma[j].is_zero()) agent_.covariance.push_back({j, j, square(sigma[j])});
      }
    }
    check_noise_reaches_all(document_, key, agent_.covariance, agent_.velocity);
  }

  void read_reflection() {
    const std::string key = "problem.reflection";
    if (!has("problem.reflection")) return;
    const Index d = model_.dimension();
    const Domain& domain = model_.outline.domain;
    std::vector<double> table;
    for (const Expr entry : reader_.read_table(key, constants_, d)) table.push_back(reader_.value_of(key, entry));
    check_reflection(document_, domain, table);
    for (Index k = 0; k < d * d; ++k) {
      if (k / d != k % d && table[k] != 0 && domain[k % d].has_a_wall())
        agent_.reflection.push_back({k / d, k % d, model_.graph().constant(table[k])});
    }
  }

  const Document& document_;
  const ExpressionReader& reader_;
  const WiderModel& model_;
  Index population_;
  Scope constants_, in_space_, in_crowd_;
  Agent agent_;
};

}  // namespace

Agent read_agent(const Document& document, const ExpressionReader& reader, const WiderModel& model, Index population) {
  return AgentReader(document, reader, model, population).read();
}

}  // namespace ergomf
