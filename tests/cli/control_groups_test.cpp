#include "support/control_groups.hpp"

#include <cmath>

#include "kit/program.hpp"

namespace ergomf::testing {
namespace {

class ControlGroups : public ProgramTest {
 protected:
  void put(const std::string& name, const std::string& text) const {
    create_directories(path(name).parent_path());
    write(name, text);
  }
};

TEST_F(ControlGroups, OfVersion1LimitFromAbove) {
  EXPECT_TRUE(std::isinf(cgroup_memory_bytes(path(""))));
  put("proc/self/cgroup", "5:cpuset:/other\n4:memory:/slurm/job_7/step_0\n2:cpu,cpuacct:/slurm/job_7\n0::/\n");
  put("sys/fs/cgroup/memory/slurm/job_7/step_0/memory.limit_in_bytes", "9223372036854771712\n");
  put("sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes", "4000\n");
  put("sys/fs/cgroup/memory/other/memory.limit_in_bytes", "1\n");
  for (const auto& [group, quota] : {std::pair{"slurm/job_7/", "-1"}, {"", "250000"}, {"other/", "1"}}) {
    put(std::string("sys/fs/cgroup/cpu/") + group + "cpu.cfs_quota_us", quota);
    put(std::string("sys/fs/cgroup/cpu/") + group + "cpu.cfs_period_us", "100000");
  }
  EXPECT_EQ(cgroup_memory_bytes(path("")), 4000);
  EXPECT_EQ(cgroup_cores(path("")), 2.5);
}

TEST_F(ControlGroups, OfVersion2LimitFromAbove) {
  put("proc/self/cgroup", "0::/job/step:0\n");
  put("sys/fs/cgroup/job/step:0/memory.max", "max\n");
  put("sys/fs/cgroup/job/step:0/cpu.max", "max 100000\n");
  EXPECT_TRUE(std::isinf(cgroup_cores(path(""))));
  put("sys/fs/cgroup/job/memory.max", "4000\n");
  put("sys/fs/cgroup/job/cpu.max", "50000 100000\n");
  EXPECT_EQ(cgroup_memory_bytes(path("")), 4000);
  EXPECT_EQ(cgroup_cores(path("")), 0.5);
}

}  // namespace
}  // namespace ergomf::testing
