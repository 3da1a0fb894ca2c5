#include "support/module.hpp"

#include <dlfcn.h>

#include "support/error.hpp"

namespace ergomf {

Path module_path(const std::string& name) {
  static const char anchor = 0;
  Dl_info library{};
  dladdr(&anchor, &library);
  return Path(library.dli_fname).parent_path() / ("libergomf_" + name + ".so");
}

void* load_symbol(const Path& module, const char* symbol) {
  void* handle = dlopen(module.c_str(), RTLD_NOW | RTLD_LOCAL);
  void* address = handle == nullptr ? nullptr : dlsym(handle, symbol);
  if (address == nullptr) fail("{}", dlerror());
  return address;
}

}  // namespace ergomf
