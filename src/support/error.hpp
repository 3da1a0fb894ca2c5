#pragma once

#include <fmt/format.h>

#include <stdexcept>

#include "support/ergomf/input_error.hpp"

namespace ergomf {

/// A fault at run time that every rank knows of, so that all can leave in order and one reports it.
class SharedError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

template <class Error = InputError, class... Args>
[[noreturn]] void fail(fmt::format_string<Args...> format, Args&&... args) {
  throw Error(fmt::format(format, std::forward<Args>(args)...));
}

}  // namespace ergomf
