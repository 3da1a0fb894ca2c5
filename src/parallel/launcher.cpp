#include "parallel/launcher.hpp"

#include <fmt/format.h>

#include <array>
#include <cstdlib>
#include <utility>

#include "support/text.hpp"

namespace ergomf {
namespace {

std::optional<double> number_in_environment(const char* name) {
  const char* text = std::getenv(name);
  return text == nullptr ? std::nullopt : parse_number(text);
}

}  // namespace

std::optional<LauncherMismatch> find_launcher_mismatch(const Ranks& world) {
  if (world.size() > 1) return std::nullopt;
  // The size and the rank, as Open MPI, MVAPICH, and the PMI of MPICH, Intel MPI and srun name them.
  constexpr std::array launchers{std::pair{"OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"},
                                 std::pair{"MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"},
                                 std::pair{"PMI_SIZE", "PMI_RANK"}};
  for (const auto& [size_name, rank_name] : launchers) {
    const std::optional<double> size = number_in_environment(size_name);
    if (!size) continue;
    if (*size <= 1) return std::nullopt;
    return LauncherMismatch{
        fmt::format("the launcher started {0} processes ({1}), but each is alone in its MPI world, which would give "
                    "{0} runs on one rank. Use the mpirun of the MPI that ergomf was built with, or an --mpi of srun "
                    "that this MPI supports",
                    *size, size_name),
        true, number_in_environment(rank_name).value_or(0) == 0};
  }
  const double tasks = number_in_environment("SLURM_STEP_NUM_TASKS").value_or(1);
  if (tasks <= 1) return std::nullopt;
  return LauncherMismatch{
      fmt::format("srun started {0} tasks, but MPI has not joined them, so these are {0} runs on one rank. For one run "
                  "on {0} ranks, give srun --mpi=pmix, or another that `srun --mpi=list` shows",
                  tasks),
      false, number_in_environment("SLURM_PROCID").value_or(0) == 0};
}

}  // namespace ergomf
