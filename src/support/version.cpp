#include "support/version.hpp"

namespace ergomf {

const char* version() { return ERGOMF_VERSION; }

}  // namespace ergomf
