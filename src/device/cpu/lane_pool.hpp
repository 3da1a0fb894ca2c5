#pragma once

#include <atomic>
#include <exception>
#include <mutex>
#include <thread>
#include <vector>

#include "support/function_ref.hpp"
#include "support/index.hpp"

namespace ergomf {

/// A thread for each lane but the first, which is the caller's. It stands in for OpenMP's team, whose idle threads hold
/// on to their cores unless the environment said otherwise before the program started. These give theirs up, and the
/// caller takes any lane whose thread has not come, so a run that shares its cores loses no more than its share.
class LanePool {
 public:
  explicit LanePool(Index lanes) : claims_(lanes) {}
  LanePool(const LanePool&) = delete;
  LanePool& operator=(const LanePool&) = delete;
  ~LanePool();

  /// Calls the work once for each lane, and throws what any call has thrown. Within a lane, the lanes take turns.
  void run(FunctionRef<void(Index)> work);
  static bool is_within_a_lane();

 private:
  /// Counts the calls of `run`, and may wrap round.
  using Round = std::uint32_t;
  struct alignas(64) Claim {
    std::atomic<Round> round = 0;  ///< The last in which the lane was taken.
  };

  void serve(Index lane);
  void try_lane(Index lane, Round round);

  std::vector<Claim> claims_;
  std::vector<std::thread> threads_;
  int process_ = 0;
  const FunctionRef<void(Index)>* work_ = nullptr;
  std::mutex fault_mutex_;
  std::exception_ptr fault_;
  std::atomic<bool> closing_ = false;
  alignas(64) std::atomic<Round> round_ = 0;
  alignas(64) std::atomic<Round> unfinished_ = 0;
};

}  // namespace ergomf
