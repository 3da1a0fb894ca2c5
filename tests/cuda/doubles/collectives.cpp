// NCCL, over MPI.
#include <nccl.h>

#include <cstring>
#include <optional>
#include <vector>

#include "fake_gpu.hpp"
#include "parallel/mpi.hpp"

using namespace ergomf;
using namespace ergomf::doubles;

struct ncclComm {
  MPI_Comm group = MPI_COMM_NULL;
  /// A non-blocking call ends only after the communicator's state was asked for a few times.
  int polls_left = 0;
  Index all_reduces = 0;
  ncclResult_t error = ncclSuccess;
};

namespace {

constexpr const char* identity = "made by the first rank";

ncclResult_t begin_call(ncclComm_t communicator) {
  demand(communicator->polls_left == 0, "the last call has ended before the next begins");
  communicator->polls_left = 2;
  return ncclInProgress;
}

/// The sends and receives since ncclGroupStart.
struct Group {
  ncclComm_t communicator = nullptr;
  std::vector<MPI_Request> requests;
  std::deque<std::vector<double>> messages;
  std::vector<std::function<void()>> deliveries;
};
std::optional<Group> open_group;

std::vector<double>& add_message(const void* memory, size_t count, ncclDataType_t type, ncclComm_t communicator) {
  demand(open_group && type == ncclDouble, "sends and receives of doubles are grouped, or they wait for each other");
  gpu().memory.require(memory, static_cast<Index>(8 * count), "a message, which counts elements");
  open_group->communicator = communicator;
  return open_group->messages.emplace_back(count);
}

}  // namespace

const char* ncclGetErrorString(ncclResult_t /*status*/) { return "remote process exited or there was a network error"; }

ncclResult_t ncclGetUniqueId(ncclUniqueId* id) {
  std::memcpy(id->internal, identity, std::strlen(identity) + 1);
  return ncclSuccess;
}

ncclResult_t ncclCommInitRankConfig(ncclComm_t* communicator, int size, ncclUniqueId id, int rank,
                                    ncclConfig_t* config) {
  const Ranks world = ranks_of(MPI_COMM_WORLD);
  demand(std::string(id.internal) == identity, "every rank has the first rank's id");
  demand(size == world.size() && rank == world.rank(), "the ranks are those of MPI");
  demand(config->magic == 0xcafebeef && config->blocking == 0,
         "only a non-blocking communicator can be aborted safely");
  *communicator = new ncclComm;
  MPI_Comm_dup(MPI_COMM_WORLD, &(*communicator)->group);
  return begin_call(*communicator);
}

ncclResult_t ncclCommGetAsyncError(ncclComm_t communicator, ncclResult_t* state) {
  communicator->polls_left = std::max(0, communicator->polls_left - 1);
  *state = communicator->polls_left > 0                        ? ncclInProgress
           : gpu().stuck && communicator->all_reduces++ > 1000 ? communicator->error
                                                               : ncclSuccess;
  return ncclSuccess;
}

/// The ranks exchange their values at once, since a real GPU would not wait for its host. The result arrives in turn.
ncclResult_t ncclAllReduce(const void* from, void* to, size_t count, ncclDataType_t type, ncclRedOp_t op,
                           ncclComm_t communicator, cudaStream_t stream) {
  demand(type == ncclDouble, "the stand-in knows doubles");
  for (const void* side : {from, static_cast<const void*>(to)})
    gpu().memory.require(side, static_cast<Index>(8 * count), "an all-reduce, which counts elements");
  // A failed operation ends on no rank, and only one learns why.
  if (++communicator->all_reduces > 200 && injected_fault().starts_with("nccl")) {
    gpu().stuck = true;
    communicator->error = has_fault("nccl-error") ? ncclRemoteError : ncclSuccess;
    return begin_call(communicator);
  }
  gpu().drain();
  std::vector<double> values(count);
  gpu().memory.unlocked([&] { std::memcpy(values.data(), from, 8 * count); });
  MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(count), MPI_DOUBLE, op == ncclSum ? MPI_SUM : MPI_MAX,
                communicator->group);
  gpu().enqueue(stream, [=] { std::memcpy(to, values.data(), 8 * count); });
  return begin_call(communicator);
}

ncclResult_t ncclGroupStart() {
  gpu().drain();
  open_group.emplace();
  return ncclSuccess;
}

ncclResult_t ncclSend(const void* from, size_t count, ncclDataType_t type, int peer, ncclComm_t communicator,
                      cudaStream_t /*stream*/) {
  std::vector<double>& values = add_message(from, count, type, communicator);
  gpu().memory.unlocked([&] { std::memcpy(values.data(), from, 8 * count); });
  MPI_Isend(values.data(), static_cast<int>(count), MPI_DOUBLE, peer, 0, communicator->group,
            &open_group->requests.emplace_back());
  return ncclSuccess;
}

ncclResult_t ncclRecv(void* to, size_t count, ncclDataType_t type, int peer, ncclComm_t communicator,
                      cudaStream_t stream) {
  std::vector<double>& values = add_message(to, count, type, communicator);
  MPI_Irecv(values.data(), static_cast<int>(count), MPI_DOUBLE, peer, 0, communicator->group,
            &open_group->requests.emplace_back());
  open_group->deliveries.emplace_back([to, stream, &values] {
    gpu().enqueue(stream, [to, values] { std::memcpy(to, values.data(), 8 * values.size()); });
  });
  return ncclSuccess;
}

ncclResult_t ncclGroupEnd() {
  MPI_Waitall(static_cast<int>(open_group->requests.size()), open_group->requests.data(), MPI_STATUSES_IGNORE);
  for (const std::function<void()>& deliver : open_group->deliveries) deliver();
  ncclComm_t communicator = open_group->communicator;
  open_group.reset();
  return communicator == nullptr ? ncclSuccess : begin_call(communicator);
}

ncclResult_t ncclCommFinalize(ncclComm_t communicator) { return begin_call(communicator); }

ncclResult_t ncclCommAbort(ncclComm_t communicator) {
  gpu().stuck = false;
  gpu().pending.clear();
  delete communicator;
  return ncclSuccess;
}

ncclResult_t ncclCommDestroy(ncclComm_t communicator) {
  demand(communicator->polls_left == 0, "a communicator is finalised before it is destroyed");
  delete communicator;
  return ncclSuccess;
}
