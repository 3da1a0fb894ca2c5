#include "support/line_reader.hpp"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <optional>

#include "support/error.hpp"
#include "support/limits.hpp"

namespace ergomf {
namespace {

using namespace std::string_view_literals;

std::optional<std::string> to_utf8(std::string bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string result(3 * bytes.size(), '\0');
  char* from = bytes.data();
  char* to = result.data();
  std::size_t from_left = bytes.size();
  std::size_t to_left = result.size();
  iconv(converter, &from, &from_left, &to, &to_left);
  iconv_close(converter);
  if (from_left != 0) return std::nullopt;
  result.resize(result.size() - to_left);
  return result;
}

struct ByteOrderMark {
  std::string_view bytes;
  std::size_t unit_bytes;
  bool big_endian;
};

constexpr std::array<ByteOrderMark, 5> marks{{{"\xFF\xFE\0\0"sv, 4, false},
                                              {"\0\0\xFE\xFF"sv, 4, true},
                                              {"\xFF\xFE"sv, 2, false},
                                              {"\xFE\xFF"sv, 2, true},
                                              {"\xEF\xBB\xBF"sv, 1, false}}};

}  // namespace

LineReader::LineReader(std::istream& input, std::string name) : input_(*input.rdbuf()), name_(std::move(name)) {
  lookahead_.resize(4);
  lookahead_.resize(input_.sgetn(lookahead_.data(), 4));
  for (const ByteOrderMark& mark : marks) {
    if (!lookahead_.starts_with(mark.bytes)) continue;
    lookahead_.erase(0, mark.bytes.size());
    unit_bytes_ = mark.unit_bytes;
    big_endian_ = mark.big_endian;
    return;
  }
  // Without a mark, the zero bytes of the first ASCII characters give the width and the order.
  const auto zeros = std::count(lookahead_.begin(), lookahead_.end(), '\0');
  if (zeros > 0) {
    unit_bytes_ = zeros == 3 ? 4 : 2;
    big_endian_ = lookahead_[0] == '\0';
  }
}

int LineReader::next_byte() {
  if (lookahead_.empty()) return input_.sbumpc();
  const int byte = static_cast<unsigned char>(lookahead_.front());
  lookahead_.erase(0, 1);
  return byte;
}

std::int64_t LineReader::next_unit() {
  std::int64_t unit = 0;
  for (std::size_t i = 0; i < unit_bytes_; ++i) {
    const std::int64_t byte = next_byte();
    if (byte < 0 && i > 0) fail("{}: the file ends inside a character; save it again as UTF-8", name_);
    if (byte < 0) return -1;
    unit |= byte << (8 * (big_endian_ ? unit_bytes_ - 1 - i : i));
  }
  return unit;
}

bool LineReader::next(std::string& line) {
  line.clear();
  std::int64_t unit = next_unit();
  if (after_return_ && unit == '\n') unit = next_unit();
  if (unit < 0) return false;
  ++line_number_;
  for (; unit >= 0 && unit != '\n' && unit != '\r'; unit = next_unit()) {
    if (unit == 0) fail("{}:{}: this is not a text file; save it as plain text or CSV", name_, line_number_);
    if (length(line) >= limits::line_bytes) {
      fail("{}:{}: the line is longer than the limit of {} bytes", name_, line_number_, limits::line_bytes);
    }
    for (std::size_t i = 0; i < unit_bytes_; ++i) line.push_back(static_cast<char>(unit >> (8 * i)));
  }
  after_return_ = unit == '\r';
  decode(line);
  if (line.ends_with('\x1A')) line.pop_back();  // The end-of-file mark of DOS.
  return true;
}

void LineReader::decode(std::string& line) const {
  if (unit_bytes_ == 1 && std::all_of(line.begin(), line.end(), [](char c) { return (c & 0x80) == 0; })) return;
  std::optional<std::string> text;
  if (unit_bytes_ > 1) {
    text = to_utf8(line, unit_bytes_ == 2 ? "UTF-16LE" : "UTF-32LE");
  } else {
    for (const char* encoding : {"UTF-8", "WINDOWS-1252", "ISO-8859-1"}) {
      if (!text) text = to_utf8(line, encoding);
    }
  }
  if (!text) fail("{}:{}: the line is not valid Unicode; save the file again as UTF-8", name_, line_number_);
  line = std::move(*text);
}

std::string read_text(std::istream& input, const std::string& name) {
  LineReader reader(input, name);
  std::string text;
  for (std::string line; reader.next(line);) {
    text.append(line).push_back('\n');
    if (length(text) > limits::file_bytes) {
      fail("{}: the file is larger than the limit of {} bytes", name, limits::file_bytes);
    }
  }
  return text;
}

}  // namespace ergomf
