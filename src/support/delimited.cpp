#include "support/delimited.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "support/error.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

/// With the wide digits and signs of East Asian keyboards, U+FF0B to U+FF19, as ASCII.
std::string narrowed(std::string text) {
  constexpr std::string_view wide = "\xEF\xBC";
  for (std::size_t at = text.find(wide); at != std::string::npos && at + 2 < text.size();
       at = text.find(wide, at + 1)) {
    const int plain = static_cast<unsigned char>(text[at + 2]) - 0x60;
    if (plain >= '+' && plain <= '9') text.replace(at, 3, 1, static_cast<char>(plain));
  }
  return text;
}

/// Without the marks between thousands, where a decimal mark after them leaves no doubt, as in 1,500.75.
std::string ungrouped(const std::string& field) {
  const std::size_t decimal = field.find_last_of(".,");
  if (decimal == std::string::npos || decimal < 5) return field;
  const std::string whole = replaced(replaced(field.substr(0, decimal), "\u00a0", "'"), "\u202f", "'");
  const char mark = whole.find('\'') != std::string::npos ? '\'' : field[decimal] == '.' ? ',' : '.';
  const Fields groups = split(whole, mark);
  const std::size_t lead = groups[0].find_first_of("0123456789");
  const bool grouped =
      lead != std::string::npos && groups[0][lead] != '0' && groups[0].size() - lead <= 3 &&
      std::all_of(groups.begin() + 1, groups.end(), [](const std::string& g) { return g.size() == 3; });
  return grouped ? joined(groups, "") + field.substr(decimal) : field;
}

bool is_gap(const std::string& field) {
  constexpr std::array marks{"nan",  "-nan",    "inf", "+inf", "-inf", "na", "n/a",    "n.a.",  "null",
                             "none", "missing", "-",   "--",   "?",    ".",  "\u2013", "\u2014"};
  return std::find(marks.begin(), marks.end(), lowercase(field)) != marks.end() || is_spreadsheet_error(field);
}

}  // namespace

bool is_blank_row(std::string_view line) {
  return line != "\"\"" && line.find_first_not_of(",;\t \"") == std::string_view::npos;
}

bool is_comment(std::string_view line) {
  return line.starts_with('#') || line.starts_with('%') || line.starts_with("//") || line.starts_with("```");
}

bool is_spreadsheet_error(std::string_view line) {
  const std::string_view cell = line.substr(0, line.find_first_of(",;\t "));
  return cell == "#N/A" || (cell.starts_with('#') && cell.size() > 3 && (cell.ends_with('!') || cell.ends_with('?')) &&
                            cell[1] >= 'A' && cell[1] <= 'Z' && cell[2] >= 'A' && cell[2] <= 'Z');
}

std::string_view without_comment(std::string_view line) {
  bool quoted = false;
  for (std::size_t k = 1; k < line.size(); ++k) {
    if (line[k - 1] == '"') quoted = !quoted;
    if (quoted || line[k] != '#') continue;
    const std::string_view before = trimmed(line.substr(0, k));
    const bool is_label = k + 1 < line.size() && line[k + 1] >= '0' && line[k + 1] <= '9';  // As in "site #2".
    const bool is_cell = before.ends_with(',') || before.ends_with(';') || is_spreadsheet_error(line.substr(k));
    if (!is_cell && !is_label) return before;
  }
  return line;
}

Fields split_fields(std::string_view line, char separator) {
  Fields fields(1);
  bool quoted = false;
  for (const char c : line) {
    const bool marks_inches =
        !quoted && !fields.back().empty() && '0' <= fields.back().back() && fields.back().back() <= '9';
    if (c == '"' && !marks_inches) {
      quoted = !quoted;
    } else if (quoted || (c != separator && (separator != ' ' || c != '\t'))) {
      fields.back() += c;
    } else if (separator != ' ' || !fields.back().empty()) {
      fields.emplace_back();
    }
  }
  for (std::string& field : fields) field = narrowed(std::string(trimmed(field)));
  while (!fields.empty() && fields.back().empty()) fields.pop_back();
  return fields;
}

bool is_number(const std::string& field) { return parse_number(replaced(ungrouped(field), ",", ".")).has_value(); }

char separator_of(std::string_view line) {
  for (const char separator : {';', '|'}) {
    if (split_fields(line, separator).size() > 1 || line.ends_with(separator)) return separator;
  }
  const Fields by_blanks = split_fields(line, ' ');
  const auto touches_comma = [](const std::string& field) { return field.starts_with(',') || field.ends_with(','); };
  if (by_blanks.size() < 2 || std::any_of(by_blanks.begin(), by_blanks.end(), touches_comma)) return ',';
  const auto numbers = [](const Fields& fields) { return std::count_if(fields.begin(), fields.end(), is_number); };
  const Fields by_tabs = split_fields(line, '\t');
  if (by_tabs.size() > 1 && numbers(by_tabs) >= numbers(by_blanks)) return '\t';
  // The blanks may be within a label, as in "old town,0.25,0.5".
  const Fields by_commas = split_fields(line, ',');
  return by_commas.size() > 1 && numbers(by_blanks) < 2 && numbers(by_commas) >= numbers(by_blanks) ? ',' : ' ';
}

bool stands_for_number(const std::string& field) {
  const std::string plain = replaced(replaced(replaced(field, "\u2212", "-"), "\u20ac", "$"), "\u00a3", "$");
  const std::size_t digit = plain.find_first_not_of("+-.[(<>~$' ");
  return is_gap(field) || (digit != std::string::npos && plain[digit] >= '0' && plain[digit] <= '9');
}

bool is_annotation(std::string_view line) {
  if (line.size() > 2 && line.find_first_not_of("-=+:|,; \t") == std::string_view::npos) return true;
  const Fields fields = split_fields(line, separator_of(line));
  const auto is_unit = [&](const std::string& field) {
    if (fields.size() > 1) return field == "-" || !stands_for_number(field);
    return (field.starts_with('[') || field.starts_with('(')) && !stands_for_number(field);
  };
  return !fields.empty() && line.find_first_of("0123456789") == std::string_view::npos &&
         std::all_of(fields.begin(), fields.end(), is_unit);
}

bool is_total(const Fields& row) {
  return !row.empty() && (lowercase(row[0]) == "total" || lowercase(row[0]) == "sum");
}

double NumberReader::read(const std::string& written, Index column) {
  const std::string field = ungrouped(written);
  const std::optional<double> number = parse_number(replaced(field, ",", "."));
  if (field.empty()) fail("column {} is empty; write a number there, if only 0", column + 1);
  if (!number) {
    fail("column {} holds '{}', which is no finite number; write it as in 0.25 or 1e-3", column + 1, excerpt(field));
  }
  const std::size_t mark = field.find_first_of(".,");
  if (mark == std::string::npos) return *number;
  if (decimal_mark_ != 0 && field[mark] != decimal_mark_) {
    fail("'{}' has another decimal mark than the numbers before it; use one kind", excerpt(field));
  }
  decimal_mark_ = field[mark];
  return *number;
}

}  // namespace ergomf
