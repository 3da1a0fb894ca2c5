#pragma once

#include <petscsnes.h>

#include <optional>
#include <string>

#include "reference/system.hpp"

namespace ergomf::reference {

/// What the solves of a run have taken and taught, over all grids.
struct Tally {
  Index newton_steps = 0;
  Index linear_steps = 0;
  /// Multigrid has failed, so the grids that follow are solved directly too.
  bool direct = false;
  std::string last_failure;
};

/// Whether a sparse factorisation of this grid takes minutes at most.
bool can_factorise(const PeriodicGrid& grid);

/// SNES on one system, with GMRES under multigrid or LU. PETSc's options override these defaults.
class Newton {
 public:
  Newton(System& system, Tally& tally);

  /// At the guess's κ. Nothing if it fails, or if the density is negative; the tally then says why.
  std::optional<State> solve(const State& guess, double inverse_time_step = 0);

 private:
  void configure();
  /// Runs the work of a callback, and keeps an exception from crossing PETSc's C frames.
  static PetscErrorCode call_back(void* self, FunctionRef<void(System&)> work);

  System& system_;
  Tally& tally_;
  bool uses_lu_ = false;
  OwnedVec u_, residual_;
  Owned<Mat, MatDestroy> jacobian_;
  Owned<SNES, SNESDestroy> snes_;
  std::exception_ptr fault_;
};

}  // namespace ergomf::reference
