#include "device/cuda/nccl_group.hpp"

#include <cstring>
#include <thread>
#include <utility>

#include "support/error.hpp"
#include "support/text.hpp"

namespace ergomf::cuda {
namespace {

double timeout_seconds(const Ranks& ranks) {
  const char* text = std::getenv("ERGOMF_NCCL_TIMEOUT");
  const double seconds = text == nullptr ? 600 : parse_number(text).value_or(0);
  if (ranks.any(seconds <= 0)) fail("ERGOMF_NCCL_TIMEOUT: expected a positive number of seconds");
  return seconds;
}

}  // namespace

NcclGroup::NcclGroup(const Ranks& ranks) : timeout_(timeout_seconds(ranks)) {
  ncclUniqueId id{};
  ranks.on_root([&] {
    if (const ncclResult_t status = ncclGetUniqueId(&id); status != ncclSuccess) abort(ncclGetErrorString(status));
  });
  std::string bytes(id.internal, sizeof id.internal);
  ranks.broadcast(bytes);
  std::memcpy(id.internal, bytes.data(), sizeof id.internal);
  ncclConfig_t config = NCCL_CONFIG_INITIALIZER;
  config.blocking = 0;
  complete(ncclCommInitRankConfig(&communicator_, static_cast<int>(ranks.size()), id, static_cast<int>(ranks.rank()),
                                  &config));
}

NcclGroup::~NcclGroup() {
  if (communicator_ == nullptr) return;
  try {
    // After a fault the other ranks will not join an orderly end.
    if (std::uncaught_exceptions() > 0) abort("");
    complete(ncclCommFinalize(communicator_));
    ncclCommDestroy(communicator_);
  } catch (const std::exception&) {  // It is aborted, and that frees it.
  }
}

void NcclGroup::abort(const std::string& cause) {
  if (communicator_ != nullptr) ncclCommAbort(std::exchange(communicator_, nullptr));
  fail<std::runtime_error>("NCCL failed: {}. NCCL_DEBUG=INFO shows more; --resume goes on from the last checkpoint",
                           cause);
}

bool NcclGroup::poll(const Stopwatch& waiting) {
  if (communicator_ == nullptr) abort("the communicator was aborted");
  ncclResult_t state = ncclSuccess;
  if (const ncclResult_t status = ncclCommGetAsyncError(communicator_, &state); status != ncclSuccess) state = status;
  if (state != ncclSuccess && state != ncclInProgress) abort(ncclGetErrorString(state));
  if (waiting.seconds() > timeout_)
    abort(fmt::format("no answer from the other ranks within {:g} s (ERGOMF_NCCL_TIMEOUT)", timeout_));
  return state == ncclSuccess;
}

void NcclGroup::complete(ncclResult_t status) {
  if (status != ncclSuccess && status != ncclInProgress) abort(ncclGetErrorString(status));
  for (const Stopwatch waiting; !poll(waiting);) std::this_thread::yield();
}

void NcclGroup::all_reduce(double* values, Index count, Reduction reduction, cudaStream_t stream) {
  if (communicator_ == nullptr) abort("the communicator was aborted");
  complete(ncclAllReduce(values, values, count, ncclDouble, reduction == Reduction::sum ? ncclSum : ncclMax,
                         communicator_, stream));
}

void NcclGroup::all_to_all(const double* from, std::span<const Index> sent, double* to, std::span<const Index> received,
                           cudaStream_t stream) {
  if (communicator_ == nullptr) abort("the communicator was aborted");
  const auto check = [&](ncclResult_t status) {
    if (status != ncclSuccess && status != ncclInProgress) abort(ncclGetErrorString(status));
  };
  check(ncclGroupStart());
  for (int peer = 0; peer < length(sent); from += sent[peer], to += received[peer], ++peer) {
    if (sent[peer] > 0) check(ncclSend(from, sent[peer], ncclDouble, peer, communicator_, stream));
    if (received[peer] > 0) check(ncclRecv(to, received[peer], ncclDouble, peer, communicator_, stream));
  }
  complete(ncclGroupEnd());
}

}  // namespace ergomf::cuda
