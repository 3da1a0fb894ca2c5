// What people mean by a name that a key does not know.
#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "expression/functions.hpp"
#include "expression/hints.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

using Names = std::vector<std::string>;

struct Meaning {
  std::string_view names;  ///< In lower case, separated by spaces.
  std::string_view advice;
};

constexpr std::string_view density_names = "m nu rho mu density dens";

constexpr std::array<Meaning, 23> other_functions{{
    {"arcsin", "write asin"},
    {"arccos", "write acos"},
    {"arctan arctg", "write atan"},
    {"atan2 arctan2", "write atan(b/a), with if(a > 0, ...) for the quadrant"},
    {"asinh arcsinh acosh arccosh atanh arctanh", "write it with log, as in log(u + sqrt(u^2 + 1)) for asinh"},
    {"sec csc cosec cot sech csch coth", "write it as a quotient, as in 1/cos(u) or 1/cosh(u)"},
    {"sinc", "write if(u == 0, 1, sin(u)/u)"},
    {"log2 lg log1p expm1", "write it with log or exp, as in log(u)/log(2)"},
    {"erfc", "write 1 - erf(u)"},
    {"fabs absolute", "write abs"},
    {"sgn signum", "write sign"},
    {"power square sqr cbrt root", "write a power with ^, as in u^2 or u^(1/3)"},
    {"maximum minimum fmax fmin relu clip clamp pos", "write it with min and max, as in max(u, 0)"},
    {"heaviside step indicator ind chi where ifelse iif piecewise",
     "write if(a < b, then, else), as in if(u > 0, 1, 0)"},
    {"sigmoid logistic expit", "write 1/(1 + exp(-u))"},
    {"softplus", "write log(1 + exp(u))"},
    {"gauss gaussian normal", "write it out, as in exp(-u^2/2)"},
    {"round trunc frac fmod rem", "write it with floor or mod, as in floor(u + 0.5)"},
    {"norm dot hypot dist", "write it as a sum, as in sqrt(sum(i, x[i]^2))"},
    {"mean average avg e var integral integrate int quad conv",
     "an average over the population is a name under [problem.moments], or a kernel; one over the axes is sum(i, "
     "...)/d"},
    {"grad gradient diff d laplacian div",
     "a hamiltonian has the gradient of p as dp[i], and its square as q; give a drift that is a gradient as "
     "drift_potential"},
    {"length size numel", "write len"},
    {"rand random randn", "a formula cannot be random; give the numbers as a list under [parameters]"},
}};

constexpr std::array<Meaning, 8> other_names{{
    {"p u q dp du px ux p_x u_x dpdx grad gradp grad_p gradu grad_u nabla_p",
     "p enters only through its gradient, which a hamiltonian has as dp[i], with q for its square"},
    {"e", "write exp(...) for a power of Euler's number"},
    {"t time", "an ergodic model does not depend on time"},
    {"i j", "an index needs a sum around it, as in sum(i, x[i]^2)"},
    {"n dim dimension", "the dimension is d; define any other number under [parameters]"},
    {"sigma period control_gain",
     "a key of [problem] is no name; define the number under [parameters], and use it in both"},
    {"inf infinity nan", "every number must be finite"},
    {"mean avg xbar x_bar x_mean",
     "name an average under [problem.moments]; a coupling, a drift or a hamiltonian may then use it"},
}};

bool is_among(const std::string& word, std::string_view names) {
  const Names list = split(names, ' ');
  return std::find(list.begin(), list.end(), word) != list.end();
}

template <std::size_t Count>
std::string look_up(const std::string& word, const std::array<Meaning, Count>& meanings) {
  for (const Meaning& meaning : meanings) {
    if (is_among(word, meaning.names)) return std::string(meaning.advice);
  }
  return "";
}

Names names_of(const Scope& scope, const Names& indices) {
  Names known;
  for (const auto& entry : scope.vectors) known.push_back(entry.first);
  for (const auto& entry : scope.scalars) known.push_back(entry.first);
  known.insert(known.end(), indices.begin(), indices.end());
  known.insert(known.end(), {"d", "pi"});
  for (const std::string& name : scope.parameters.names()) known.push_back(name);
  return known;
}

std::string density_advice(const Scope& scope) {
  return scope.scalars.contains("m") ? "write m alone for the density at x"
                                     : "the density is m, and only a coupling, a drift or a hamiltonian may use it";
}

/// x1, x_1, x_i and xi for x[1] and x[i].
std::string component_advice(const std::string& name, const Scope& scope, const Names& known) {
  for (const std::string& base : known) {
    const bool is_vector = scope.vectors.contains(base);
    if (!is_vector && !scope.parameters.is_list(base)) continue;
    if (name.size() <= base.size() || (is_vector ? lowercase(name) : name).substr(0, base.size()) != base) continue;
    const std::string rest = replaced(name.substr(base.size()), "_", "");
    if (rest == "0")
      return fmt::format("components count from 1, as in {}[1], and constants go under [parameters]", base);
    if (parse_number(rest) || is_among(rest, "i j k d")) return fmt::format("did you mean '{}[{}]'?", base, rest);
    if (is_among(rest, "ij ji")) return fmt::format("did you mean '{}[{}, {}]'?", base, rest[0], rest[1]);
  }
  return "";
}

/// What the name stands for in papers, where that depends on the key.
std::string advice_by_key(const std::string& word, const Scope& scope) {
  if (is_among(word, density_names)) {
    // Elsewhere nu, rho and mu are as likely to be constants.
    const bool sure = scope.scalars.contains("m") || word == "m";
    return sure ? density_advice(scope) : "define it under [parameters]; " + density_advice(scope);
  }
  if (scope.vectors.contains("y") && is_among(word, "z xp x_prime xprime")) return "a kernel's other point is y";
  if (scope.vectors.contains("dp") && is_among(word, "y alpha")) {
    return "a hamiltonian is a function of the gradient of p: dp[i], or its square q";
  }
  if (!scope.vectors.contains("x")) return "";
  if ((word == "y" && scope.dimension >= 2) || (word == "z" && scope.dimension >= 3)) {
    return "the coordinates are x[1], x[2] and so on; y is the other point of a kernel";
  }
  if (word == "y") return "y is the other point of a kernel";
  if (is_among(word, "theta phi")) return "the state is x; define any other number under [parameters]";
  return "";
}

/// What was meant, if an operator was left out or a name of the user's is misspelt.
std::string slip_for(const std::string& name, const Names& known) {
  const auto is_known = [&](const std::string& word) {
    return std::find(known.begin(), known.end(), word) != known.end();
  };
  for (const std::string& first : known) {
    if (name.starts_with(first) && is_known(name.substr(first.size()))) return first + "*" + name.substr(first.size());
  }
  for (const std::string& function : function_names()) {
    if (name.size() <= function.size() || !name.starts_with(function) || !(name.ends_with('x') || name.ends_with('m')))
      continue;
    const std::string factor = name.substr(function.size(), name.size() - function.size() - 1);
    if (factor.empty() || parse_number(factor))
      return fmt::format("{}({}{}{})", function, factor, factor.empty() ? "" : "*", name.back());
  }
  Names chosen = known;
  std::erase_if(chosen, is_reserved);
  const auto is_abbreviation = [&](const std::string& other) { return other.size() > 2 && name.starts_with(other); };
  const auto abbreviation = std::find_if(chosen.begin(), chosen.end(), is_abbreviation);
  return nearest(name, chosen).value_or(abbreviation == chosen.end() ? "" : *abbreviation);
}

std::string explain_call(const Syntax& node, const Scope& scope, const Names& known) {
  const std::string& name = node.name;
  if (scope.vectors.contains(name) || scope.parameters.is_list(name)) {
    return fmt::format("write a component with square brackets: {}[1]", name);
  }
  const std::string opening = fmt::format("unknown function '{}'", excerpt(name));
  const bool is_known = std::find(known.begin(), known.end(), name) != known.end();
  const bool at_point = node.children[0].kind == Syntax::Kind::name || node.children[0].kind == Syntax::Kind::subscript;
  if (is_known && !(name == "m" && at_point))
    return fmt::format("{}; write * for a product, as in {}*(...)", opening, name);
  if (is_among(lowercase(name), density_names)) return opening + "; " + density_advice(scope);
  if (const std::string advice = look_up(lowercase(name), other_functions); !advice.empty())
    return opening + "; " + advice;
  if (lowercase(name) == "product") return opening + "; did you mean 'prod'?";
  for (const std::string& factor : known) {
    if (name.starts_with(factor) && is_function(name.substr(factor.size()))) {
      return fmt::format("{}; did you mean '{}*{}'?", opening, factor, name.substr(factor.size()));
    }
  }
  if (name.size() > 2 && nearest(name, function_names())) return opening + suggestion(name, function_names());
  return fmt::format("{}; write it out with {}", opening, joined(function_names(), ", "));
}

}  // namespace

std::string explain_unknown(const Syntax& node, const Scope& scope, const Names& indices) {
  const std::string& name = node.name;
  const Names known = names_of(scope, indices);
  if (node.kind == Syntax::Kind::call) return explain_call(node, scope, known);
  if (std::find(known.begin(), known.end(), name) != known.end()) {
    return fmt::format("'{}' has no components{}", name, name == "m" ? "; " + density_advice(scope) : "");
  }
  if (is_function(name)) return fmt::format("{0} is a function; write {0}(...)", name);

  const std::string allowed = excerpt(joined(known, ", "), 200);
  const std::string word = lowercase(name);
  std::string advice = component_advice(name, scope, known);
  for (const std::string& candidate : known) {
    if (lowercase(candidate) == word) advice = fmt::format("did you mean '{}'?", candidate);
  }
  if (name == "E" && node.kind == Syntax::Kind::subscript) advice = look_up("mean", other_names);
  if (advice.empty()) advice = advice_by_key(word, scope);
  if (advice.empty()) advice = look_up(word, other_names);
  if (is_reserved(name) || name == "dp") {
    return fmt::format("'{}' cannot be used in this key, which may use {}{}{}", name, allowed,
                       advice.empty() ? "" : "; ", advice);
  }
  if (const std::string meant = slip_for(name, known); advice.empty() && !meant.empty()) {
    advice = fmt::format("did you mean '{}'?", meant);
  }
  if (advice.empty()) advice = "define it under [parameters], or use one of " + allowed;
  return fmt::format("unknown name '{}'; {}", excerpt(name), advice);
}

}  // namespace ergomf
