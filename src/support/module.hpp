#pragma once

#include <string>

#include "support/files.hpp"

namespace ergomf {

/// The file of one of this project's optional parts, which lies beside the library if it was built.
Path module_path(const std::string& name);
/// Loads a module for good and finds a symbol in it. Throws InputError with the loader's reason.
void* load_symbol(const Path& module, const char* symbol);

}  // namespace ergomf
