#include "support/cancellation.hpp"

#include <utility>

namespace ergomf {
namespace {

thread_local std::function<void()> cancellation_check;

}  // namespace

void cancellation_point() {
  if (cancellation_check) cancellation_check();
}

CancellationScope::CancellationScope(std::function<void()> check)
    : outer_(std::exchange(cancellation_check, std::move(check))) {}

CancellationScope::~CancellationScope() { cancellation_check = std::move(outer_); }

}  // namespace ergomf
