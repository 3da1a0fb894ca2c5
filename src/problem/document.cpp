#include "problem/document.hpp"

#include <algorithm>
#include <cmath>

#include "support/error.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

std::string last_part(const std::string& key) { return key.substr(key.rfind('.') + 1); }

std::string table_of(const std::string& key) {
  const std::size_t dot = key.rfind('.');
  return dot == std::string::npos ? "" : key.substr(0, dot);
}

/// A long list of numbers goes on many lines, a row of a table to each, so that no line passes the limit.
std::string in_lines(const Value& value) {
  constexpr std::size_t longest_line = 100;
  std::string text = value.to_toml();
  const Value::List* list = value.as<Value::List>();
  if (list == nullptr || text.size() <= longest_line) return text;
  text = "[";
  std::size_t line_start = 0;
  for (const Value& item : *list) {
    const bool breaks =
        text.size() == 1 || item.as<Value::List>() != nullptr || text.size() - line_start > longest_line;
    if (breaks) line_start = text.size();
    text.append(breaks ? "\n  " : " ").append(in_lines(item)).push_back(',');
  }
  return text + "\n]";
}

}  // namespace

std::string Value::to_plain() const { return as<std::string>() != nullptr ? *as<std::string>() : to_toml(); }

std::string Document::to_toml() const {
  std::map<std::string, std::string> tables;
  for (const auto& [key, entry] : entries_) {
    const std::string table = table_of(key);
    const std::string value = table == "parameters" ? in_lines(entry.value) : entry.value.to_toml();
    tables[table] += fmt::format("{} = {}\n", last_part(key), value);
  }
  std::string text = tables[""];
  for (const char* first : {"problem", "problem.moments", "parameters", "exact"}) {
    if (auto table = tables.extract(first)) text += fmt::format("\n[{}]\n{}", first, table.mapped());
  }
  for (const auto& [table, lines] : tables) {
    if (!table.empty()) text += fmt::format("\n[{}]\n{}", table, lines);
  }
  return text;
}

const Value* Document::find(const std::string& key) const {
  const auto found = entries_.find(key);
  return found == entries_.end() ? nullptr : &found->second.value;
}

std::vector<std::string> Document::keys_in(const std::string& table) const {
  std::vector<std::pair<Index, std::string>> found;
  for (const auto& [key, entry] : entries_) {
    if (key.starts_with(table + ".")) found.emplace_back(entry.line, key.substr(table.size() + 1));
  }
  std::sort(found.begin(), found.end());
  std::vector<std::string> keys(found.size());
  std::transform(found.begin(), found.end(), keys.begin(), [](const auto& item) { return item.second; });
  return keys;
}

const Value* Document::unless_auto(const std::string& key) const {
  const Value* value = find(key);
  return value == nullptr || lowercase(trimmed(value->to_plain())) == "auto" ? nullptr : value;
}

double Document::as_number(const std::string& key, const Value& value) const {
  const std::optional<double> number = parse_number(value.to_plain());
  if (number) return *number;
  const bool comma = parse_number(replaced(value.to_plain(), ",", ".")).has_value();
  reject(key, fmt::format("expected a finite number, but found {}{}", excerpt(value.to_toml()),
                          comma ? "; write it with a decimal point and no separators" : ""));
}

Index Document::as_integer(const std::string& key, const Value& value, Index least, Index most) const {
  const double number = as_number(key, value);
  if (number != std::floor(number)) reject(key, fmt::format("expected a whole number, but found {}", number));
  if (number < static_cast<double>(least)) reject(key, fmt::format("must be at least {}, but is {}", least, number));
  if (number > static_cast<double>(most)) reject(key, fmt::format("{} is above the limit of {}", number, most));
  return static_cast<Index>(number);
}

std::optional<double> Document::number(const std::string& key) const {
  const Value* value = unless_auto(key);
  return value == nullptr ? std::nullopt : std::optional(as_number(key, *value));
}

std::optional<double> Document::positive(const std::string& key) const {
  const std::optional<double> value = number(key);
  if (value && *value <= 0) reject(key, fmt::format("must be positive, but is {}", *value));
  return value;
}

std::optional<Index> Document::integer(const std::string& key, Index least, Index most) const {
  const Value* value = unless_auto(key);
  return value == nullptr ? std::nullopt : std::optional(as_integer(key, *value, least, most));
}

std::optional<bool> Document::flag(const std::string& key) const {
  const std::optional<Index> chosen = choice(key, {"false", "true"});
  return chosen ? std::optional(*chosen == 1) : std::nullopt;
}

std::optional<std::string> Document::text(const std::string& key) const {
  const Value* value = find(key);
  if (value == nullptr) return std::nullopt;
  if (value->as<std::string>() == nullptr && value->as<double>() == nullptr) {
    reject(key, "expected a text in quotes, but found " + excerpt(value->to_toml()));
  }
  return value->to_plain();
}

std::optional<Index> Document::choice(const std::string& key, const std::vector<std::string>& options) const {
  const Value* value = unless_auto(key);
  if (value == nullptr) return std::nullopt;
  const std::string word = replaced(replaced(lowercase(trimmed(value->to_plain())), "_", "-"), " ", "-");
  const auto found = std::find(options.begin(), options.end(), word);
  if (found == options.end()) reject(key, "unknown choice " + excerpt(value->to_toml()) + suggestion(word, options));
  return found - options.begin();
}

void Document::allow_only(const std::vector<std::string>& known, const std::vector<std::string>& open_tables) const {
  for (const auto& entry : entries_) {
    const std::string& key = entry.first;
    const auto holds_key = [&](const std::string& table) { return key.starts_with(table + "."); };
    if (std::find(known.begin(), known.end(), key) != known.end()) continue;
    if (std::any_of(open_tables.begin(), open_tables.end(), holds_key)) continue;
    std::vector<std::string> siblings;
    std::set<std::string> tables(open_tables.begin(), open_tables.end());
    for (const std::string& candidate : known) {
      if (last_part(candidate) == last_part(key)) {
        reject(key, fmt::format("unknown key; '{}' belongs under [{}]", last_part(key), table_of(candidate)));
      }
      if (table_of(candidate) == table_of(key)) siblings.push_back(last_part(candidate));
      if (!table_of(candidate).empty()) tables.insert(table_of(candidate));
    }
    if (siblings.empty()) reject(key, "unknown table" + suggestion(table_of(key), {tables.begin(), tables.end()}));
    reject(key, "unknown key" + suggestion(last_part(key), siblings));
  }
}

std::string Document::origin_of(const std::string& key) const {
  const auto found = entries_.find(key);
  if (found != entries_.end() && !found->second.origin.empty()) return found->second.origin;
  if (found == entries_.end() || found->second.line == 0) return name_ + ": ";
  return fmt::format("{}:{}: ", name_, found->second.line);
}

std::string Document::place(const std::string& key) const { return origin_of(key) + excerpt(key); }

void Document::reject(const std::string& key, const std::string& cause) const { fail("{}: {}", place(key), cause); }

std::vector<std::string> Document::differences_from(const Document& other) const {
  std::set<std::string> keys;
  for (const Document* document : {this, &other}) {
    for (const auto& entry : document->entries_) keys.insert(entry.first);
  }
  const auto shown = [](const Value* value) { return value == nullptr ? "unset" : value->to_toml(); };
  std::vector<std::string> lines;
  for (const std::string& key : keys) {
    const std::string before = shown(other.find(key));
    const std::string now = shown(find(key));
    if (before != now) lines.push_back(fmt::format("{}: was {}, is {}", key, excerpt(before, 200), excerpt(now, 200)));
  }
  return lines;
}

}  // namespace ergomf
