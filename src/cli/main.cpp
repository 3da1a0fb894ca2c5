#include <ios>

#include "cli/program.hpp"

int main(int count, char** words) {
  std::ios::sync_with_stdio(false);
  return ergomf::run_program(count, words);
}
