#pragma once

namespace ergomf {

const char* version();

}  // namespace ergomf
