#pragma once

#include "parallel/ranks.hpp"
#include "support/archive.hpp"

namespace ergomf {

/// The arrays that the first rank makes, on every rank. Processors round differently, so whatever decides the shape of
/// later work is made by one.
Archive from_root(const Ranks& ranks, FunctionRef<void(Archive&)> make);

}  // namespace ergomf
