#pragma once

#include <gmock/gmock.h>

#include "io/run_result.hpp"
#include "support/error.hpp"
#include "support/process.hpp"

namespace ergomf::testing {

using Words = std::vector<std::string>;
using ::testing::HasSubstr;
using ::testing::Not;

Words operator+(Words a, const Words& b);

Path source_path(const std::string& relative);
/// A file of jobs/problems, by its name.
std::string problem(const std::string& name);
/// "--set" before each.
Words with(const Words& assignments);
Index occurrences(const std::string& text, const std::string& part);
/// The cells of a table that are numbers, row by row.
std::vector<double> numbers_in(const std::string& csv);

/// The message of the InputError that the work throws.
template <class Work>
std::string refusal(const Work& work) {
  try {
    work();
  } catch (const InputError& error) {
    return error.what();
  }
  return "(accepted)";
}

struct Outcome {
  int status;
  std::string output;  ///< Both streams.
};

/// Runs the built program in a scratch folder.
class ProgramTest : public ::testing::Test {
 protected:
  Path path(const std::string& name) const { return scratch_.path() / name; }
  std::string write(const std::string& name, const std::string& text) const;
  std::string read(const std::string& name) const { return read_bytes(path(name)); }

  /// On several ranks, under mpirun. The output goes to the file "output".
  Command command(const Words& arguments, Index ranks = 1) const;
  Outcome run(const Words& arguments, Index ranks = 1) const;
  /// Runs a command with --out, and expects the exit status.
  RunResult result_of(const Words& arguments, const std::string& folder, Index ranks = 1, int status = 0) const;
  /// Until the output has the text, or the process has ended.
  void await(Process& process, const std::string& text) const;

  std::map<std::string, std::string> environment;

 private:
  ScratchFolder scratch_;
};

/// The value lies within so many bars, and the bar is no wider than `widest`, so that the first says something.
inline void expect_within_bars(const Estimate& found, double value, double widest, double bars = 3) {
  EXPECT_NEAR(found.value, value, bars * found.error);
  EXPECT_LE(found.error, widest);
}

}  // namespace ergomf::testing
