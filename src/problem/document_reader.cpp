// From TOML text to a Document. Only this file sees toml++.
// A table's header such as [%] breaks one of its parser's assertions just before the error is reported. They must
// neither abort nor, as under NDEBUG, become assumptions of the optimiser.
#pragma push_macro("NDEBUG")
#undef NDEBUG
#define TOML_ASSERT(condition) static_assert(true)
#include <toml++/toml.h>
#pragma pop_macro("NDEBUG")

#include <algorithm>
#include <sstream>

#include "problem/document.hpp"
#include "support/error.hpp"
#include "support/limits.hpp"
#include "support/line_reader.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

std::string normal_key(const std::string& key) {
  std::string lower = lowercase(key);
  for (const std::string_view table : {"parameters.", "problem.moments.", "problem.prices.", "observables."}) {
    const std::size_t at = lower.find(table);
    if (at == std::string::npos) continue;
    const std::size_t name = at + table.size();
    const std::size_t size = std::min(key.find('.', name), key.size()) - name;
    return lower.replace(name, size, key, name, size);
  }
  return lower;
}

/// Whether the key is parameters.NAME, in a problem or below a table of a study.
bool is_parameter(const std::string& key) {
  const std::vector<std::string> parts = split(key, '.');
  return parts.size() >= 2 && parts[parts.size() - 2] == "parameters";
}

/// Word processors and web pages change quotes, spaces and minus signs. No key or expression has a use for them.
std::string with_plain_punctuation(const std::string& text) {
  std::string result;
  for (const std::string& line : split(text, '\n')) {
    const std::size_t comment = line.find('#');
    std::string code = line.starts_with("```") ? "" : line.substr(0, comment);  // The fence of a pasted example.
    if (code.find('"') == std::string::npos) code = replaced(replaced(code, "\u201c", "\""), "\u201d", "\"");
    code = replaced(replaced(replaced(code, "\u00a0", " "), "\u2212", "-"), "\ufeff", "");
    result += code + (comment == std::string::npos ? "" : line.substr(comment)) + '\n';
  }
  return result;
}

/// toml++ recurses on the parts of a dotted key, without a limit of its own.
void check_key_depth(const std::string& text, const std::string& name) {
  Index number = 0;
  for (const std::string& line : split(text, '\n')) {
    ++number;
    Index dots = 0;
    for (const char c : line) {
      if (c == '=' || c == ',' || c == '+' || c == '*' || c == '(') dots = 0;
      if (c == '.' && ++dots > limits::nesting && !trimmed(line).starts_with('#')) {
        fail("{}:{}: a key is nested deeper than the limit of {}", name, number, limits::nesting);
      }
    }
  }
}

std::string advice_for(std::string_view line) {
  const std::size_t equals = line.find('=');
  if (equals == std::string_view::npos) return "";
  const std::string_view value = trimmed(line.substr(equals + 1));
  if (value.empty() || value[0] == '"' || value[0] == '[' || value[0] == '\'' || parse_number(value)) return "";
  if (parse_number(replaced(std::string(value), ",", "."))) return "\nWrite decimals with a point, as in 0.5.";
  return "\nPut an expression or a word in quotes, as in sigma = \"sqrt(2)\".";
}

}  // namespace

struct DocumentReader {
  Document& document;

  Value convert(const toml::node& node, const std::string& key) const {
    if (node.is_boolean()) return {node.value_or(false)};
    if (node.is_integer()) return {static_cast<double>(node.value_or(std::int64_t{0}))};
    if (node.is_floating_point()) return {node.value_or(0.0)};
    if (node.is_string()) return {node.value_or(std::string())};
    if (!node.is_array()) {
      fail("{}:{}: {}: expected a number, a text or a list", document.name_, node.source().begin.line, key);
    }
    Value::List list;
    for (const toml::node& item : *node.as_array()) list.push_back(convert(item, key));
    return {std::move(list)};
  }

  void add(const toml::table& table, const std::string& prefix) const {
    for (const auto& [name, node] : table) {
      const std::string key = normal_key(prefix + std::string(trimmed(name.str())));
      const Index line = node.source().begin.line;
      if (node.is_table()) {
        add(*node.as_table(), key + ".");
      } else if (!document.entries_.try_emplace(key, Document::Entry{convert(node, key), line, ""}).second) {
        fail("{}:{}: {}: the key is given twice; remove one", document.name_, line, key);
      }
    }
  }
};

Document Document::parse(const std::string& text, const std::string& name) {
  std::istringstream input(text);
  const std::string clean = with_plain_punctuation(read_text(input, name));
  check_key_depth(clean, name);
  Document document;
  document.name_ = name;
  try {
    DocumentReader{document}.add(toml::parse(clean), "");
  } catch (const toml::parse_error& error) {
    const std::vector<std::string> lines = split(clean, '\n');
    const toml::source_position at = error.source().begin;
    const std::string& line = lines[std::clamp<std::size_t>(at.line, 1, lines.size()) - 1];
    fail("{}:{}:{}: {}\n    {}{}", name, at.line, at.column, error.description(), excerpt(line, 110), advice_for(line));
  }
  return document;
}

Document Document::load(const Path& path) {
  std::ifstream input = open_input(path);
  Document document = parse(read_text(input, path.string()), path.string());
  document.set_folder(path.parent_path());
  return document;
}

void Document::assign(const std::string& assignment) {
  const std::size_t equals = assignment.find('=');
  const std::string key(trimmed(std::string_view(assignment).substr(0, equals)));
  if (equals == std::string::npos || key.find('.') == std::string::npos) {
    fail("--set {}: expected TABLE.KEY=VALUE, as in problem.dimension=10", excerpt(assignment));
  }
  const std::string text = assignment.substr(equals + 1);
  const auto take = [&](const std::string& full_key, Value value) {
    set(full_key, std::move(value));
    entries_.at(normal_key(full_key)).origin = "--set ";
  };
  try {
    const Document parsed = parse("value = " + text, name_);
    const Value* value = parsed.find("value");
    if (value != nullptr && parsed.entries_.size() == 1) return take(key, *value);
    const std::vector<std::string> parts = parsed.keys_in("value");  // As in { file = "J.csv" }.
    if (!parts.empty() && parts.size() == parsed.entries_.size() && is_parameter(normal_key(key))) {
      set(key, {0.0});
      for (const std::string& part : parts) take(fmt::format("{}.{}", key, part), *parsed.find("value." + part));
      return;
    }
  } catch (const InputError&) {  // Not TOML, so a string.
  }
  take(key, {std::string(trimmed(text))});
}

void Document::set(const std::string& key, Value value) {
  const std::string normal = normal_key(key);
  const std::string table = normal.substr(0, normal.rfind('.'));
  if (is_parameter(table)) erase(table);
  if (is_parameter(normal))
    std::erase_if(entries_, [&](const auto& entry) { return entry.first.starts_with(normal + "."); });
  entries_[normal] = {std::move(value), 0, ""};
}

void Document::set_from(const std::string& key, const Document& other, const std::string& from, Value value) {
  std::string origin = other.origin_of(from);
  set(key, std::move(value));
  entries_.at(normal_key(key)).origin = std::move(origin);
}

std::string Value::to_toml() const {
  if (const auto* number = as<double>()) return fmt::format("{}", *number);
  if (const auto* flag = as<bool>()) return *flag ? "true" : "false";
  if (const auto* text = as<std::string>()) {
    std::ostringstream quoted;
    quoted << toml::toml_formatter(toml::value<std::string>(*text), toml::format_flags::allow_unicode_strings);
    return quoted.str();
  }
  std::vector<std::string> items;
  for (const Value& item : std::get<List>(data)) items.push_back(item.to_toml());
  return "[" + joined(items, ", ") + "]";
}

}  // namespace ergomf
