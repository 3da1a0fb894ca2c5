#pragma once

#include <ostream>
#include <string>

#include "support/stopwatch.hpp"

namespace ergomf {

/// Progress messages. A default one is silent, as on every rank but the first.
class Log {
 public:
  Log() = default;
  /// On a terminal each progress line replaces the last.
  Log(std::ostream& stream, bool terminal) : stream_(&stream), terminal_(terminal) {}

  void line(const std::string& text);
  /// Dropped if it follows the last one too soon.
  void progress(const std::string& text);

 private:
  std::ostream* stream_ = nullptr;
  bool terminal_ = false;
  Stopwatch watch_;
  double next_progress_ = 0;
};

}  // namespace ergomf
