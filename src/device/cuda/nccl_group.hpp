#pragma once

#include <nccl.h>

#include "parallel/ranks.hpp"
#include "support/stopwatch.hpp"

namespace ergomf::cuda {

/// A NCCL communicator over the ranks. It is non-blocking, which is what makes it safe to abort.
class NcclGroup {
 public:
  explicit NcclGroup(const Ranks& ranks);
  NcclGroup(const NcclGroup&) = delete;
  NcclGroup& operator=(const NcclGroup&) = delete;
  ~NcclGroup();

  /// In place. It returns once the operation is on the stream.
  void all_reduce(double* values, Index count, Reduction reduction, cudaStream_t stream);
  /// Likewise, as that of Ranks.
  void all_to_all(const double* from, std::span<const Index> sent, double* to, std::span<const Index> received,
                  cudaStream_t stream);

  /// Aborts the communicator and throws, after an error or once the wait has lasted ERGOMF_NCCL_TIMEOUT seconds.
  /// A failed operation may never finish, so whoever waits for the stream must call it again and again.
  /// True unless a call is still in progress.
  bool poll(const Stopwatch& waiting);

 private:
  void complete(ncclResult_t status);
  [[noreturn]] void abort(const std::string& cause);

  ncclComm_t communicator_ = nullptr;
  double timeout_;
};

}  // namespace ergomf::cuda
