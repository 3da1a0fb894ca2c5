// What people mean by text that is no formula: the notation of papers, LaTeX, NumPy, MATLAB and spreadsheets.
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>

#include "expression/functions.hpp"
#include "expression/hints.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

struct Notation {
  std::string_view beginnings;  ///< Separated by spaces.
  std::string_view advice;
};

constexpr std::string_view use_sum = "write a sum as sum(i, e) or sum(i, from, to, e), as in sum(i, x[i]^2)";
constexpr std::string_view use_if = "write a choice as if(a < b, then, else)";

constexpr std::array<Notation, 26> notations{{
    {"|∇ ‖∇ ||∇ |dp |Du |Dp", "a hamiltonian has the square of the gradient of p as q, so its size is sqrt(q)"},
    {"_+ ⁺ ₊", "write max(u, 0) for a positive part"},
    {"| ‖ ∣", "write abs(u) for |u|, and sum(i, x[i]^2) for the square of a norm"},
    {"ν ρ μ µ", "the density is called m; other names are spelt in ASCII letters"},
    {"∇ ∂", "a hamiltonian has the gradient of p as dp[i], and its square as q; write other derivatives out"},
    {"∫", "write an integral against the density as a kernel, or as a name under [problem.moments]"},
    {"∑ Σ", use_sum},
    {"∏ Π", "write a product as prod(i, e)"},
    {"√", "write sqrt(...)"},
    {"∞", "every number must be finite; for the whole line, set domain = \"space\""},
    {"½ ⅓ ¼ ¾", "write a fraction with /, as in 1/2"},
    {"⁰ ¹ ⁴ ⁵ ⁶ ⁷ ⁸ ⁹ ⁻", "write a power with ^, as in x^4"},
    {"₀ ₁ ₂ ₃ ₄ ₅ ₆ ₇ ₈ ₉ ᵢ ⱼ", "write a component with square brackets, as in x[1]"},
    {"\\ $", "this is not LaTeX; write it as in sin(2*pi*x[1])/2"},
    {".* ./ .^", "leave out the point: * / ^ act on numbers"},
    {"%", "write mod(a, b) for a remainder, and 0.05 for 5 %"},
    {"?", use_if},
    {"& ~", "join comparisons with 'and' and 'or', as in if(a < b and c != 0, then, else)"},
    {"!", "write a != b for unequal numbers, and prod(k, 1, n, k) for a factorial"},
    {"@", "write a product of vectors or matrices as a sum, as in sum(j, A[i, j]*x[j])"},
    {"' ′ ’", "there are no primes: write a derivative or a scalar product out; a kernel's other point is y"},
    {"\" “ ”", "leave out the quotes inside a formula"},
    {";", "separate arguments with commas, and end the formula without ;"},
    {"#", "put a comment outside the quotes"},
    {"°", "angles are in radians; write 30*pi/180"},
    {"—", "write a plain - for a minus"},
}};

bool is_name_character(char c) { return c > 0 && (std::isalnum(c) != 0 || c == '_'); }

std::string first_word(std::string_view text) {
  return {text.begin(), std::find_if_not(text.begin(), text.end(), is_name_character)};
}

std::string last_word(std::string_view text) {
  text = trimmed(text);
  return {std::find_if_not(text.rbegin(), text.rend(), is_name_character).base(), text.end()};
}

/// What stands before the innermost bracket that is still open, and that bracket.
std::string_view open_bracket(std::string_view text) {
  int closed = 0;
  for (; !text.empty(); text.remove_suffix(1)) {
    if (text.back() == ')' || text.back() == ']') ++closed;
    if ((text.back() == '(' || text.back() == '[') && closed-- == 0) break;
  }
  return text;
}

/// The function of sin^2 or sin², if the text ends so.
std::string raised_function(std::string_view text) {
  text = trimmed(text);
  text.remove_suffix(last_word(text).size());
  for (const std::string_view power : {"^", "**", "²", "³", "^-"}) {
    if (!text.ends_with(power)) continue;
    std::string name = last_word(text.substr(0, text.size() - power.size()));
    if (is_function(name)) return name;
  }
  return "";
}

std::string advice_on_words(std::string_view before, std::string_view after) {
  const std::string word = last_word(before);
  const std::string next = first_word(after);
  const std::string_view open = open_bracket(before);
  const std::string caller = open.ends_with('(') ? lowercase(last_word(open.substr(0, open.size() - 1))) : "";
  const bool in_loop = caller == "sum" || caller == "prod";
  if (word == "lambda" || after.starts_with("->") || after.starts_with("@("))
    return "write only the formula, as in cos(2*pi*x)";
  if (lowercase(word).starts_with("sum_") || next == "for") return std::string(use_sum);
  if (in_loop && (next == "in" || after.starts_with('=') || after.starts_with(':') || after.starts_with('.') ||
                  after.starts_with('{'))) {
    return std::string(use_sum);
  }
  if (next == "if" || next == "then" || next == "else" || word == "if") return std::string(use_if);
  if (word == "not") return "write the opposite comparison, as in a >= b for not a < b";
  if (caller == "pi" && after.starts_with(')')) return "write pi without brackets";
  if (next == "mod") return "write mod(a, b)";
  if (after.starts_with('=')) {
    return caller == "if" ? "write == to compare" : "write only the formula, without a name or = before it";
  }
  if (after.starts_with(':') && open.ends_with('[')) return "there are no slices; " + std::string(use_sum);
  if (!word.empty() && !is_digit(word[0]) && (after.starts_with('.') || after.starts_with("::"))) {
    const std::string member = first_word(after.substr(after.starts_with('.') ? 1 : 2));
    if (word == "x" && !member.empty()) return "x has no methods; " + std::string(use_sum);
    if (is_function(member) || member == "pi")
      return fmt::format("leave out the prefix '{}', and write {} alone", word, member);
    if (!member.empty())
      return fmt::format("there are no modules such as '{}'; the functions are {}", word,
                         joined(function_names(), ", "));
  }
  return "";
}

std::string advice_on_operands(std::string_view before, std::string_view after) {
  if (const std::string name = raised_function(before); !name.empty()) {
    return before.ends_with("^-1") ? "the inverse functions are asin, acos and atan"
                                   : fmt::format("put the power after the argument, as in {}(x)^2", name);
  }
  const std::string word = last_word(before);
  if (is_function(word)) return fmt::format("put the argument in brackets, as in {}(2*x)", word);
  const bool follows_number = !word.empty() && is_digit(word[0]);
  if (follows_number && is_digit(after[0])) return "write a number without spaces, or * for a product";
  if (const std::string next = lowercase(first_word(after));
      follows_number && (next == "e" || after.starts_with("d-") || after.starts_with("D-"))) {
    return "write a power of ten as in 1e-3, and * for a product";
  }
  if (const std::string_view text = trimmed(before); text.ends_with(", d)") || text.ends_with(",d)"))
    return std::string(use_sum);
  return "write * for a product, as in 2*x";
}

}  // namespace

std::string syntax_advice(std::string_view before, std::string_view after) {
  if (std::string advice = advice_on_words(before, after); !advice.empty()) return advice;
  for (const Notation& notation : notations) {
    for (const std::string& beginning : split(notation.beginnings, ' ')) {
      if (after.starts_with(beginning)) return std::string(notation.advice);
    }
  }
  const char found = after[0];
  const char previous = trimmed(before).empty() ? ' ' : trimmed(before).back();
  if (found == '\xCE' || (found == '\xCF' && !after.starts_with("π"))) {
    return "spell a Greek letter out, as in theta, and define it under [parameters]; the state is x";
  }
  if (found == '{' && (previous == '_' || last_word(before) == "x"))
    return "write a component with square brackets, as in x[i+1]";
  if (found == '{' || found == '[') return "group with round brackets; square ones follow a name, as in x[1]";
  if (found == ',' && after.size() > 1 && is_digit(after[1]) && is_digit(previous)) {
    return "write decimals with a point, as in 0.5, and thousands with no mark";
  }
  if (found == ',') return "give one formula here; one for each axis goes in a list, as in [\"x[2]\", \"-x[1]\"]";
  if ((found == ')' || found == ']') && open_bracket(before).empty()) return "no bracket is open here";
  if (found == '/' && previous == '/') return "write floor(a/b) to divide whole numbers";
  if (found == '.' && after.size() > 1 && !is_digit(after[1])) return "write * for a product, as in 2*x";
  if (is_name_character(found) || found == '(' || after.starts_with("π")) return advice_on_operands(before, after);
  return "";
}

}  // namespace ergomf
