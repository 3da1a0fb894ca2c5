#pragma once

#include <optional>

#include "io/run_folder.hpp"
#include "problem/document.hpp"
#include "support/log.hpp"

namespace ergomf {

/// Adds the problem as it was given, and keeps the checkpoint before.
void write_checkpoint(const RunFolder& folder, Archive checkpoint, const Document& given);
/// The newest one that is whole, or nothing if none was written. Throws InputError if all are damaged.
std::optional<Archive> read_checkpoint(const RunFolder& folder, Log& log);

/// The stored problem, with the keys that may change between attempts taken from the given one. So a later release
/// goes on with the choices of the earlier one. Throws InputError, with the differences, if any other key changed.
Document problem_to_resume(const Archive& checkpoint, const Document& given);

}  // namespace ergomf
