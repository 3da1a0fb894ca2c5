#include "support/log.hpp"

#include <fmt/format.h>

namespace ergomf {

void Log::line(const std::string& text) {
  if (stream_ != nullptr) *stream_ << (terminal_ ? "\x1b[K" : "") + text + '\n' << std::flush;
}

void Log::progress(const std::string& text) {
  const double now = watch_.seconds();
  if (stream_ == nullptr || now < next_progress_) return;
  next_progress_ = now + (terminal_ ? 0.05 : now / 20);
  *stream_ << fmt::format("{}   {:.1f} s{}", text, now, terminal_ ? "\x1b[K\r" : "\n") << std::flush;
}

}  // namespace ergomf
