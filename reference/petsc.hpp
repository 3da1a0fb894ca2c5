#pragma once

#include <petscsys.h>

#include <string>
#include <vector>

#include "parallel/mpi.hpp"

namespace ergomf::reference {

/// Throws PETSc's message: as InputError if it objects to an option of the user's.
void check(PetscErrorCode code);

/// Owns a PETSc object.
template <class Object, PetscErrorCode (*Destroy)(Object*)>
class Owned {
 public:
  Owned() = default;
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  ~Owned() { Destroy(&object_); }

  operator Object() const { return object_; }
  /// For a call that creates it.
  Object* out() {
    check(Destroy(&object_));
    return &object_;
  }

 private:
  Object object_ = nullptr;
};

/// Starts MPI and PETSc, unless they run already, and holds the options of one run. PETSc is left running, but for a
/// session that started it with options: some of those, like -log_view, act only when it ends.
class PetscSession {
 public:
  PetscSession(const Ranks& ranks, std::vector<std::string> options);
  PetscSession(const PetscSession&) = delete;
  PetscSession& operator=(const PetscSession&) = delete;
  ~PetscSession();

  /// The given ranks, with a communicator even if they are a lone process.
  const Ranks& ranks() const { return ranks_; }
  /// The options that nothing has read, which are likely misspelt.
  static std::vector<std::string> unused_options();

 private:
  Ranks ranks_;
  bool ends_petsc_ = false;
  std::vector<std::string> words_;
  std::vector<char*> pointers_;
};

}  // namespace ergomf::reference
