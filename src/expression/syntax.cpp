#include "expression/syntax.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <initializer_list>

#include "expression/hints.hpp"
#include "support/limits.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

using Spellings = std::initializer_list<std::string_view>;

bool starts_name(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_'; }
bool continues_character(char c) { return (static_cast<unsigned char>(c) & 0xC0U) == 0x80U; }

/// any = all {or all};  all = comparison {and comparison};  comparison = sum {< sum};
/// sum = product {± product};  product = signed {*/ signed};  signed = ± signed | atom [^ signed].
class Parser {
 public:
  explicit Parser(std::string_view text) : text_(text) {}

  Syntax parse() {
    if (length(text_) > limits::expression_bytes) {
      throw SyntaxError(0,
                        fmt::format("the expression is longer than the limit of {} bytes", limits::expression_bytes));
    }
    if (at_end()) throw SyntaxError(0, "the expression is empty; write 0, or leave the key out");
    Syntax tree = any();
    if (!at_end()) unexpected("an operator");
    return tree;
  }

 private:
  bool at_end() {
    while (true) {
      if (at_ < text_.size() && std::isspace(static_cast<unsigned char>(text_[at_])) != 0) {
        ++at_;
      } else if (!take({"\u00a0", "\u2009", "\u202f", "\u200b"})) {
        return at_ == text_.size();
      }
    }
  }

  bool take(Spellings spellings) {
    for (const std::string_view spelling : spellings) {
      if (!text_.substr(at_).starts_with(spelling)) continue;
      at_ += spelling.size();
      return true;
    }
    return false;
  }

  bool accept(Spellings spellings) { return !at_end() && take(spellings); }
  bool accept_minus() { return accept({"-", "\u2212", "\u2013"}); }

  void expect(std::string_view symbol) {
    if (!accept({symbol})) unexpected(fmt::format("'{}'", symbol));
  }

  [[noreturn]] void unexpected(const std::string& wanted) {
    if (at_end()) throw SyntaxError(at_, fmt::format("expected {}, but the expression ends", wanted));
    std::size_t end = at_ + 1;
    while (end < text_.size() && continues_character(text_[end])) ++end;
    const std::string advice = syntax_advice(text_.substr(0, at_), text_.substr(at_));
    throw SyntaxError(at_, fmt::format("expected {}, but found '{}'{}{}", wanted, text_.substr(at_, end - at_),
                                       advice.empty() ? "" : "; ", advice));
  }

  bool accept_word(std::string_view word) {
    if (at_end() || lowercase(text_.substr(at_, word.size())) != word) return false;
    const std::size_t end = at_ + word.size();
    if (end < text_.size() && (starts_name(text_[end]) || is_digit(text_[end]))) return false;
    at_ = end;
    return true;
  }

  Syntax start(Syntax::Kind kind) {
    at_end();
    Syntax node;
    node.kind = kind;
    node.position = at_;
    return node;
  }

  static Syntax collapsed(Syntax node) {
    if (node.children.size() > 1) return node;
    return std::move(node.children[0]);
  }

  Syntax any() {
    Syntax node = start(Syntax::Kind::call);
    node.name = "or";
    do {
      node.children.push_back(all());
    } while (accept_word("or") || accept({"||"}));
    return collapsed(std::move(node));
  }

  Syntax all() {
    Syntax node = start(Syntax::Kind::call);
    node.name = "and";
    do {
      node.children.push_back(comparison());
    } while (accept_word("and") || accept({"&&"}));
    return collapsed(std::move(node));
  }

  std::string_view relation() {
    if (accept({"!=", "<>", "~=", "\u2260"})) return "!=";
    if (accept({"<=", "\u2264"})) return "<=";
    if (accept({">=", "\u2265"})) return ">=";
    if (accept({"=="})) return "==";
    if (accept({"<"})) return "<";
    return accept({">"}) ? ">" : "";
  }

  Syntax comparison() {
    Syntax node = start(Syntax::Kind::comparison);
    node.children.push_back(sum());
    for (std::string_view found = relation(); !found.empty(); found = relation()) {
      node.name.append(node.name.empty() ? "" : " ").append(found);
      node.children.push_back(sum());
    }
    return collapsed(std::move(node));
  }

  Syntax sum() {
    Syntax node = start(Syntax::Kind::sum);
    for (bool minus = false;;) {
      node.children.push_back(product());
      node.children.back().inverted = minus;
      minus = accept_minus();
      if (!minus && !accept({"+"})) return collapsed(std::move(node));
    }
  }

  Syntax product() {
    Syntax node = start(Syntax::Kind::product);
    for (bool divides = false;;) {
      node.children.push_back(signed_power());
      node.children.back().inverted = divides;
      divides = accept({"/", "\u00f7"});
      if (!divides && !accept({"*", "\u00d7", "\u00b7", "\u22c5", "\u2217"})) return collapsed(std::move(node));
    }
  }

  Syntax signed_power() {
    if (++depth_ > limits::nesting) {
      throw SyntaxError(at_, fmt::format("the nesting is deeper than the limit of {}", limits::nesting));
    }
    Syntax node = start(Syntax::Kind::sum);
    if (accept_minus()) {
      node.children.push_back(signed_power());
      node.children[0].inverted = true;
    } else {
      node = accept({"+"}) ? signed_power() : power();
    }
    --depth_;
    return node;
  }

  Syntax power() {
    Syntax node = start(Syntax::Kind::power);
    node.children.push_back(atom());
    if (accept({"^", "**"})) {
      node.children.push_back(signed_power());
    } else if (const bool squared = accept({"\u00b2"}); squared || accept({"\u00b3"})) {
      node.children.push_back(start(Syntax::Kind::number));
      node.children.back().number = squared ? 2 : 3;
    }
    return collapsed(std::move(node));
  }

  Syntax atom() {
    if (accept({"("})) {
      Syntax inner = any();
      expect(")");
      return inner;
    }
    Syntax node = start(Syntax::Kind::name);
    if (accept({"\u03c0"})) {
      node.name = "pi";
      return node;
    }
    if (!at_end() && (is_digit(text_[at_]) || text_[at_] == '.')) return number();
    if (at_end() || !starts_name(text_[at_])) unexpected("a number, a name or '('");
    while (at_ < text_.size() && (starts_name(text_[at_]) || is_digit(text_[at_]))) node.name += text_[at_++];
    if (accept({"("})) {
      node.kind = Syntax::Kind::call;
      arguments(node, ")");
      return node;
    }
    while (accept({"["})) {  // J[i][j] is J[i, j].
      node.kind = Syntax::Kind::subscript;
      arguments(node, "]");
    }
    return node;
  }

  void arguments(Syntax& node, std::string_view closing) {
    do {
      node.children.push_back(any());
    } while (accept({","}));
    expect(closing);
  }

  Syntax number() {
    Syntax node = start(Syntax::Kind::number);
    const auto [end, error] = std::from_chars(text_.data() + at_, text_.data() + text_.size(), node.number);
    if (error == std::errc::invalid_argument) unexpected("a number, a name or '('");
    if (error != std::errc()) throw SyntaxError(at_, "this is not a number that double precision can hold");
    at_ = end - text_.data();
    if (text_.substr(at_).starts_with("e\u2212"))
      throw SyntaxError(at_, "write an exponent with a plain -, as in 1e-3");
    return node;
  }

  std::string_view text_;
  std::size_t at_ = 0;
  Index depth_ = 0;
};

void collect_names(const Syntax& node, std::vector<std::string_view>& bound, std::vector<const Syntax*>& found) {
  if (node.kind == Syntax::Kind::name || node.kind == Syntax::Kind::subscript) {
    if (std::find(bound.begin(), bound.end(), node.name) == bound.end()) found.push_back(&node);
  }
  if (!node.is_loop() || node.children.size() < 2) {
    for (const Syntax& child : node.children) collect_names(child, bound, found);
    return;
  }
  for (std::size_t k = 1; k + 1 < node.children.size(); ++k) collect_names(node.children[k], bound, found);
  bound.emplace_back(node.children[0].name);
  collect_names(node.children.back(), bound, found);
  bound.pop_back();
}

}  // namespace

bool Syntax::calls(std::string_view function) const {
  return kind == Kind::call && name.size() == function.size() && lowercase(name) == function;
}

Syntax parse_syntax(std::string_view text) { return Parser(text).parse(); }

std::vector<const Syntax*> free_names(const Syntax& tree) {
  std::vector<std::string_view> bound;
  std::vector<const Syntax*> found;
  collect_names(tree, bound, found);
  return found;
}

std::string explain(const SyntaxError& error, std::string_view text) {
  std::size_t from = error.position > 50 ? error.position - 50 : 0;
  while (from > 0 && continues_character(text[from])) --from;
  std::string shown = excerpt(text.substr(from), 100);
  std::replace_if(
      shown.begin(), shown.end(), [](char c) { return c == '\n' || c == '\t'; }, ' ');
  const std::string_view before = text.substr(from, error.position - from);
  const auto column = std::count_if(before.begin(), before.end(), [](char c) { return !continues_character(c); });
  return fmt::format("{}\n    {}\n    {}^", error.what(), shown, std::string(column, ' '));
}

}  // namespace ergomf
