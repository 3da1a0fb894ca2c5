#pragma once

namespace ergomf {

/// The whole command line, with the arguments of main(). Returns the exit status.
int run_program(int count, char** words);

}  // namespace ergomf
