#include "problem/settings.hpp"

#include <type_traits>

#include "support/error.hpp"
#include "support/limits.hpp"

namespace ergomf {
namespace {

using Names = std::vector<std::string>;

Names names(Method /*tag*/) { return {"direct", "dgm", "policy"}; }
Names names(Form /*tag*/) { return {"constrained", "penalty"}; }
Names names(OptimizerKind /*tag*/) { return {"gauss-newton", "adam", "sgd"}; }
Names names(SamplerKind /*tag*/) { return {"uniform", "lattice", "langevin"}; }
Names names(Precision /*tag*/) { return {"double", "single"}; }
Names names(Laplacian /*tag*/) { return {"exact", "stochastic"}; }

Names names(Activation /*tag*/) { return {"tanh", "sin"}; }
Names names(DensityOutput /*tag*/) { return {"exp", "softplus", "identity"}; }
Names names(PenaltyLoss /*tag*/) { return {"norms", "squares"}; }

constexpr Index most_steps = Index{1} << 40;

/// The one list of keys. An integer comes with its least and greatest value.
template <class Visit>
void visit_settings(Settings& s, const Visit& visit) {
  visit("solver.method", s.method);
  visit("solver.form", s.form);
  visit("solver.optimizer", s.optimizer);
  visit("solver.sampler", s.sampler);
  visit("solver.switch_sampler", s.switch_sampler);
  visit("solver.precision", s.precision);
  visit("solver.laplacian", s.laplacian);
  visit("solver.directions", s.directions, 1, 1024);
  visit("solver.batch", s.batch, 2, limits::batch);
  visit("solver.grow_batch", s.grow_batch);
  visit("solver.normalisation_batch", s.normalisation_batch, 1, limits::batch);
  visit("solver.steps", s.steps, 0, most_steps);
  visit("solver.starts", s.starts, 0, 100);
  visit("solver.tolerance", s.tolerance);
  visit("solver.residual_tolerance", s.residual_tolerance);
  visit("solver.gradient_tolerance", s.gradient_tolerance);
  visit("solver.learning_rate", s.learning_rate);
  visit("solver.lower_rate", s.lower_rate);
  visit("solver.estimate_seconds", s.estimate_seconds);
  visit("solver.chains", s.chains, 8, 65536);
  visit("solver.seed", s.seed, 0, (Index{1} << 53) - 1);
  visit("solver.log_every", s.log_every, 1, most_steps);
  visit("solver.checkpoint_seconds", s.checkpoint_seconds);
  visit("solver.tf32", s.tf32);
  visit("solver.sensitivities", s.sensitivities);
  visit("network.architecture", s.architecture);
  visit("network.layers", s.layers);
  visit("network.density_layers", s.density_layers);
  visit("network.activation", s.activation);
  visit("network.window", s.window, 1, 32);
  visit("network.waves", s.waves, 0, 100'000);
  visit("network.dictionary", s.dictionary);
  visit("network.grow", s.grow);
}

template <class Visit>
void visit_penalty(Penalty& penalty, const Visit& visit) {
  visit("penalty.hjb", penalty.hjb);
  visit("penalty.poisson", penalty.fokker_planck);
  visit("penalty.periodicity", penalty.periodicity);
  visit("penalty.slope_periodicity", penalty.slope_periodicity);
  visit("penalty.normalisation", penalty.normalisation);
  visit("penalty.output", penalty.output);
  visit("penalty.loss", penalty.loss);
}

struct Reader {
  const Document& document;

  void operator()(const char* key, std::optional<bool>& value) const { value = document.flag(key); }
  void operator()(const char* key, std::optional<std::string>& value) const {
    if (document.unless_auto(key) != nullptr) value = document.text(key);
  }
  void operator()(const char* key, std::optional<double>& value) const { value = document.positive(key); }
  void operator()(const char* key, std::optional<Index>& value, Index least, Index most) const {
    value = document.integer(key, least, most);
  }

  void operator()(const char* key, double& weight) const {
    weight = document.number(key).value_or(weight);
    if (weight < 0) document.reject(key, "a weight cannot be negative");
  }

  template <class Choice>
  void operator()(const char* key, std::optional<Choice>& value) const {
    if (const auto chosen = document.choice(key, names(Choice{}))) value = static_cast<Choice>(*chosen);
  }

  template <class Choice>
  void operator()(const char* key, Choice& value) const {
    value = static_cast<Choice>(document.choice(key, names(Choice{})).value_or(static_cast<Index>(value)));
  }

  void operator()(const char* key, std::optional<std::vector<Index>>& widths) const {
    const Value* value = document.unless_auto(key);
    if (value == nullptr) return;
    const auto* list = value->as<Value::List>();
    if (list == nullptr) document.reject(key, "expected a list of widths, as in [20, 20, 20]");
    if (length(*list) > limits::layers)
      document.reject(key, fmt::format("more than the limit of {} layers", limits::layers));
    widths.emplace();
    for (const Value& item : *list) widths->push_back(document.as_integer(key, item, 1, limits::width));
  }

  void operator()(const char* key, std::optional<Names>& listed) const {
    const Value* value = document.find(key);
    if (value == nullptr) return;
    const auto* list = value->as<Value::List>();
    for (const Value& item : list != nullptr ? *list : Value::List{*value}) {
      if (item.as<std::string>() == nullptr) document.reject(key, R"(expected a list of names, as in ["a", "b"])");
      if (!listed) listed.emplace();
      listed->push_back(*item.as<std::string>());
    }
  }

  void operator()(const char* key, std::optional<Schedule>& schedule) const {
    const Value* value = document.unless_auto(key);
    if (value == nullptr) return;
    const auto* list = value->as<Value::List>();
    schedule.emplace();
    for (const Value& item : list != nullptr ? *list : Value::List{{Value::List{{0.0}, *value}}}) {
      const auto* pair = item.as<Value::List>();
      if (pair == nullptr || pair->size() != 2) document.reject(key, "expected a number, or [[from_step, rate], ...]");
      const Index from = document.as_integer(key, (*pair)[0], 0, most_steps);
      if (!schedule->empty() && from <= schedule->back().first) document.reject(key, "the steps must ascend");
      schedule->emplace_back(from, document.as_number(key, (*pair)[1]));
      if (schedule->back().second <= 0) document.reject(key, "a rate must be positive");
    }
    if (schedule->empty() || schedule->front().first > 1) document.reject(key, "the schedule must start at step 0");
  }
};

template <class T>
Value to_value(const T& item) {
  if constexpr (std::is_same_v<T, bool> || std::is_same_v<T, std::string>) {
    return {item};
  } else if constexpr (std::is_arithmetic_v<T>) {
    return {static_cast<double>(item)};
  } else if constexpr (std::is_enum_v<T>) {
    return {name_of(item)};
  } else if constexpr (std::is_same_v<T, Schedule::value_type>) {
    return {Value::List{to_value(item.first), to_value(item.second)}};
  } else {
    Value::List list;
    for (const auto& part : item) list.push_back(to_value(part));
    return {list};
  }
}

}  // namespace

template <class Choice>
const std::vector<std::string>& choice_names() {
  static const Names all = names(Choice{});
  return all;
}

template const Names& choice_names<Method>();
template const Names& choice_names<OptimizerKind>();
template const Names& choice_names<SamplerKind>();
template const Names& choice_names<Precision>();

template const Names& choice_names<Activation>();
template const Names& choice_names<DensityOutput>();

std::vector<std::string> settings_keys() {
  Names keys;
  Settings settings;
  const auto note = [&](const char* key, const auto&...) { keys.emplace_back(key); };
  visit_settings(settings, note);
  visit_penalty(settings.penalty, note);
  return keys;
}

Settings read_settings(const Document& document) {
  Settings settings;
  visit_settings(settings, Reader{document});
  visit_penalty(settings.penalty, Reader{document});
  return settings;
}

void write_settings(Settings settings, Document& document) {
  visit_settings(settings, [&](const char* key, const auto& value, auto... /*bounds*/) {
    if (value) document.set(key, to_value(*value));
  });
  if (settings.form != Form::penalty) return;
  visit_penalty(settings.penalty, [&](const char* key, const auto& value) { document.set(key, to_value(value)); });
}

}  // namespace ergomf
