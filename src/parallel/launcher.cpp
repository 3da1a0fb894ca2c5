#include "parallel/launcher.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <utility>

#include "support/text.hpp"

namespace ergomf {
namespace {

std::optional<Index> number_in_environment(const char* name) {
  const char* text = std::getenv(name);
  const std::optional<double> number = text == nullptr ? std::nullopt : parse_number(text);
  return number ? std::optional<Index>(std::llround(*number)) : std::nullopt;
}

}  // namespace

std::optional<Launch> find_launch() {
  // The rank and the size, as named by Open MPI, MVAPICH, the PMI of MPICH, Intel MPI and srun, Cray's PALS and ALPS,
  // and PMIx.
  constexpr std::array<std::pair<const char*, const char*>, 6> launchers{
      {{"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"},
       {"MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"},
       {"PMI_RANK", "PMI_SIZE"},
       {"PALS_RANKID", nullptr},
       {"ALPS_APP_PE", nullptr},
       {"PMIX_RANK", nullptr}}};
  for (const auto& [rank_name, size_name] : launchers) {
    if (const std::optional<Index> rank = number_in_environment(rank_name))
      return Launch{*rank, size_name != nullptr ? number_in_environment(size_name) : std::nullopt, size_name};
  }
  return std::nullopt;
}

void leave_launch() {
  // A user's own settings, such as OMPI_MCA_btl, stay.
  constexpr std::array marks{"OMPI_COMM_WORLD_", "OMPI_UNIVERSE_SIZE", "OMPI_MCA_ess",   "OMPI_MCA_orte_",
                             "OMPI_MCA_pmix",    "MV2_COMM_WORLD_",    "PMI_",           "PALS_RANKID",
                             "ALPS_APP_PE",      "PMIX_RANK",          "PMIX_NAMESPACE", "PMIX_SERVER_",
                             "PMIX_ID",          "PMIX_DSTORE_",       "PMIX_GDS_MODULE"};
  std::vector<std::string> names;
  for (char** entry = environ; *entry != nullptr; ++entry) names.emplace_back(*entry, std::strcspn(*entry, "="));
  for (const std::string& name : names) {
    if (std::any_of(marks.begin(), marks.end(), [&](const char* mark) { return name.starts_with(mark); }))
      unsetenv(name.c_str());
  }
}

std::optional<LauncherMismatch> find_launcher_mismatch(const Ranks& world) {
  if (world.size() > 1) return std::nullopt;
  if (const std::optional<Launch> launch = find_launch(); launch && launch->size) {
    if (*launch->size <= 1) return std::nullopt;
    return LauncherMismatch{
        fmt::format("the launcher started {0} processes ({1}), but each is alone in its MPI world, which would give "
                    "{0} runs on one rank. Use the mpirun of the MPI that ergomf was built with, or an --mpi of srun "
                    "that this MPI supports",
                    *launch->size, launch->size_name),
        true, launch->rank == 0};
  }
  const Index tasks = number_in_environment("SLURM_STEP_NUM_TASKS").value_or(1);
  if (tasks <= 1) return std::nullopt;
  return LauncherMismatch{
      fmt::format("srun started {0} tasks, but MPI has not joined them, so these are {0} runs on one rank. For one run "
                  "on {0} ranks, give srun --mpi=pmix, or another that `srun --mpi=list` shows",
                  tasks),
      false, number_in_environment("SLURM_PROCID").value_or(0) == 0};
}

}  // namespace ergomf
