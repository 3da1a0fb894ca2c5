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
  /// Each step of Newton's method counts its nodes, and more for a large factorisation.
  double work = 0;
  /// Multigrid has failed, so the grids that follow are solved directly too.
  bool direct = false;
  std::string last_failure;
};

/// Whether a sparse factorisation of this grid takes minutes at most.
bool can_factorise(const Grid& grid);

/// SNES on one system, with GMRES under multigrid or LU. PETSc's options override these defaults.
class Newton {
 public:
  Newton(System& system, Tally& tally);

  const System& system() const { return system_; }

  /// At the guess's ease, and to rounding unless a residual is allowed. Nothing if it fails; the tally then says why.
  std::optional<State> solve(const State& guess, double inverse_time_step = 0, double allowed_residual = 0);

 private:
  void configure();
  /// The root mean square of the residual, with each row over its rounding error.
  double residual_over_rounding();
  void judge(PetscInt step, double norm, SNESConvergedReason& reason);
  /// Runs the work of a callback, and keeps an exception from crossing PETSc's C frames.
  static PetscErrorCode call_back(void* self, FunctionRef<void(System&)> work);

  System& system_;
  Tally& tally_;
  bool uses_lu_ = false;
  double allowed_norm_ = 0;
  /// The norm of the residual after each step.
  std::vector<double> norms_;
  OwnedVec u_, residual_, ratios_;
  OwnedMat jacobian_;
  Owned<SNES, SNESDestroy> snes_;
  std::exception_ptr fault_;
};

}  // namespace ergomf::reference
