#include "problem/table_reader.hpp"

#include <algorithm>

#include "support/delimited.hpp"
#include "support/error.hpp"
#include "support/limits.hpp"
#include "support/line_reader.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

struct Line {
  Index number;
  std::string text;
};

/// Whether the fields are first, first + 1, and so on, as the labels are that pandas and R write.
bool counts_from(Index first, const Fields& fields) {
  return std::all_of(fields.begin(), fields.end(),
                     [&](const std::string& field) { return field == std::to_string(first++); });
}

class TableReader {
 public:
  TableReader(std::istream& input, std::string name) : name_(std::move(name)) {
    LineReader reader(input, name_);
    Index bytes = 0;
    for (std::string line; reader.next(line);) {
      bytes += length(line) + 1;
      if (bytes > limits::file_bytes)
        fail("{}: the file is larger than the limit of {} bytes", name_, limits::file_bytes);
      const std::string_view text = trimmed(line);
      if (is_blank_row(text) || (is_comment(text) && !is_spreadsheet_error(text))) continue;
      // A tab at the start stands for an empty cell.
      lines_.push_back({reader.line_number(), (line[0] == '\t' ? "\t" : "") + std::string(without_comment(text))});
    }
    const auto is_indented = [](const Line& line) { return line.text[0] == '\t'; };
    if (lines_.size() < 2 || is_indented(lines_.back())) {
      for (Line& line : lines_) line.text = std::string(trimmed(line.text));
    }
  }

  NumberTable read(std::optional<bool> header) {
    if (lines_.empty()) fail("{}: it holds no numbers", name_);
    separator_ = separator_of(lines_.back().text);
    skip_headings(header);
    if (first_ == length(lines_)) fail("{}: it holds no numbers; give a row of them on each line", name_);
    // Under a single name, a comma can only be a decimal mark.
    if (separator_ == ',' && is_lone_name_above()) separator_ = ';';
    if (!header) refuse_numbered_columns();
    return read_rows(number_columns());
  }

 private:
  Fields fields_of(Index row) const { return split_fields(lines_[row].text, separator_); }

  [[noreturn]] void reject(Index row, const std::string& cause) const {
    fail("{}:{}: {}", name_, lines_[row].number, cause);
  }

  bool is_lone_name_above() const {
    return first_ > 0 && fields_of(first_).size() == 2 &&
           lines_[first_ - 1].text.find_first_of(",;\t ") == std::string::npos &&
           std::all_of(lines_.begin() + first_, lines_.end(), [](const Line& line) { return is_number(line.text); }) &&
           std::any_of(lines_.begin() + first_, lines_.end(),
                       [](const Line& line) { return line.text.starts_with("0,"); });
  }

  /// A row with a typing slip must count as data, and so be refused, and not pass for a title.
  bool is_heading(Index row) const {
    const Fields fields = fields_of(row);
    const Index width = length(fields_of(length(lines_) - 1));
    if (lowercase(lines_[row].text).starts_with("sep=") || (row > 0 && is_annotation(lines_[row].text))) return true;
    if (fields.empty() || stands_for_number(fields[0])) return false;
    if (length(fields) != width)
      return std::count_if(fields.begin(), fields.end(), is_number) < std::max<Index>(2, width - 1);
    const bool follows_names = row > 0 && length(fields_of(row - 1)) == width;
    const std::string last = fields.back().substr(fields.back().find_last_of(" .") + 1);  // As in "about 3" or "O.5".
    const bool ends_in_number = is_number(last);
    return std::none_of(fields.begin(), fields.end(), stands_for_number) && !(follows_names && ends_in_number);
  }

  void skip_headings(std::optional<bool> header) {
    const Index rows = length(lines_);
    while (first_ < rows && is_heading(first_)) ++first_;
    if (header == false || first_ == rows) return;
    const bool named = first_ > 0 && length(fields_of(first_ - 1)) == length(fields_of(first_));
    // An empty corner stands above a column of labels, and beside a row of them.
    const auto has_corner = [&](Index row) {
      return row + 1 < rows && !fields_of(row).empty() && fields_of(row)[0].empty();
    };
    const auto has_label = [&](Index row) {
      return row < rows && !fields_of(row).empty() && !stands_for_number(fields_of(row)[0]);
    };
    const bool cornered =
        has_corner(first_) && !has_corner(first_ + 1) && (has_label(first_ + 1) || labels_count(first_ + 1));
    if (!named && (cornered || header == true)) ++first_;
    if (first_ == 0 || first_ == rows) return;
    const bool one_short = first_ + 1 < rows && length(fields_of(first_ - 1)) + 1 == length(fields_of(first_)) &&
                           lines_[first_].text.starts_with('"') && lines_[first_ - 1].text.starts_with('"');
    has_labels_ = has_corner(first_ - 1) || (one_short && labels_count(first_) && fields_of(first_).size() > 2);
  }

  /// Whether the first column counts the rows from this one on.
  bool labels_count(Index first) const {
    Fields labels;
    for (Index row = first; row < length(lines_); ++row)
      labels.push_back(fields_of(row).empty() ? "" : fields_of(row)[0]);
    return counts_from(0, labels) || counts_from(1, labels);
  }

  /// pandas names columns 0, 1, 2, ..., which could also be data.
  void refuse_numbered_columns() const {
    const Fields first = fields_of(first_);
    const Index below = length(lines_) - first_ - 1;
    if (first_ > 0 || first.size() < 2 || below < 2 || !counts_from(0, first)) return;
    const Fields second = fields_of(first_ + 1);
    const auto has_mark = [](const std::string& field) { return field.find_first_of(".,") != std::string::npos; };
    if ((below == length(first) && below > 2) || std::all_of(second.begin(), second.end(), has_mark)) {
      reject(
          first_,
          "the first row could be data or the numbers of the columns; put header = true or header = false beside file");
    }
  }

  /// All but those that hold only text.
  std::vector<Index> number_columns() const {
    std::vector<bool> numeric;
    for (Index row = first_; row < length(lines_); ++row) {
      const Fields fields = fields_of(row);
      numeric.resize(std::max(numeric.size(), fields.size()));
      for (std::size_t k = 0; k < fields.size(); ++k) numeric[k] = numeric[k] || stands_for_number(fields[k]);
    }
    // Text between numbers is a slip, not a label.
    const Index begin =
        std::max<Index>(has_labels_ ? 1 : 0, std::find(numeric.begin(), numeric.end(), true) - numeric.begin());
    const Index end = numeric.rend() - std::find(numeric.rbegin(), numeric.rend(), true);
    if (begin >= end) fail("{}: it holds no numbers; give a row of them on each line", name_);
    std::vector<Index> columns;
    for (Index column = begin; column < end; ++column) columns.push_back(column);
    return columns;
  }

  NumberTable read_rows(const std::vector<Index>& columns) const {
    if ((length(lines_) - first_) * length(columns) > limits::data_numbers) {
      fail("{}: it holds more than the limit of {} numbers", name_, limits::data_numbers);
    }
    NumberTable table;
    NumberReader numbers;
    for (Index row = first_; row < length(lines_); ++row) {
      const Fields fields = fields_of(row);
      if (length(fields) <= columns.back()) {
        reject(row, fmt::format("the row has {} values, but another has {}; give every row as many", fields.size(),
                                columns.back() + 1));
      }
      if (is_total(fields)) reject(row, "a row of totals is no data; remove it");
      std::vector<double>& values = table.emplace_back();
      try {
        for (const Index column : columns) values.push_back(numbers.read(fields[column], column));
      } catch (const InputError& error) {
        reject(row, error.what());
      }
    }
    return table;
  }

  std::string name_;
  std::vector<Line> lines_;
  char separator_ = ',';
  Index first_ = 0;  ///< The first line of data.
  bool has_labels_ = false;
};

}  // namespace

NumberTable read_table(std::istream& input, const std::string& name, std::optional<bool> header) {
  return TableReader(input, name).read(header);
}

}  // namespace ergomf
