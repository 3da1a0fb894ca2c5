#pragma once

#include <cstddef>
#include <cstdint>

namespace ergomf {

using Index = std::int64_t;

template <class Container>
constexpr Index length(const Container& container) {
  return static_cast<Index>(container.size());
}

constexpr Index round_up(Index value, Index multiple) { return (value + multiple - 1) / multiple * multiple; }

/// The remainder in [0, modulus), also of a negative value.
constexpr Index wrap(Index value, Index modulus) { return (value % modulus + modulus) % modulus; }

/// The half-open range [begin, end).
struct Range {
  Index begin = 0;
  Index end = 0;
  Index size() const { return end - begin; }
  bool operator==(const Range&) const = default;
};

}  // namespace ergomf
