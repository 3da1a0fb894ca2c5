#include "io/points_reader.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "support/error.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

using Fields = std::vector<std::string>;

bool is_comment(std::string_view line) {
  return line.starts_with('#') || line.starts_with('%') || line.starts_with("//");
}

/// #N/A, #DIV/0! and the like must not pass for comments.
bool is_spreadsheet_error(std::string_view line) {
  const std::string_view cell = line.substr(0, line.find_first_of(",;\t "));
  return cell == "#N/A" || (cell.starts_with('#') && cell.size() > 3 && (cell.ends_with('!') || cell.ends_with('?')) &&
                            cell[1] >= 'A' && cell[1] <= 'Z' && cell[2] >= 'A' && cell[2] <= 'Z');
}

/// Quotes protect a separator, and are dropped. A space as the separator stands for any run of blanks.
Fields split_fields(std::string_view line, char separator) {
  Fields fields(1);
  bool quoted = false;
  for (const char c : line) {
    if (c == '"') {
      quoted = !quoted;
    } else if (quoted || (c != separator && (separator != ' ' || c != '\t'))) {
      fields.back() += c;
    } else if (separator != ' ' || !fields.back().empty()) {
      fields.emplace_back();
    }
  }
  for (std::string& field : fields) field = std::string(trimmed(field));
  while (!fields.empty() && fields.back().empty()) fields.pop_back();
  return fields;
}

bool is_number(const std::string& field) { return parse_number(replaced(field, ",", ".")).has_value(); }

/// A comma separates only where nothing else does: otherwise it is a decimal mark.
char separator_of(std::string_view line) {
  if (line.find(';') != std::string_view::npos) return ';';
  if (line.find('|') != std::string_view::npos) return '|';
  const Fields by_blanks = split_fields(line, ' ');
  const auto touches_comma = [](const std::string& field) { return field.starts_with(',') || field.ends_with(','); };
  if (by_blanks.size() < 2 || std::any_of(by_blanks.begin(), by_blanks.end(), touches_comma)) return ',';
  if (line.find('\t') != std::string_view::npos && split_fields(line, '\t').size() >= by_blanks.size()) return '\t';
  return ' ';
}

/// "X_1", "x[1]" and "x 1" are all "x1".
std::string plain_name(const std::string& name) {
  std::string plain = lowercase(name);
  std::erase_if(plain, [](char c) { return std::string_view(" _-[]()'").find(c) != std::string_view::npos; });
  return plain;
}

}  // namespace

PointsReader::PointsReader(std::istream& input, std::string name, Index dimension)
    : lines_(input, std::move(name)), dimension_(dimension) {}

void PointsReader::reject(const std::string& cause) const {
  fail("{}:{}: {}", lines_.name(), lines_.line_number(), cause);
}

/// A row with a typing slip must count as data, and so be refused, and not pass for a title.
bool PointsReader::starts_data(std::string_view line) const {
  const Fields fields = split_fields(line, separator_of(line));
  const Fields cells = split_fields(line, line.find(';') == std::string_view::npos ? ',' : ';');
  const auto ends_in_number = [](const std::string& cell) { return is_number(cell.substr(cell.rfind(' ') + 1)); };
  if (dimension_ > 1 && length(cells) == dimension_ && std::any_of(cells.begin(), cells.end(), is_number) &&
      std::all_of(cells.begin(), cells.end(), ends_in_number))
    return true;
  const Index numbers = std::count_if(fields.begin(), fields.end(), is_number);
  const std::string first = fields.empty() ? "" : lowercase(fields[0]);
  const std::size_t digit = first.find_first_not_of("+-.[(");
  if (first == "nan" || first == "inf" || first == "-inf" || first == "na") return true;
  if (digit != std::string::npos && first[digit] >= '0' && first[digit] <= '9') return true;
  return length(fields) >= dimension_ && 2 * numbers >= length(fields) &&
         (separator_of(line) != ' ' || numbers + 1 >= dimension_) &&
         (length(fields) == dimension_ || numbers >= dimension_ + (separator_of(line) == ' ' ? 1 : 0));
}

bool PointsReader::follows_header(std::string_view line) const {
  if (headings_.empty() || line.find_first_of("0123456789") == std::string_view::npos) return false;
  const auto names_first = [](std::string_view text) {
    const Fields names = split_fields(text, separator_of(text));
    return std::any_of(names.begin(), names.end(),
                       [](const std::string& name) { return plain_name(name) == "x1" || plain_name(name) == "x"; });
  };
  return names_first(headings_.back()) && !names_first(line);
}

std::optional<std::vector<Index>> PointsReader::named_columns(const Fields& names) const {
  std::multimap<std::string, Index> places;
  for (Index column = 0; column < length(names); ++column) places.emplace(plain_name(names[column]), column);
  const Index base = places.contains("x0") ? 0 : 1;
  const bool letters = dimension_ <= 3 && !places.contains("x0") && !places.contains("x1");
  const auto name_of = [&](Index j) {
    return letters ? std::string(1, static_cast<char>('x' + j)) : fmt::format("x{}", j + base);
  };
  std::vector<Index> columns;
  std::string missing;
  for (Index j = 0; j < dimension_; ++j) {
    if (places.count(name_of(j)) > 1) reject(fmt::format("the header above names {} twice; keep one", name_of(j)));
    if (places.contains(name_of(j))) columns.push_back(places.find(name_of(j))->second);
    if (!places.contains(name_of(j)) && missing.empty()) missing = name_of(j);
  }
  if (columns.empty()) return std::nullopt;
  if (!missing.empty())
    reject(fmt::format("the header above has no column {}; name the columns x1 to x{}", missing, dimension_));
  if (places.contains(name_of(dimension_))) {
    reject(fmt::format("the header above names {}, but the dimension is {}; remove that column", name_of(dimension_),
                       dimension_));
  }
  return columns;
}

void PointsReader::choose_columns(std::string_view first_row) {
  separator_ = separator_of(first_row);
  const Index found = length(split_fields(first_row, separator_));
  for (auto heading = headings_.rbegin(); heading != headings_.rend(); ++heading) {
    for (const char separator : {separator_, ',', ';', '\t', ' '}) {
      const Fields names = split_fields(*heading, separator);
      // Under a single name, a comma can only be a decimal mark.
      const bool lone =
          dimension_ == 1 && length(split_fields(*heading, separator_of(*heading))) == 1 && separator_ == ',';
      if (length(names) != found && !lone) continue;
      const std::optional<std::vector<Index>> columns = named_columns(names);
      if (!columns) continue;
      if (lone) separator_ = ';';
      width_ = length(names);
      columns_ = *columns;
      return;
    }
  }
  width_ = dimension_;
  columns_.resize(dimension_);
  std::iota(columns_.begin(), columns_.end(), 0);
}

double PointsReader::parse_field(const std::string& field, Index column) {
  const std::optional<double> number = parse_number(replaced(field, ",", "."));
  if (!number) {
    reject(fmt::format("column {} holds '{}', which is no finite number; write it as in 0.25 or 1e-3", column + 1,
                       excerpt(field)));
  }
  const std::size_t mark = field.find_first_of(".,");
  if (mark == std::string::npos) return *number;
  if (decimal_mark_ != 0 && field[mark] != decimal_mark_) {
    reject(fmt::format("'{}' has another decimal mark than the numbers before it; use one kind", excerpt(field)));
  }
  decimal_mark_ = field[mark];
  return *number;
}

void PointsReader::parse_row(std::string_view line, std::vector<double>& points) {
  const Fields fields = split_fields(line, separator_);
  const bool lacks_coordinate = length(fields) <= *std::max_element(columns_.begin(), columns_.end());
  if (length(fields) > width_ || lacks_coordinate) {
    reject(
        fmt::format("the row has {} values, but {} are expected; give one number for each of the {} coordinates, or a "
                    "header that names the columns x1, x2, ...",
                    fields.size(), width_, dimension_));
  }
  for (const Index column : columns_) points.push_back(parse_field(fields[column], column));
}

std::vector<double> PointsReader::read(Index most) {
  std::vector<double> points;
  for (std::string line; length(points) < most * dimension_ && lines_.next(line);) {
    const std::string_view text = trimmed(line);
    if (text.find_first_not_of(",;\t \"") == std::string_view::npos) continue;
    if (is_spreadsheet_error(text)) reject("the row starts with a spreadsheet's error value; mend or remove it");
    if (separator_ == 0 && (is_comment(text) || !(starts_data(text) || follows_header(text)))) {
      if (headings_.size() == 3) headings_.erase(headings_.begin());
      headings_.emplace_back(text.substr(std::min(text.size(), text.find_first_not_of("#%/ "))));
    } else if (!is_comment(text)) {
      const std::string_view row = trimmed(text.substr(0, text.find('#')));
      if (separator_ == 0) choose_columns(row);
      parse_row(row, points);
    }
  }
  if (separator_ == 0) fail("{}: it holds no points; give a row of {} numbers for each", lines_.name(), dimension_);
  return points;
}

}  // namespace ergomf
