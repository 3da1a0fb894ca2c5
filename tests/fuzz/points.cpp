// Any bytes, as a points file, must be read or refused.
#include <sstream>

#include "io/points_reader.hpp"
#include "support/error.hpp"

extern "C" int LLVMFuzzerTestOneInput(const char* bytes, std::size_t count) {
  for (const int dimension : {1, 2, 4}) {
    std::istringstream input(std::string(bytes, count));
    try {
      ergomf::PointsReader reader(input, "fuzz", dimension);
      while (!reader.read(3).empty()) {
      }
    } catch (const ergomf::InputError&) {
    }
  }
  return 0;
}
