#pragma once

#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace ergomf {

/// The tree of an expression as it was written, before names are resolved and sums unrolled.
struct Syntax {
  enum class Kind { number, name, subscript, call, sum, product, power };

  Kind kind = Kind::number;
  std::size_t position = 0;  ///< The byte of the text at which it starts.
  double number = 0;
  std::string name;
  bool inverted = false;  ///< As a child: subtracted in a sum, or divided by in a product.
  std::vector<Syntax> children;
};

struct SyntaxError : std::runtime_error {
  SyntaxError(std::size_t at, const std::string& message) : std::runtime_error(message), position(at) {}
  std::size_t position;
};

Syntax parse_syntax(std::string_view text);

/// The message, then the text near the fault with a caret beneath it.
std::string explain(const SyntaxError& error, std::string_view text);

}  // namespace ergomf
