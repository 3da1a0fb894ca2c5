#include <atomic>

#include "device/cpu/cpu_device.hpp"
#include "kit/models.hpp"
#include "training/training_stage.hpp"

namespace {
std::atomic<long> allocations = 0;
}

void* operator new(std::size_t bytes) {
  ++allocations;
  return std::malloc(bytes);
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*bytes*/) noexcept { std::free(memory); }

namespace ergomf::testing {
namespace {

class CountingDevice : public CpuDevice {
 public:
  using CpuDevice::CpuDevice;
  void* allocate(Index bytes) override {
    ++allocations;
    return CpuDevice::allocate(bytes);
  }
};

TEST(TrainingStep, AllocatesNothing) {
  for (const char* choice :
       {"solver.optimizer=adam", "solver.optimizer=gauss-newton", "solver.sampler=langevin", "solver.form=penalty"}) {
    const Problem problem(document_with(
        {"problem.dimension=6", "problem.potential=sum(i, cos(2*pi*x[i]))", "problem.coupling=log(m)", choice}));
    const Plan plan(problem, {}, Plan::Methods::collocation);
    CountingDevice device(Ranks(), 2);
    Discretisation discretisation(plan);
    TrainingStage stage(plan, discretisation, device, discretisation.design());
    stage.start(scattered_parameters(stage.ansatz()));
    if (plan.settings().sampler == SamplerKind::langevin) stage.move_to_chains(0);
    for (Index step = 0; step < 4; ++step) {
      if (step == 1) allocations = 0;
      stage.draw(step);
      stage.step(1e-3, 1);
    }
    EXPECT_EQ(allocations.load(), 0) << choice;
  }
}

}  // namespace
}  // namespace ergomf::testing
