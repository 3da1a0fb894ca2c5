#include "io/points_reader.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "support/error.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

/// "X_1", "x[1]" and "x 1" are all "x1".
std::string plain_name(const std::string& name) {
  std::string plain = with_plain_digits(lowercase(name));
  std::erase_if(plain, [](char c) { return std::string_view(" _-[](){}$^'").find(c) != std::string_view::npos; });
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
  if (fields.empty() || stands_for_number(fields[0])) return headings_.empty() || !is_annotation(line);
  return length(fields) >= dimension_ && 2 * numbers >= length(fields) &&
         (separator_of(line) != ' ' || numbers + 1 >= dimension_) &&
         (length(fields) == dimension_ || numbers >= dimension_ + (separator_of(line) == ' ' ? 1 : 0));
}

bool PointsReader::follows_header(std::string_view line) const {
  const auto names_first = [](std::string_view text) {
    const Fields names = split_fields(text, separator_of(text));
    return std::any_of(names.begin(), names.end(),
                       [](const std::string& name) { return plain_name(name) == "x1" || plain_name(name) == "x"; });
  };
  return !headings_.empty() && names_first(headings_.back()) && !names_first(line) && !is_annotation(line);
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
  for (auto heading = headings_.rbegin(); heading != headings_.rend(); ++heading) {
    const char own = separator_of(*heading);
    // Under a single name, a comma can only be a decimal mark, unless it ends the row.
    const bool lone = dimension_ == 1 && length(split_fields(*heading, own)) == 1 && separator_ == ',';
    // The header's separator is the surest. A comment above the data may have another.
    for (const auto& [above, below] : {std::pair{own, own},
                                       {separator_, separator_},
                                       {',', separator_},
                                       {';', separator_},
                                       {'\t', separator_},
                                       {' ', separator_}}) {
      const Fields names = split_fields(*heading, above);
      const Index found = length(split_fields(first_row, below));
      const bool fits = found == length(names) || (above == own && below == own && found > 1 && found < length(names));
      if (!fits && !lone) continue;
      const std::optional<std::vector<Index>> columns = named_columns(names);
      if (!columns) continue;
      separator_ = lone && !first_row.ends_with(',') ? ';' : below;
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
  try {
    return numbers_.read(field, column);
  } catch (const InputError& error) {
    reject(error.what());
  }
}

void PointsReader::parse_row(std::string_view line, std::vector<double>& points) {
  const Fields fields = split_fields(line, separator_);
  if (is_total(fields)) reject("a row of totals is no point; remove it");
  const bool lacks_coordinate = length(fields) <= *std::max_element(columns_.begin(), columns_.end());
  if (length(fields) > width_ || lacks_coordinate) {
    reject(
        fmt::format("the row has {} values, but {} are expected; give one number for each of the {} coordinates, or a "
                    "header that names the columns x1, x2, ...",
                    fields.size(), width_, dimension_));
  }
  for (const Index column : columns_) points.push_back(parse_field(fields[column], column));
}

void PointsReader::complete_row(std::string& line) {
  constexpr Index most_lines = 100;  // Of a cell. A quote that is never closed must not swallow the file.
  const auto is_open = [&] { return std::count(line.begin(), line.end(), '"') % 2 == 1; };
  const std::size_t quote = line.rfind('"');
  if (!is_open() || is_comment(trimmed(line)) ||
      (quote > 0 && std::string_view(",;\t").find(line[quote - 1]) == std::string::npos))
    return;
  const Index first = lines_.line_number();
  for (std::string more; is_open(); line += " " + more) {
    if (lines_.line_number() - first == most_lines || !lines_.next(more))
      fail("{}:{}: a quote opens a cell, but none closes it", lines_.name(), first);
  }
}

std::vector<double> PointsReader::read(Index most) {
  std::vector<double> points;
  for (std::string line; length(points) < most * dimension_ && lines_.next(line);) {
    complete_row(line);
    const std::string_view text = trimmed(line);
    if (is_blank_row(text)) continue;
    if (is_spreadsheet_error(text)) reject("the row starts with a spreadsheet's error value; mend or remove it");
    if (separator_ == 0 && (is_comment(text) || !(starts_data(text) || follows_header(text)))) {
      if (headings_.size() == 3) headings_.erase(headings_.begin());
      headings_.emplace_back(text.substr(std::min(text.size(), text.find_first_not_of("#%/ "))));
    } else if (!is_comment(text)) {
      const std::string_view row = without_comment(text);
      if (separator_ == 0) choose_columns(row);
      parse_row(row, points);
    }
  }
  if (separator_ == 0) fail("{}: it holds no points; give a row of {} numbers for each", lines_.name(), dimension_);
  return points;
}

}  // namespace ergomf
