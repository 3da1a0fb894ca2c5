#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace ergomf {

/// Mathematics, as text for a terminal and as MathML for a page.
struct Formula {
  std::string text;
  /// The contents of <math> elements. A line may break between them.
  std::vector<std::string> pieces;

  Formula& operator+=(const Formula& other);
  std::string html() const;
};

Formula operator+(Formula a, const Formula& b);

/// From notation as the manual writes it, such as "∂_i² p". Words stand in double quotes.
Formula from_notation(std::string_view notation);

/// From an expression of a problem file, with the grouping that the parser gave it. A long one is cut short.
Formula from_expression(const std::string& source);

/// A parameter's name: a Greek letter where it spells one, with a subscript after an underscore.
Formula from_name(const std::string& name);

std::string html_escaped(const std::string& text);

}  // namespace ergomf
