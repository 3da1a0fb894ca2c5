// Preloaded into a run, it writes each rank's processor time outside MPI, and its messages, to the folder that
// ERGOMF_PROFILE names. That time holds even when many ranks share a few cores.
#include <mpi.h>

#include <cstdlib>
#include <ctime>
#include <fstream>
#include <numeric>
#include <string>

namespace {

struct Count {
  double calls = 0;
  double bytes = 0;
};

Count collectives;  ///< Over all ranks.
Count others;       ///< What ScaLAPACK sends within the rows and columns of its grid.
double start = 0;
double seconds_inside = 0;

double processor_seconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

template <class Function, class... Arguments>
int timed(Function function, Arguments... arguments) {
  const double before = processor_seconds();
  const int status = function(arguments...);
  seconds_inside += processor_seconds() - before;
  return status;
}

void count(MPI_Comm group, double elements, MPI_Datatype type) {
  int size = 0;
  PMPI_Type_size(type, &size);
  Count& kind = group == MPI_COMM_WORLD ? collectives : others;
  kind.calls += 1;
  kind.bytes += elements * size;
}

double total(const int* counts, MPI_Comm group) {
  int ranks = 0;
  PMPI_Comm_size(group, &ranks);
  return std::accumulate(counts, counts + ranks, 0.0);
}

}  // namespace

int MPI_Init_thread(int* argc, char*** argv, int required, int* provided) {
  const int status = PMPI_Init_thread(argc, argv, required, provided);
  start = processor_seconds();
  return status;
}

int MPI_Finalize() {
  int rank = 0;
  PMPI_Comm_rank(MPI_COMM_WORLD, &rank);
  if (const char* folder = std::getenv("ERGOMF_PROFILE")) {
    std::ofstream(std::string(folder) + "/" + std::to_string(rank) + ".json")
        << R"({"seconds": )" << processor_seconds() - start - seconds_inside << R"(, "collectives": )"
        << collectives.calls << R"(, "collective_bytes": )" << collectives.bytes << R"(, "others": )" << others.calls
        << R"(, "other_bytes": )" << others.bytes << "}\n";
  }
  return PMPI_Finalize();
}

int MPI_Allreduce(const void* from, void* to, int n, MPI_Datatype type, MPI_Op op, MPI_Comm group) {
  count(group, n, type);
  return timed(PMPI_Allreduce, from, to, n, type, op, group);
}

int MPI_Reduce(const void* from, void* to, int n, MPI_Datatype type, MPI_Op op, int root, MPI_Comm group) {
  count(group, n, type);
  return timed(PMPI_Reduce, from, to, n, type, op, root, group);
}

int MPI_Reduce_scatter(const void* from, void* to, const int* counts, MPI_Datatype type, MPI_Op op, MPI_Comm group) {
  count(group, total(counts, group), type);
  return timed(PMPI_Reduce_scatter, from, to, counts, type, op, group);
}

int MPI_Bcast(void* data, int n, MPI_Datatype type, int root, MPI_Comm group) {
  count(group, n, type);
  return timed(PMPI_Bcast, data, n, type, root, group);
}

int MPI_Allgather(const void* from, int n, MPI_Datatype type, void* to, int each, MPI_Datatype to_type,
                  MPI_Comm group) {
  count(group, n, type);
  return timed(PMPI_Allgather, from, n, type, to, each, to_type, group);
}

int MPI_Allgatherv(const void* from, int n, MPI_Datatype type, void* to, const int* counts, const int* offsets,
                   MPI_Datatype to_type, MPI_Comm group) {
  count(group, n, type);
  return timed(PMPI_Allgatherv, from, n, type, to, counts, offsets, to_type, group);
}

int MPI_Alltoallv(const void* from, const int* sent, const int* from_offsets, MPI_Datatype type, void* to,
                  const int* received, const int* to_offsets, MPI_Datatype to_type, MPI_Comm group) {
  count(group, total(sent, group), type);
  return timed(PMPI_Alltoallv, from, sent, from_offsets, type, to, received, to_offsets, to_type, group);
}

int MPI_Send(const void* from, int n, MPI_Datatype type, int peer, int tag, MPI_Comm group) {
  count(group, n, type);
  return timed(PMPI_Send, from, n, type, peer, tag, group);
}

int MPI_Isend(const void* from, int n, MPI_Datatype type, int peer, int tag, MPI_Comm group, MPI_Request* request) {
  count(group, n, type);
  return timed(PMPI_Isend, from, n, type, peer, tag, group, request);
}

int MPI_Recv(void* to, int n, MPI_Datatype type, int peer, int tag, MPI_Comm group, MPI_Status* status) {
  return timed(PMPI_Recv, to, n, type, peer, tag, group, status);
}

int MPI_Testall(int n, MPI_Request* requests, int* done, MPI_Status* statuses) {
  return timed(PMPI_Testall, n, requests, done, statuses);
}

int MPI_Comm_create(MPI_Comm group, MPI_Group members, MPI_Comm* made) {
  return timed(PMPI_Comm_create, group, members, made);
}

int MPI_Comm_dup(MPI_Comm group, MPI_Comm* made) { return timed(PMPI_Comm_dup, group, made); }

int MPI_Comm_split(MPI_Comm group, int colour, int key, MPI_Comm* made) {
  return timed(PMPI_Comm_split, group, colour, key, made);
}

int MPI_Comm_split_type(MPI_Comm group, int type, int key, MPI_Info info, MPI_Comm* made) {
  return timed(PMPI_Comm_split_type, group, type, key, info, made);
}
