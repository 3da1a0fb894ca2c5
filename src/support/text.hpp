#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace ergomf {

std::string lowercase(std::string_view text);

/// Without the white space at either end, no-break spaces included.
std::string_view trimmed(std::string_view text);

std::string replaced(std::string text, std::string_view from, std::string_view to);

std::vector<std::string> split(std::string_view text, char separator);

std::string joined(const std::vector<std::string>& parts, std::string_view separator);

/// The rows as lines, with their cells in columns.
std::string aligned(const std::vector<std::vector<std::string>>& rows);

/// At most `limit` bytes of the text, for quoting in a message.
std::string excerpt(std::string_view text, std::size_t limit = 60);

/// With ₁ and ¹ as 1, and so on.
std::string with_plain_digits(std::string text);

/// The finite number that is the whole text, if it is one. Accepts a leading + and the minus sign U+2212.
std::optional<double> parse_number(std::string_view text);

/// The known name that this one is most likely a slip for, if any is near.
std::optional<std::string> nearest(std::string_view name, const std::vector<std::string>& known);

/// "; did you mean 'x'?" for the nearest known name, or the list of them if none is near.
std::string suggestion(std::string_view name, const std::vector<std::string>& known);

}  // namespace ergomf
