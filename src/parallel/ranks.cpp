#include "parallel/ranks.hpp"

#include <algorithm>
#include <cstdlib>
#include <limits>
#include <numeric>
#include <string_view>

#include "parallel/mpi.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

/// MPI counts in int.
constexpr std::size_t numbers_in_a_message = std::size_t{1} << 26U;

/// A host program, such as mpi4py, may have told MPI to return its errors.
void require_success(int code) {
  if (code == MPI_SUCCESS) return;
  std::string message(MPI_MAX_ERROR_STRING, '\0');
  int size = 0;
  MPI_Error_string(code, message.data(), &size);
  fail<std::runtime_error>("MPI failed: {}", message.substr(0, size));
}

struct Pieces {
  explicit Pieces(std::span<const Index> sizes) : counts(sizes.begin(), sizes.end()), offsets(sizes.size()) {
    const Index total = std::accumulate(sizes.begin(), sizes.end(), Index{0});
    if (total > std::numeric_limits<int>::max())
      fail<std::runtime_error>("a message of {} numbers is too long for MPI", total);
    std::exclusive_scan(counts.begin(), counts.end(), offsets.begin(), 0);
  }
  std::vector<int> counts, offsets;
};

/// Open MPI takes a fifth of a second to look for networks, of which ranks on one host have no need.
void prefer_shared_memory() {
  const char* all = std::getenv("OMPI_COMM_WORLD_SIZE");
  const char* here = std::getenv("OMPI_COMM_WORLD_LOCAL_SIZE");
  if (all == nullptr || here == nullptr || std::string_view(all) != here) return;
  for (const char* choice : {"OMPI_MCA_pml", "OMPI_MCA_btl", "OMPI_MCA_mtl"}) {
    if (std::getenv(choice) != nullptr) return;
  }
  setenv("OMPI_MCA_pml", "ob1", 0);
  setenv("OMPI_MCA_btl", "self,vader", 0);
}

}  // namespace

Ranks::Ranks(int communicator_handle) : handle_(communicator_handle) {
  MPI_Comm communicator = communicator_of(*this);
  const auto ask = [](int (*query)(MPI_Comm, int*), MPI_Comm group) {
    int answer = 0;
    require_success(query(group, &answer));
    return answer;
  };
  MPI_Comm node = MPI_COMM_NULL;
  require_success(MPI_Comm_split_type(communicator, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  rank_ = ask(MPI_Comm_rank, communicator);
  size_ = ask(MPI_Comm_size, communicator);
  rank_on_node_ = ask(MPI_Comm_rank, node);
  size_on_node_ = ask(MPI_Comm_size, node);
  require_success(MPI_Comm_free(&node));
}

void Ranks::all_reduce(std::span<double> values, Reduction reduction) const {
  for (std::size_t done = 0; size_ > 1 && done < values.size(); done += numbers_in_a_message) {
    require_success(MPI_Allreduce(MPI_IN_PLACE, &values[done],
                                  static_cast<int>(std::min(numbers_in_a_message, values.size() - done)), MPI_DOUBLE,
                                  reduction == Reduction::sum ? MPI_SUM : MPI_MAX, communicator_of(*this)));
  }
}

void Ranks::broadcast(std::span<double> values) const {
  for (std::size_t done = 0; size_ > 1 && done < values.size(); done += numbers_in_a_message) {
    require_success(MPI_Bcast(&values[done], static_cast<int>(std::min(numbers_in_a_message, values.size() - done)),
                              MPI_DOUBLE, 0, communicator_of(*this)));
  }
}

void Ranks::reduce_scatter(const double* parts, std::span<const Index> counts, double* sum) const {
  if (size_ == 1) return void(std::copy_n(parts, counts[0], sum));
  require_success(
      MPI_Reduce_scatter(parts, sum, Pieces(counts).counts.data(), MPI_DOUBLE, MPI_SUM, communicator_of(*this)));
}

void Ranks::all_to_all(const double* from, std::span<const Index> sent, double* to,
                       std::span<const Index> received) const {
  if (size_ == 1) return void(std::copy_n(from, sent[0], to));
  const Pieces out(sent);
  const Pieces in(received);
  require_success(MPI_Alltoallv(from, out.counts.data(), out.offsets.data(), MPI_DOUBLE, to, in.counts.data(),
                                in.offsets.data(), MPI_DOUBLE, communicator_of(*this)));
}

double Ranks::reduced(double value, Reduction reduction) const {
  all_reduce({&value, 1}, reduction);
  return value;
}

void Ranks::broadcast(std::string& bytes) const {
  if (size_ == 1) return;
  constexpr std::size_t piece = std::size_t{1} << 30U;
  std::uint64_t count = bytes.size();
  require_success(MPI_Bcast(&count, 1, MPI_UINT64_T, 0, communicator_of(*this)));
  bytes.resize(count);
  for (std::size_t done = 0; done < count; done += piece) {
    require_success(
        MPI_Bcast(&bytes[done], static_cast<int>(std::min(piece, count - done)), MPI_BYTE, 0, communicator_of(*this)));
  }
}

std::vector<std::string> Ranks::all_gather(const std::string& bytes) const {
  if (size_ == 1) return {bytes};
  const auto count = static_cast<int>(bytes.size());
  std::vector<int> counts(size_);
  std::vector<int> offsets(size_);
  require_success(MPI_Allgather(&count, 1, MPI_INT, counts.data(), 1, MPI_INT, communicator_of(*this)));
  std::exclusive_scan(counts.begin(), counts.end(), offsets.begin(), 0);
  std::string all(offsets.back() + counts.back(), '\0');
  require_success(MPI_Allgatherv(bytes.data(), count, MPI_BYTE, all.data(), counts.data(), offsets.data(), MPI_BYTE,
                                 communicator_of(*this)));
  std::vector<std::string> parts(size_);
  for (Index rank = 0; rank < size_; ++rank) parts[rank] = all.substr(offsets[rank], counts[rank]);
  return parts;
}

void Ranks::on_root(FunctionRef<void()> work) const {
  on_each([&] {
    if (is_root()) work();
  });
}

void Ranks::on_each(FunctionRef<void()> work) const {
  std::string fault;  // A letter for its kind, then the message.
  try {
    work();
  } catch (const InputError& error) {
    fault = std::string("i") + error.what();
  } catch (const std::exception& error) {
    fault = std::string("r") + error.what();
  }
  for (const std::string& some : all_gather(fault)) {
    if (some.starts_with('i')) throw InputError(some.substr(1));
    if (some.starts_with('r')) throw SharedError(some.substr(1));
  }
}

void Ranks::abort(int status) const {
  if (size_ > 1) MPI_Abort(communicator_of(*this), status);
}

MpiSession::MpiSession() {
  setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);  // A lone process needs no daemon.
  setenv("OMPI_MCA_mpi_yield_when_idle", "1", 0);     // A waiting rank leaves its core to whoever shares it.
  prefer_shared_memory();
  int provided = 0;
  require_success(MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided));
  if (provided < MPI_THREAD_FUNNELED)
    fail<std::runtime_error>("this MPI allows no threads beside the main one; ergomf needs MPI_THREAD_FUNNELED");
  world_ = ranks_of(MPI_COMM_WORLD);
}

MpiSession::~MpiSession() { MPI_Finalize(); }

}  // namespace ergomf
