#pragma once

#include <functional>

namespace ergomf {

/// Long work that has no observers calls this often, where it can be left by an exception. Mostly it does nothing.
void cancellation_point();

/// While it lasts, each cancellation point of this thread calls `check`, which may throw.
class CancellationScope {
 public:
  explicit CancellationScope(std::function<void()> check);
  CancellationScope(const CancellationScope&) = delete;
  CancellationScope& operator=(const CancellationScope&) = delete;
  ~CancellationScope();

 private:
  std::function<void()> outer_;
};

}  // namespace ergomf
