#pragma once

#include <cmath>
#include <nlohmann/json.hpp>

#include "io/formats.hpp"
#include "support/files.hpp"

namespace ergomf {

using Json = nlohmann::ordered_json;

inline std::string to_text(const Json& json) { return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n"; }

/// JSON has no NaN; null stands for it.
inline double number_in(const Json& json) { return json.is_null() ? NAN : json.get<double>(); }

/// Hands a stored file to `read`, after checking its format. A missing or mistyped entry becomes an InputError.
template <class Read>
auto read_json(const Path& path, const Read& read) {
  try {
    const Json json = Json::parse(read_bytes(path));
    check_stored_format(json.at("format").get<Index>(), path.string());
    return read(json);
  } catch (const Json::exception& error) {
    fail("{}: the file is damaged: {}", path.string(), error.what());
  }
}

}  // namespace ergomf
