#include "report/formula.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <map>
#include <set>

#include "expression/syntax.hpp"
#include "support/index.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

/// About five lines of a terminal.
constexpr std::size_t longest_text = 500;

std::string element(std::string_view name, const std::string& contents) {
  return fmt::format("<{0}>{1}</{0}>", name, contents);
}
std::string row(const std::string& contents) { return element("mrow", contents); }
std::string mo(const std::string& symbol) { return element("mo", html_escaped(symbol)); }
std::string fenced(const std::string& contents, const char* open = "(", const char* close = ")") {
  const auto holds = [&](const char* tag) { return contents.find(tag) != std::string::npos; };
  const bool tall = holds("<mfrac") || holds("<munderover") || holds("<mtable");
  return fmt::format(R"(<mrow><mo stretchy="{3}">{0}</mo>{1}<mo stretchy="{3}">{2}</mo></mrow>)", open, contents, close,
                     tall);
}
std::string below(const std::string& base, const std::string& index) { return element("msub", row(base) + row(index)); }
std::string above(const std::string& base, const std::string& power) { return element("msup", row(base) + row(power)); }
constexpr const char* thin_space = "<mspace width=\"0.17em\"/>";

std::string number_markup(double value) {
  const std::vector<std::string> parts = split(fmt::format("{}", value), 'e');
  if (parts.size() == 1) return element("mn", parts[0]);
  const std::string exponent = replaced(std::to_string(std::stoi(parts[1])), "-", "−");
  const std::string power = above("<mn>10</mn>", element("mn", exponent));
  return parts[0] == "1" ? power : row(element("mn", parts[0]) + mo("×") + power);
}

std::string name_markup(const std::string& name) {
  static const std::map<std::string, std::string> greek{
      {"alpha", "α"}, {"beta", "β"},  {"gamma", "γ"}, {"delta", "δ"}, {"eps", "ε"},  {"epsilon", "ε"},
      {"eta", "η"},   {"theta", "θ"}, {"mu", "μ"},    {"pi", "π"},    {"rho", "ρ"},  {"tau", "τ"},
      {"xi", "ξ"},    {"psi", "ψ"},   {"zeta", "ζ"},  {"chi", "χ"},   {"omega", "ω"}};
  const std::size_t mark = name.find('_');
  if (mark != std::string::npos && mark > 0 && mark + 1 < name.size())
    return below(name_markup(name.substr(0, mark)), element("mi", html_escaped(name.substr(mark + 1))));
  return element("mi", greek.contains(name) ? greek.at(name) : html_escaped(name));
}

bool is_connective(const Syntax& node) { return node.calls("and") || node.calls("or"); }

bool is_compound(const Syntax& node) {
  return node.kind == Syntax::Kind::sum || node.kind == Syntax::Kind::product || node.kind == Syntax::Kind::power;
}

/// The sides of a comparison with its relations between them.
template <class Spell>
std::string related(const Syntax& node, const std::vector<std::string>& sides, const Spell& spell) {
  std::string text = sides[0];
  std::size_t side = 0;
  for (const std::string& relation : split(node.name, ' ')) text += spell(relation) + sides[++side];
  return text;
}

/// The expression in the file's own language, with parentheses wherever a reader might group it otherwise.
std::string as_text(const Syntax& node) {
  const auto grouped = [](const Syntax& child, bool needed) {
    return needed ? "(" + as_text(child) + ")" : as_text(child);
  };
  std::vector<std::string> parts;
  std::string text;
  switch (node.kind) {
    case Syntax::Kind::number: return fmt::format("{}", node.number);
    case Syntax::Kind::name: return node.name;
    case Syntax::Kind::power:
      return grouped(node.children[0], is_compound(node.children[0])) + "^" +
             grouped(node.children[1], is_compound(node.children[1]));
    case Syntax::Kind::sum:
      for (const Syntax& child : node.children) {
        const bool leading_minus = text.empty() && child.inverted;
        const bool negated_first = text.empty() && !child.inverted && child.children.size() == 1;
        text += text.empty() ? (child.inverted ? "-" : "") : (child.inverted ? " - " : " + ");
        text += grouped(child, (child.kind == Syntax::Kind::sum && !negated_first) ||
                                   (leading_minus && child.kind == Syntax::Kind::power));
      }
      return text;
    case Syntax::Kind::product:
      for (bool divided = false; const Syntax& child : node.children) {
        if (divided && !child.inverted) text = fmt::format("({})", text);
        divided = child.inverted;
        const bool leading_minus = text.empty() && child.kind == Syntax::Kind::sum && child.children.size() == 1;
        const bool nested = !leading_minus && is_compound(child) && child.kind != Syntax::Kind::power;
        text += (text.empty() ? "" : child.inverted ? "/" : "*") + grouped(child, nested);
      }
      return text;
    default: break;
  }
  for (const Syntax& child : node.children)
    parts.push_back(grouped(child, is_connective(node) && is_connective(child)));
  if (is_connective(node)) return joined(parts, " " + node.name + " ");
  if (node.kind == Syntax::Kind::subscript) return node.name + "[" + joined(parts, ", ") + "]";
  if (node.kind != Syntax::Kind::call)
    return related(node, parts, [](const std::string& sign) { return " " + sign + " "; });
  if (node.is_loop() && parts.size() == 2) parts.insert(parts.begin() + 1, {"1", "d"});
  return node.name + "(" + joined(parts, ", ") + ")";
}

std::string as_markup(const Syntax& node);

std::vector<std::string> terms_markup(const Syntax& node) {
  if (node.kind != Syntax::Kind::sum) return {as_markup(node)};
  std::vector<std::string> terms;
  for (const Syntax& child : node.children) {
    const std::string sign = child.inverted ? "−" : "+";
    const bool negated_first = terms.empty() && !child.inverted && child.children.size() == 1;
    const std::string body =
        child.kind == Syntax::Kind::sum && !negated_first ? fenced(as_markup(child)) : as_markup(child);
    terms.push_back((!terms.empty()   ? fmt::format(R"(<mo form="infix">{}</mo>)", sign)
                     : child.inverted ? mo(sign)
                                      : "")
                        .append(body));
  }
  return terms;
}

/// A name of several letters, which beside another factor would read as a function or as one longer name.
bool is_word(const Syntax& node) {
  return node.kind == Syntax::Kind::name && node.name.size() > 1 && name_markup(node.name) == element("mi", node.name);
}

/// Each division makes a fraction of what stands before it.
std::string product_markup(const Syntax& node) {
  std::string sign;
  std::string markup;
  for (const Syntax& child : node.children) {
    const bool first = &child == node.children.data();
    const bool last = &child == &node.children.back();
    const bool negated = first && child.kind == Syntax::Kind::sum && child.children.size() == 1;
    const Syntax& factor = negated ? child.children[0] : child;
    if (negated) sign = mo("−");
    if (child.inverted) {
      markup = element("mfrac", row(markup) + row(as_markup(factor)));
      continue;
    }
    const bool whole_numerator = first && !last && node.children[1].inverted;
    const bool open_ended = factor.is_loop() && !last && !(&child + 1)->inverted;
    const bool nested =
        (factor.kind == Syntax::Kind::sum || factor.kind == Syntax::Kind::product || open_ended) && !whole_numerator;
    const bool digit = factor.kind == Syntax::Kind::number ||
                       (factor.kind == Syntax::Kind::power && factor.children[0].kind == Syntax::Kind::number);
    markup += (first                                                ? ""
               : digit || is_word(factor) || is_word(*(&child - 1)) ? mo("·")
                                                                    : thin_space) +
              (nested ? fenced(as_markup(factor)) : as_markup(factor));
  }
  return row(sign + markup);
}

std::string call_markup(const Syntax& node, const std::vector<std::string>& parts) {
  const std::string name = lowercase(node.name);
  if (node.is_loop()) {
    const bool whole = parts.size() == 2;
    const std::string limits =
        row(parts[0] + mo("=") + (whole ? "<mn>1</mn>" : parts[1])) + row(whole ? "<mi>d</mi>" : parts[2]);
    return row(element("munderover", mo(name == "sum" ? "∑" : "∏") + limits) +
               (node.children.back().kind == Syntax::Kind::sum ? fenced(parts.back()) : parts.back()));
  }
  if (is_connective(node)) return row(joined(parts, "<mtext>&#160;" + name + "&#160;</mtext>"));
  if (name == "sqrt") return element("msqrt", parts[0]);
  if (name == "abs") return fenced(parts[0], "|", "|");
  if (name == "floor") return fenced(parts[0], "⌊", "⌋");
  if (name == "if" && parts.size() == 3) {
    const auto line = [](const std::string& value, const std::string& condition) {
      return element("mtr", element("mtd", value) + element("mtd", condition));
    };
    return row(mo("{") + element("mtable", line(parts[1], "<mtext>if&#160;</mtext>" + parts[0]) +
                                               line(parts[2], "<mtext>otherwise</mtext>")));
  }
  return row(element("mi", html_escaped(name)) + fenced(joined(parts, mo(","))));
}

std::string as_markup(const Syntax& node) {
  if (node.kind == Syntax::Kind::number) return number_markup(node.number);
  if (node.kind == Syntax::Kind::name) return name_markup(node.name);
  if (node.kind == Syntax::Kind::sum) return row(joined(terms_markup(node), ""));
  if (node.kind == Syntax::Kind::product) return product_markup(node);
  std::vector<std::string> parts;
  for (const Syntax& child : node.children)
    parts.push_back(is_connective(node) && is_connective(child) ? fenced(as_markup(child)) : as_markup(child));
  if (node.kind == Syntax::Kind::power) {
    const bool nested = is_compound(node.children[0]) || node.children[0].is_loop();
    return above(nested ? fenced(parts[0]) : parts[0], parts[1]);
  }
  if (node.kind == Syntax::Kind::call) return call_markup(node, parts);
  static const std::map<std::string, std::string> signs{{"<=", "≤"}, {">=", "≥"}, {"!=", "≠"}, {"==", "="}};
  const auto spell = [](const std::string& sign) { return mo(signs.contains(sign) ? signs.at(sign) : sign); };
  if (node.kind != Syntax::Kind::subscript) return row(related(node, parts, spell));
  if (node.name == "dp") return row(below("<mi>∂</mi>", parts[0]) + "<mi>p</mi>");
  return below(name_markup(node.name), joined(parts, mo(",")));
}

/// Takes one UTF-8 character, and a combining tilde after it.
std::string take_character(std::string_view& rest) {
  std::size_t size = 1;
  while (size < rest.size() && (static_cast<unsigned char>(rest[size]) & 0xC0U) == 0x80U) ++size;
  if (rest.substr(size).starts_with("\u0303")) size += 2;
  std::string character(rest.substr(0, size));
  rest.remove_prefix(size);
  return character;
}

std::string symbol_markup(const std::string& symbol) {
  static const std::set<std::string> infix{"=", "+", "−"};
  static const std::set<std::string> upright{"∇", "Δ"};
  if (symbol.ends_with("\u0303"))
    return "<mover accent=\"true\"><mi>" + symbol.substr(0, symbol.size() - 2) + "</mi><mo>~</mo></mover>";
  if (infix.contains(symbol) || symbol == ",") return mo(symbol);
  if (upright.contains(symbol)) return "<mi mathvariant=\"normal\">" + symbol + "</mi>";
  if (symbol == "∫" || symbol == "Σ")
    return "<mo largeop=\"false\" movablelimits=\"false\">" + replaced(symbol, "Σ", "∑") + "</mo>";
  const auto lead = static_cast<unsigned char>(symbol[0]);
  if (std::isdigit(lead) != 0) return element("mn", symbol);
  if (symbol != "·" && std::ispunct(lead) == 0) return element("mi", symbol);
  return "<mo stretchy=\"false\" lspace=\"0\" rspace=\"0\">" + html_escaped(symbol) + "</mo>";
}

}  // namespace

std::string html_escaped(const std::string& text) {
  return replaced(replaced(replaced(replaced(text, "&", "&amp;"), "<", "&lt;"), ">", "&gt;"), "\"", "&quot;");
}

Formula& Formula::operator+=(const Formula& other) {
  text += other.text;
  for (const std::string& piece : other.pieces) {
    if (pieces.empty() || &piece != other.pieces.data()) pieces.emplace_back();
    pieces.back() += piece;
  }
  return *this;
}

Formula operator+(Formula a, const Formula& b) { return a += b; }

std::string Formula::html() const {
  std::string html;
  for (const std::string& piece : pieces) html += "<math displaystyle=\"true\">" + piece + "</math><wbr>";
  return html;
}

Formula from_notation(std::string_view notation) {
  std::vector<std::string> items;
  std::string previous;
  for (std::string_view rest = notation; !rest.empty();) {
    const std::string symbol = take_character(rest);
    if (symbol == "\"") {
      const std::string_view words = rest.substr(0, rest.find('"'));
      rest.remove_prefix(std::min(rest.size(), words.size() + 1));
      items.push_back(element("mtext", replaced(html_escaped(std::string(words)), " ", "&#160;")));
    } else if (symbol == "_" && !items.empty() && !rest.empty()) {
      const std::string index = symbol_markup(take_character(rest));
      const bool squared = rest.starts_with("²");
      if (squared) take_character(rest);
      items.back() =
          squared ? element("msubsup", items.back() + index + "<mn>2</mn>") : element("msub", items.back() + index);
    } else if (symbol == "²" && !items.empty()) {
      items.back() = above(items.back(), "<mn>2</mn>");
    } else if (symbol != " ") {
      // A sign that opens a side of an equation is no subtraction.
      items.push_back(symbol == "−" && previous == "=" ? "<mo form=\"prefix\">−</mo>" : symbol_markup(symbol));
    } else if (rest.starts_with("  ")) {
      items.emplace_back("<mspace width=\"1em\"/>");
    } else if (previous.find_first_of("=+,") != 0 && previous != "−" && rest.find_first_of("=+") != 0 &&
               !rest.starts_with("−")) {
      items.emplace_back(thin_space);
    }
    if (symbol != " ") previous = symbol;
  }
  return {replaced(std::string(notation), "\"", ""), {joined(items, "")}};
}

Formula from_expression(const std::string& source) {
  if (source.size() <= 4 * longest_text) {
    try {
      const Syntax tree = parse_syntax(source);
      std::vector<std::string> terms = terms_markup(tree);
      terms[0] = row(terms[0]);
      return {excerpt(as_text(tree), longest_text), terms};
    } catch (const SyntaxError&) {
      // It is shown as it was written.
    }
  }
  const std::string text = excerpt(replaced(source, "\n", " "), longest_text);
  return {text, {element("mtext", html_escaped(text))}};
}

Formula from_name(const std::string& name) { return {excerpt(name), {name_markup(excerpt(name))}}; }

}  // namespace ergomf
