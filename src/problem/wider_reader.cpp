#include "problem/wider_reader.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <set>

#include "expression/calculus.hpp"
#include "expression/linear_change.hpp"
#include "expression/overflow.hpp"
#include "expression/separation.hpp"
#include "model/optimal_control.hpp"
#include "problem/agent_reader.hpp"
#include "problem/domain_reader.hpp"
#include "problem/formulas.hpp"
#include "problem/model_reader.hpp"
#include "problem/parameter_reader.hpp"
#include "support/error.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

void read_populations(const Document& document, const ExpressionReader& reader, WiderModel& model) {
  const Index n = document.integer("problem.populations", 1, limits::populations).value_or(1);
  model.populations.assign(n, {.rates = std::vector<double>(n, 0), .share = 1 / static_cast<double>(n)});
  if (const Value* value = document.find("problem.shares")) {
    const std::string key = "problem.shares";
    const Value::List* list = value->as<Value::List>();
    if (document.find("problem.switching") != nullptr) document.reject(key, "it excludes switching, which sets them");
    if (list == nullptr || length(*list) != n)
      document.reject(key, fmt::format("expected a list of {} numbers, as problem.populations says", n));
    double total = 0;
    for (Index k = 0; k < n; ++k) {
      total += model.populations[k].share = reader.value_of(key, reader.read(key, (*list)[k], reader.constants()));
      check_magnitude(document, key, model.populations[k].share);
    }
    if (std::abs(total - 1) > 1e-9)
      document.reject(key, fmt::format("they must add up to 1, but come to {:.10g}", total));
  }
  const std::string key = "problem.switching";
  model.switches = document.find(key) != nullptr;
  if (!model.switches) return;
  const Exprs table = reader.read_table(key, reader.constants(), n);
  std::vector<bool> leads(n * n);
  for (Index k = 0; k < n * n; ++k) {
    const double rate = model.populations[k / n].rates[k % n] = k / n == k % n ? 0 : reader.value_of(key, table[k]);
    if (rate < 0) document.reject(key, fmt::format("the rate from {} to {} is negative", k / n + 1, k % n + 1));
    leads[k] = rate > 0 || k / n == k % n;
  }
  for (Index via = 0; via < n; ++via) {
    for (Index k = 0; k < n * n; ++k) leads[k] = leads[k] || (leads[k / n * n + via] && leads[via * n + k % n]);
  }
  if (const Index k = std::find(leads.begin(), leads.end(), false) - leads.begin(); k < n * n)
    document.reject(key, fmt::format("no chain of rates leads from population {} to {}", k / n + 1, k % n + 1));
}

/// The moments, then the prices, and the names of the observables.
void read_names(const Document& document, const ExpressionReader& reader, WiderModel& model) {
  std::set<std::string> taken;
  const auto names_in = [&](const std::string& table, bool has_parts) {
    std::set<std::string> names;
    for (const std::string& key : document.keys_in(table)) names.insert(has_parts ? key.substr(0, key.find('.')) : key);
    if (length(names) > limits::moments)
      document.reject(table, fmt::format("there are more than the limit of {}", limits::moments));
    for (const std::string& name : names) {
      const std::string key = fmt::format("{}.{}", table, name);
      // No formula uses an observable, so it may take a name that is built in.
      reader.check_name(key, table == "observables" && is_reserved(name) ? name + "_" : name);
      if (!taken.insert(name).second) document.reject(key, "a moment or a price has this name; choose another");
    }
    return names;
  };
  for (const std::string& name : names_in("problem.moments", false)) model.fields.push_back({name});
  const Index moments = length(model.fields);
  for (const std::string& name : names_in("problem.prices", true)) model.fields.push_back({name});
  for (const std::string& name : names_in("observables", false)) model.observables.push_back(name);

  Scope scope = reader.constants();
  for (Index j = 0; j < length(model.fields); ++j) scope.scalars[model.fields[j].name] = model.mean_fields()[j];
  for (Index j = moments; j < length(model.fields); ++j) {
    const std::string key = "problem.prices." + model.fields[j].name;
    const Value* within = document.find(key + ".within");
    if (within == nullptr || document.find(key + ".clears") == nullptr || document.keys_in(key).size() != 2)
      document.reject(key, R"(expected { clears = "FORMULA", within = [lower, upper] })");
    if (model.outline.kind != Kind::game) document.reject(key + ".clears", "prices need kind = \"game\"");
    model.fields[j].clears = reader.read(key + ".clears", scope);
    if (model.fields[j].clears->constant()) document.reject(key + ".clears", "it must use a moment or a price");
    const Bounds range = model.fields[j].range = reader.interval(key + ".within", *within, reader.constants());
    if (std::isinf(range.upper - range.lower)) document.reject(key + ".within", "both ends must be finite");
  }
}

/// Turns the agents into the model's populations.
class Assembly {
 public:
  Assembly(const Document& document, WiderModel& model, std::vector<Agent> agents)
      : document_(document), model_(model), graph_(model.graph()), agents_(std::move(agents)) {
    for (Population& own : model.populations) own.integrands.assign(model.field_mean(length(model.fields)), zero());
    // The planner's multiplier of each moment.
    for (Index j = 0; j < length(agents_[0].moments) && is_planner(); ++j) multipliers_.push_back(add_field());
    for (Index k = 0; k < length(agents_); ++k) eliminate_control(k);
    for (Index k = 0; k < length(agents_); ++k) add_interactions(k);
    for (Index k = 0; k < length(agents_); ++k) {
      Population& own = model.populations[k];
      for (const Expr observable : agents_[k].observables) own.integrands.push_back(at_optimum(observable, k));
      own.covariance = agents_[k].covariance;
      own.reflection = agents_[k].reflection;
    }
  }

 private:
  bool is_planner() const { return model_.outline.kind == Kind::control; }
  Expr zero() const { return graph_.constant(0); }
  Exprs controls(Index k) const { return graph_.variables(Symbol::control, length(agents_[k].control_bounds)); }
  Expr& integrand(Index k, Expr field) { return model_.populations[k].integrands[model_.field_mean(field.node().b)]; }

  Expr add_field() {
    model_.fields.emplace_back();
    for (Population& own : model_.populations) own.integrands.push_back(zero());
    return model_.mean_fields().back();
  }

  /// Σ_j μ_j φ_j(x, a).
  Expr priced_moments(Index k) const { return is_planner() ? graph_.dot(multipliers_, agents_[k].moments) : zero(); }
  Expr at_optimum(Expr f, Index k) const { return substitute(f, paired(controls(k), model_.populations[k].control)); }

  /// The derivative of H by a density or a moment, at a fixed control.
  Expr marginal_cost(Index k, Expr variable) const {
    const Agent& agent = agents_[k];
    const Expr direct = derivative(agent.cost - graph_.dot(agent.velocity, model_.costate(k)), variable);
    return at_optimum(direct, k) + (agent.kinetic ? shifted(derivative(*agent.kinetic, variable), k) : zero());
  }

  /// Under a K, multipliers that are linear in the control act as a change of the costate.
  Expr shifted(Expr f, Index k) const {
    Exprs y = model_.costate(k);
    const Exprs prices = gradient(priced_moments(k), controls(k));
    for (Index j = 0; j < length(y); ++j) y[j] = y[j] - prices[j];
    return substitute(f, paired(model_.costate(k), y));
  }

  void eliminate_control(Index k) {
    const Agent& agent = agents_[k];
    Population& own = model_.populations[k];
    const Exprs y = model_.costate(k);
    Expr control_cost = zero();
    if (agent.kinetic) {
      if (low_degree(priced_moments(k), Symbol::control) > 1) {
        document_.reject("problem.hamiltonian",
                         "a planner's moments may then be only linear in the control; give a running_cost instead");
      }
      own.control = gradient(-*agent.kinetic, y);
      control_cost = shifted(*agent.kinetic + graph_.dot(own.control, y), k);
      for (Expr& component : own.control) component = shifted(component, k);
    } else {
      const Expr objective = agent.cost + agent.bending + priced_moments(k) - graph_.dot(agent.velocity, y);
      const std::optional<Exprs> best = optimal_control(model_, objective, agent.control_bounds);
      if (!best) document_.reject("problem.running_cost", "the controls are too tightly joined to find its minimum");
      own.control = *best;
    }
    for (Index j = 0; j < length(y); ++j)
      own.velocity.push_back(at_optimum(agent.velocity[j], k) + (agent.kinetic ? own.control[j] : zero()));
    own.integrands[WiderModel::cost_mean] = at_optimum(agent.cost, k) + control_cost;
    for (Index j = 0; j < length(agent.moments); ++j) {
      const Expr moment = model_.mean_fields()[j];
      integrand(k, moment) = at_optimum(agent.moments[j], k);
      if (is_planner()) integrand(k, multipliers_[j]) = marginal_cost(k, moment);
    }
    for (const Bounds& bounds : agent.control_bounds)
      model_.has_rough_control = model_.has_rough_control || std::isfinite(bounds.lower) || std::isfinite(bounds.upper);
  }

  /// ∫ kernel ν_other in terms of mean fields, if the kernel is a short sum of products.
  std::optional<Expr> through_fields(Expr kernel, Index other) {
    const std::optional<Separation> parts = separate(kernel, Symbol::z, limits::moments);
    if (!parts || kernel.is_zero()) return parts ? std::optional(zero()) : std::nullopt;
    Exprs fields;
    for (const Expr inner : parts->inner) {
      const Expr phi = model_.outline.transposed(inner);
      const auto [entry, is_new] = kernel_fields_.try_emplace({other, phi.id});
      if (is_new) integrand(other, entry->second = add_field()) = phi;
      fields.push_back(entry->second);
    }
    return graph_.dot(parts->outer, fields);
  }

  void add_interactions(Index k) {
    Exprs felt{zero()};
    Exprs caused{at_optimum(priced_moments(k), k)};
    bool has_rest = false;
    for (Index other = 0; other < length(agents_); ++other) {
      const std::optional<Expr> mean = through_fields(agents_[k].kernels[other], other);
      felt.push_back(mean.value_or(zero()));
      model_.populations[k].kernels.push_back(mean ? zero() : agents_[k].kernels[other]);
      has_rest = has_rest || !mean;
      if (!is_planner()) continue;
      caused.push_back(without_overflow(exp(model_.log_density(other) - model_.log_density(k)) *
                                        marginal_cost(other, model_.log_density(k))));
      if (separate(agents_[other].kernels[k], Symbol::z, limits::moments))
        caused.push_back(through_fields(model_.outline.transposed(agents_[other].kernels[k]), other).value());
      else if (std::find(caused.begin(), caused.end(), model_.convolution(k, true)) == caused.end())
        caused.push_back(model_.convolution(k, true));
    }
    if (has_rest) felt.push_back(model_.convolution(k, false));
    Population& own = model_.populations[k];
    const Expr cost = own.integrands[WiderModel::cost_mean] = own.integrands[WiderModel::cost_mean] + graph_.sum(felt);
    // The generator has mean 0, and p is fixed so that the discount has too.
    const Expr lambda = own.integrands[WiderModel::lambda_mean(k)] = cost + graph_.sum(caused);
    own.hamiltonian = lambda + at_optimum(agents_[k].bending, k) - graph_.dot(own.velocity, model_.costate(k));
  }

  const Document& document_;
  WiderModel& model_;
  Graph& graph_;
  std::vector<Agent> agents_;
  Exprs multipliers_;
  std::map<std::pair<Index, NodeId>, Expr> kernel_fields_;
};

}  // namespace

const std::vector<std::string>& wider_keys() {
  static const std::vector<std::string> keys{"problem.discount",     "problem.covariance", "problem.reflection",
                                             "problem.running_cost", "problem.controls",   "problem.control_bounds",
                                             "problem.populations",  "problem.shares",     "problem.switching"};
  return keys;
}

std::optional<std::string> find_key_beyond_model(const Document& document) {
  Model outline = read_outline(document);
  const ExpressionReader reader(document, outline);
  for (const std::string& key : wider_keys()) {
    const bool is_default = (key == "problem.discount" && reader.constant(key, 0) == 0) ||
                            (key == "problem.populations" && document.integer(key, 1, limits::populations) == 1);
    if (document.find(key) != nullptr && !is_default) return key;
  }
  if (!document.keys_in("problem.prices").empty()) return "problem.prices." + document.keys_in("problem.prices")[0];
  if (std::ranges::any_of(outline.domain.axes(), [](const Axis& axis) { return axis.wall != Axis::Wall::none; }))
    return "problem.bounds";
  if (reader.constant("problem.control_gain", 1) == 0) return "problem.control_gain";
  if (std::ranges::any_of(reader.read_components("problem.sigma", reader.in_space(), "1"), &Expr::is_zero))
    return "problem.sigma";
  if (reader.constants().parameters.contains("a") || document.find("problem.moments.a") != nullptr) return std::nullopt;
  for (const std::string& name : document.keys_in("problem.moments")) {
    for (const KeyedSyntax& formula : formulas_of(document, "problem.moments." + name)) {
      if (std::ranges::any_of(free_names(formula.tree), [](const Syntax* use) { return use->name == "a"; }))
        return formula.key;
    }
  }
  return std::nullopt;
}

WiderModel read_wider_model(const Document& document) {
  WiderModel model{read_outline(document)};
  const ExpressionReader reader(document, model.outline);
  model.discount = reader.constant("problem.discount", 0);
  if (model.discount < 0)
    document.reject("problem.discount", fmt::format("must not be negative, but is {}", model.discount));
  read_populations(document, reader, model);
  read_names(document, reader, model);
  std::vector<Agent> agents;
  agents.reserve(model.populations.size());
  for (Index k = 0; k < model.population_count(); ++k) agents.push_back(read_agent(document, reader, model, k));
  const Assembly assembly(document, model, std::move(agents));
  return model;
}

double value_of_parameter(const Document& document, const std::string& name, const std::string& key) {
  const Parameters parameters = read_parameters(document, read_outline(document).dimension);
  if (!parameters.contains(name))
    document.reject(key, fmt::format("[parameters] has no '{}'{}", name, suggestion(name, parameters.names())));
  if (parameters.is_list(name)) document.reject(key, fmt::format("'{}' is a list; name a single number", name));
  return parameters.number(name);
}

WiderModel read_wider_model(Document document, const std::string& parameter, double value) {
  document.set("parameters." + parameter, {value});
  return read_wider_model(document);
}

}  // namespace ergomf
