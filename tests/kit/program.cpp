#include "kit/program.hpp"

#include <thread>

#include "support/text.hpp"

namespace ergomf::testing {

Words operator+(Words a, const Words& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

Path source_path(const std::string& relative) { return Path(ERGOMF_SOURCE) / relative; }

std::string problem(const std::string& name) { return source_path("jobs/problems/" + name + ".toml"); }

Words with(const Words& assignments) {
  Words words;
  for (const std::string& assignment : assignments) words.insert(words.end(), {"--set", assignment});
  return words;
}

Index occurrences(const std::string& text, const std::string& part) {
  Index count = 0;
  for (std::size_t at = text.find(part); at != std::string::npos; at = text.find(part, at + 1)) ++count;
  return count;
}

std::vector<double> numbers_in(const std::string& csv) {
  std::vector<double> numbers;
  for (const std::string& cell : split(replaced(csv, "\n", ","), ',')) {
    if (const std::optional<double> number = parse_number(cell)) numbers.push_back(*number);
  }
  return numbers;
}

std::string ProgramTest::write(const std::string& name, const std::string& text) const {
  write_atomically(path(name), text);
  return path(name);
}

Command ProgramTest::command(const Words& arguments, Index ranks) const {
  remove(path("output"));
  Command made{{}, path("output"), scratch_.path(), environment};
  if (ranks > 1) made.words = {ERGOMF_MPIRUN, "-n", std::to_string(ranks)};
  // Open MPI does not free its own memory, and unloads the libraries by which LeakSanitizer could tell that.
  if (ranks > 1) made.environment.emplace("ASAN_OPTIONS", "detect_leaks=0");
  made.words = made.words + Words{executable_folder() / "ergomf"} + arguments;
  made.environment.insert({{"OMPI_ALLOW_RUN_AS_ROOT", "1"},
                           {"OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"},
                           {"OMPI_MCA_rmaps_base_oversubscribe", "1"},
                           {"OMPI_MCA_hwloc_base_binding_policy", "none"},
                           {"OMPI_MCA_mpi_yield_when_idle", "1"},
                           {"OMPI_MCA_odls_base_sigkill_timeout", "0"},
                           {"OMPI_MCA_orte_tmpdir_base", scratch_.path()},
                           {"OMPI_MCA_pml", "ob1"},
                           {"OMPI_MCA_btl", "self,vader"}});
  return made;
}

Outcome ProgramTest::run(const Words& arguments, Index ranks) const {
  const int status = Process(command(arguments, ranks)).wait();
  EXPECT_EQ(occurrences(read("output"), "had an illegal value"), 0) << "BLAS has refused a call";
  return {status, read("output")};
}

RunResult ProgramTest::result_of(const Words& arguments, const std::string& folder, Index ranks, int status) const {
  Words all = arguments;
  all.insert(all.begin() + 1, {"--out", path(folder)});
  const Outcome outcome = run(all, ranks);
  EXPECT_EQ(outcome.status, status) << outcome.output;
  return read_result(path(folder));
}

void ProgramTest::await(Process& process, const std::string& text) const {
  while (process.is_running() && (!exists(path("output")) || occurrences(read("output"), text) == 0)) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

}  // namespace ergomf::testing
