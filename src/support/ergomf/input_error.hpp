#pragma once

#include <stdexcept>

namespace ergomf {

/// Bad input. The message names the file, the key and the cause. Every rank throws it.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace ergomf
