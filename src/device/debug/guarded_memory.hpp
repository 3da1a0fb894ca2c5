#pragma once

#include <map>

#include "support/function_ref.hpp"
#include "support/index.hpp"

namespace ergomf {

/// Memory that can be read and written only inside `unlocked`.
class GuardedMemory {
 public:
  GuardedMemory();
  GuardedMemory(const GuardedMemory&) = delete;
  GuardedMemory& operator=(const GuardedMemory&) = delete;
  ~GuardedMemory();

  /// The contents are undefined.
  void* allocate(Index bytes);
  void release(void* memory) noexcept;
  void unlocked(FunctionRef<void()> work);

  /// Throws unless the bytes lie within one allocation.
  void require(const void* first, Index bytes, const char* what) const;

  /// Runs a kernel of the catalog element by element, in a shuffled order. Throws if it holds a host address.
  void run_shuffled(Index id, Index rows, Index columns, const void* kernel);

 private:
  char* base_;
  bool is_unlocked_ = false;
  std::map<Index, Index> sizes_;  ///< By offset.
  Index launches_ = 0;
};

}  // namespace ergomf
