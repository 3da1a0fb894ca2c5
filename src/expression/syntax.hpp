#pragma once

#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace ergomf {

/// The tree of an expression as it was written, before names are resolved and sums unrolled.
struct Syntax {
  /// The name of a comparison is the relations between its children, as "< <=" for a < b <= c. Comparisons are joined
  /// by calls named "and" and "or".
  enum class Kind { number, name, subscript, call, sum, product, power, comparison };

  Kind kind = Kind::number;
  std::size_t position = 0;  ///< The byte of the text at which it starts.
  double number = 0;
  std::string name;
  bool inverted = false;  ///< As a child: subtracted in a sum, or divided by in a product.
  std::vector<Syntax> children;

  /// Whether it is a call of this function, in any case.
  bool calls(std::string_view function) const;
  /// Whether it is sum(...) or prod(...).
  bool is_loop() const { return calls("sum") || calls("prod"); }
};

struct SyntaxError : std::runtime_error {
  SyntaxError(std::size_t at, const std::string& message) : std::runtime_error(message), position(at) {}
  std::size_t position;
};

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

Syntax parse_syntax(std::string_view text);

/// The names and subscripts in the tree, but for the indices that its own sums and products bind.
std::vector<const Syntax*> free_names(const Syntax& tree);

/// The message, then the text near the fault with a caret beneath it.
std::string explain(const SyntaxError& error, std::string_view text);

}  // namespace ergomf
