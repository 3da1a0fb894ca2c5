#pragma once

#include "support/archive.hpp"

namespace ergomf {

/// Brings a solution or a checkpoint of an earlier format up to the present one.
void migrate(Archive& archive, Index format);

}  // namespace ergomf
