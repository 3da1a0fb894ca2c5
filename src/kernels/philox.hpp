#pragma once

#include <cstdint>

#include "kernels/kernel.hpp"

namespace ergomf {

struct PhiloxBlock {
  std::uint32_t a, b, c, d;
  bool operator==(const PhiloxBlock&) const = default;
};

/// Philox4x32 (Salmon, Moraes, Dror and Shaw, 2011): 128 random bits for each counter and key.
/// The rounds are a recursion, so that a loop over samples holds no inner loop and is vectorised.
template <int rounds = 10>
ERGOMF_KERNEL PhiloxBlock philox(PhiloxBlock counter, std::uint32_t key_low, std::uint32_t key_high) {
  if constexpr (rounds == 0) {
    return counter;
  } else {
    const std::uint64_t first = std::uint64_t{0xD2511F53} * counter.a;
    const std::uint64_t second = std::uint64_t{0xCD9E8D57} * counter.c;
    const PhiloxBlock mixed{
        static_cast<std::uint32_t>(second >> 32U) ^ counter.b ^ key_low, static_cast<std::uint32_t>(second),
        static_cast<std::uint32_t>(first >> 32U) ^ counter.d ^ key_high, static_cast<std::uint32_t>(first)};
    // The key advances by the fractional parts of the golden ratio and of √3.
    return philox<rounds - 1>(mixed, key_low + 0x9E3779B9U, key_high + 0xBB67AE85U);
  }
}

}  // namespace ergomf
