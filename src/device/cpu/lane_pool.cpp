#include "device/cpu/lane_pool.hpp"

#include <omp.h>
#include <sched.h>
#include <unistd.h>

#include <utility>

#include "support/stopwatch.hpp"

namespace ergomf {
namespace {

thread_local bool within_a_lane = false;

/// Returns the next value. It looks again and again, then offers its core to others between looks, and then sleeps.
std::uint32_t await_change(const std::atomic<std::uint32_t>& value, std::uint32_t old) {
  constexpr Index eager_looks = 4000;       // A few microseconds, as between two launches.
  constexpr double wakeful_seconds = 1e-3;  // Waking a thread takes a twentieth of this.
  for (Index look = 0; look < eager_looks && value == old;) ++look;
  for (const Stopwatch watch; value == old && watch.seconds() < wakeful_seconds;) std::this_thread::yield();
  value.wait(old);
  return value;
}

/// Under OMP_PROC_BIND the first thread is bound to the first place, and a new thread would inherit that.
void move_to_place(Index lane) {
  if (omp_get_proc_bind() == omp_proc_bind_false || omp_get_num_places() == 0) return;
  const auto place = static_cast<int>(lane % omp_get_num_places());
  std::vector<int> cores(omp_get_place_num_procs(place));
  omp_get_place_proc_ids(place, cores.data());
  cpu_set_t set;
  CPU_ZERO(&set);
  for (const int core : cores) CPU_SET(core, &set);
  sched_setaffinity(0, sizeof set, &set);
}

}  // namespace

LanePool::~LanePool() {
  closing_ = true;
  ++round_;
  round_.notify_all();
  // The child of a fork has none of the threads.
  for (std::thread& thread : threads_) getpid() == process_ ? thread.join() : thread.detach();
}

bool LanePool::is_within_a_lane() { return within_a_lane; }

void LanePool::run(FunctionRef<void(Index)> work) {
  const Index lanes = length(claims_);
  if (lanes == 1 || within_a_lane) {
    for (Index lane = 0; lane < lanes; ++lane) work(lane);
    return;
  }
  if (threads_.empty()) process_ = getpid();
  while (length(threads_) + 1 < lanes) threads_.emplace_back(&LanePool::serve, this, length(threads_) + 1);
  work_ = &work;
  unfinished_ = static_cast<Round>(lanes);
  const Round round = ++round_;
  round_.notify_all();
  for (Index lane = 0; lane < lanes; ++lane) try_lane(lane, round);
  for (Round left = unfinished_; left != 0;) left = await_change(unfinished_, left);
  if (fault_) std::rethrow_exception(std::exchange(fault_, nullptr));
}

void LanePool::serve(Index lane) {
  move_to_place(lane);
  for (Round round = 0;;) {
    round = await_change(round_, round);
    if (closing_) return;
    try_lane(lane, round);
  }
}

void LanePool::try_lane(Index lane, Round round) {
  if (Round before = round - 1; !claims_[lane].round.compare_exchange_strong(before, round)) return;
  // A library that is built on OpenMP must start no team within a lane.
  const int team = omp_get_max_threads();
  omp_set_num_threads(1);
  within_a_lane = true;
  try {
    (*work_)(lane);
  } catch (...) {
    const std::scoped_lock lock(fault_mutex_);
    fault_ = std::current_exception();
  }
  within_a_lane = false;
  omp_set_num_threads(team);
  if (--unfinished_ == 0) unfinished_.notify_one();
}

}  // namespace ergomf
