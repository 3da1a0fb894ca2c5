#pragma once

#include <string>

#include "support/archive.hpp"
#include "support/error.hpp"

namespace ergomf {

class DamagedFile : public InputError {
 public:
  using InputError::InputError;
};

/// The bytes of an HDF5 file. Its user block, which HDF5 tools skip, holds the format, the length and a CRC-32.
/// They are built in memory, so that writing is one atomic step and a full disk is an ordinary error.
std::string encode_archive(const Archive& archive);
/// Checks the user block first, so the HDF5 library never sees a damaged file. Throws DamagedFile.
Archive decode_archive(const std::string& bytes, const std::string& source);

}  // namespace ergomf
