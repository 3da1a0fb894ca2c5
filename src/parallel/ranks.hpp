#pragma once

#include <span>
#include <string>
#include <vector>

#include "support/function_ref.hpp"
#include "support/index.hpp"

namespace ergomf {

enum class Reduction { sum, max };

/// A group of MPI ranks. A default one is a single process, and needs no MPI.
class Ranks {
 public:
  Ranks() = default;
  /// parallel/mpi.hpp converts between communicators and their handles.
  explicit Ranks(int communicator_handle);

  Index rank() const { return rank_; }
  Index size() const { return size_; }
  bool is_root() const { return rank_ == 0; }
  Index rank_on_node() const { return rank_on_node_; }
  Index size_on_node() const { return size_on_node_; }
  int communicator_handle() const { return handle_; }

  /// Sample g of a global batch is column g / size of rank g mod size, so any prefix of it is evenly shared.
  Index shard_size(Index global) const { return (global - rank_ + size_ - 1) / size_; }
  Index global_index(Index column) const { return rank_ + size_ * column; }

  void all_reduce(std::span<double> values, Reduction reduction = Reduction::sum) const;
  double reduced(double value, Reduction reduction) const;
  bool any(bool flag) const { return reduced(flag ? 1 : 0, Reduction::max) > 0; }
  void broadcast(std::string& bytes) const;
  /// Rank 0's numbers replace the others'. Libraries round differently on different processors, so whatever every
  /// rank has computed with one, and will decide by, goes through this.
  void broadcast(std::span<double> values) const;
  /// `parts` holds counts[r] numbers for each rank r in turn. Each rank gets the sum of its parts.
  void reduce_scatter(const double* parts, std::span<const Index> counts, double* sum) const;
  /// `from` holds sent[r] numbers for each rank r in turn, and `to` gets received[r] numbers from each.
  void all_to_all(const double* from, std::span<const Index> sent, double* to, std::span<const Index> received) const;
  std::vector<std::string> all_gather(const std::string& bytes) const;

  /// Runs the work on rank 0. If it throws, every rank throws: an InputError as such, the rest as SharedError.
  void on_root(FunctionRef<void()> work) const;
  /// Likewise for work that every rank does on its own, without communication.
  void on_each(FunctionRef<void()> work) const;
  /// Ends every rank, after a fault that the others may not know of.
  void abort(int status) const;

 private:
  int handle_ = 0;
  Index rank_ = 0;
  Index size_ = 1;
  Index rank_on_node_ = 0;
  Index size_on_node_ = 1;
};

/// Starts MPI, and ends it.
class MpiSession {
 public:
  MpiSession();
  MpiSession(const MpiSession&) = delete;
  MpiSession& operator=(const MpiSession&) = delete;
  ~MpiSession();

  const Ranks& world() const { return world_; }

 private:
  Ranks world_;
};

}  // namespace ergomf
