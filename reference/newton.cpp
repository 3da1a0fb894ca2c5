#include "reference/newton.hpp"

#include <algorithm>

namespace ergomf::reference {
namespace {

/// Where PETSc has no parallel LU, every rank factorises the whole matrix.
void use_lu(PC preconditioner, [[maybe_unused]] const Ranks& ranks) {
#ifdef PETSC_HAVE_MUMPS
  if (ranks.size() > 1) {
    check(PCSetType(preconditioner, PCLU));
    return check(PCFactorSetMatSolverType(preconditioner, MATSOLVERMUMPS));
  }
#endif
  check(PCSetType(preconditioner, ranks.size() > 1 ? PCREDUNDANT : PCLU));
#ifdef PETSC_HAVE_SUITESPARSE
  check(PCFactorSetMatSolverType(preconditioner, MATSOLVERUMFPACK));
#endif
}

/// Galerkin coarsening, with two steps of GMRES under incomplete LU as the smoother.
void use_multigrid(PC preconditioner, const Mesh& mesh) {
  const auto levels = static_cast<PetscInt>(mesh.partition().levels);
  check(PCSetType(preconditioner, PCMG));
  check(PCMGSetLevels(preconditioner, levels, nullptr));
  check(PCMGSetGalerkin(preconditioner, PC_MG_GALERKIN_PMAT));
  check(PCSetUseAmat(preconditioner, PETSC_FALSE));
  for (PetscInt level = 0; level < levels; ++level) {
    KSP smoother = nullptr;
    PC inner = nullptr;
    check(PCMGGetSmoother(preconditioner, level, &smoother));
    check(KSPGetPC(smoother, &inner));
    const Index coarsest = mesh.partition().coarsest;
    if (level == 0 && (mesh.grid().dimension < 3 || coarsest <= 20)) {
      check(KSPSetType(smoother, KSPPREONLY));
      use_lu(inner, mesh.ranks());
      continue;
    }
    check(KSPSetType(smoother, KSPGMRES));
    check(KSPSetTolerances(smoother, 1e-3, 0, PETSC_DEFAULT, level == 0 ? 30 : 2));
    check(KSPSetConvergenceTest(smoother, KSPConvergedSkip, nullptr, nullptr));
    check(PCSetType(inner, PCBJACOBI));
  }
}

}  // namespace

bool can_factorise(const PeriodicGrid& grid) {
  return grid.size <= (grid.dimension < 3 ? 1 << 11 : 32) || grid.dimension == 1;
}

Newton::Newton(System& system, Tally& tally) : system_(system), tally_(tally) {
  const Mesh& mesh = system.mesh();
  check(DMCreateGlobalVector(mesh.dm(), u_.out()));
  check(VecDuplicate(u_, residual_.out()));
  const auto size = static_cast<PetscInt>(2 * mesh.owned());
  check(MatCreateShell(communicator_of(mesh.ranks()), size, size, PETSC_DETERMINE, PETSC_DETERMINE, this,
                       jacobian_.out()));
  const auto multiply = +[](Mat matrix, Vec v, Vec out) {
    void* self = nullptr;
    const PetscErrorCode code = MatShellGetContext(matrix, &self);
    return code != 0 ? code : call_back(self, [&](System& own) { own.multiply(v, out); });
  };
  check(MatShellSetOperation(jacobian_, MATOP_MULT, reinterpret_cast<void (*)()>(multiply)));
  configure();
}

PetscErrorCode Newton::call_back(void* self, FunctionRef<void(System&)> work) {
  Newton& newton = *static_cast<Newton*>(self);
  try {
    work(newton.system_);
    return {};
  } catch (...) {
    newton.fault_ = std::current_exception();
    return PETSC_ERR_LIB;
  }
}

void Newton::configure() {
  const Mesh& mesh = system_.mesh();
  const auto residual = [](SNES /*snes*/, Vec u, Vec out, void* self) {
    return call_back(self, [&](System& own) { own.residual(u, out); });
  };
  const auto linearise = [](SNES /*snes*/, Vec u, Mat /*jacobian*/, Mat /*sparse*/, void* self) {
    return call_back(self, [&](System& own) { own.linearise(u); });
  };
  // The noise follows the iterate, so it is set anew before each step.
  const auto judge = [](SNES snes, PetscInt step, double norm, double change, double left, SNESConvergedReason* reason,
                        void* self) {
    return call_back(self, [&](System& own) {
      check(SNESConvergedDefault(snes, step, norm, change, left, reason, nullptr));
      if (step > 0 && left <= own.noise(static_cast<Newton*>(self)->u_)) *reason = SNES_CONVERGED_FNORM_ABS;
    });
  };
  check(SNESCreate(communicator_of(mesh.ranks()), snes_.out()));
  check(SNESSetDM(snes_, mesh.dm()));
  check(SNESSetFunction(snes_, residual_, residual, this));
  check(SNESSetJacobian(snes_, jacobian_, system_.sparse(), linearise, this));
  check(SNESSetTolerances(snes_, 1e-13, 0, 0, 30, 2000));
  check(SNESSetConvergenceTest(snes_, judge, this, nullptr));
  SNESLineSearch search = nullptr;
  check(SNESGetLineSearch(snes_, &search));
  check(SNESLineSearchSetTolerances(search, 1e-4, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT,
                                    PETSC_DEFAULT));

  KSP krylov = nullptr;
  PC preconditioner = nullptr;
  check(SNESGetKSP(snes_, &krylov));
  check(KSPGetPC(krylov, &preconditioner));
  check(KSPSetType(krylov, KSPFGMRES));
  const bool small = mesh.partition().levels == 1 && (mesh.grid().dimension < 3 || mesh.grid().size <= 12);
  uses_lu_ = small || (tally_.direct && can_factorise(mesh.grid()));
  const bool has_fallback = !uses_lu_ && can_factorise(mesh.grid());
  check(KSPGMRESSetRestart(krylov, uses_lu_ ? 100 : 50));
  check(KSPSetTolerances(krylov, 1e-5, 0, PETSC_DEFAULT, has_fallback ? 50 : 400));
  uses_lu_ ? use_lu(preconditioner, mesh.ranks()) : use_multigrid(preconditioner, mesh);
  check(SNESSetFromOptions(snes_));
}

std::optional<State> Newton::solve(const State& guess, double inverse_time_step) {
  system_.load(guess, inverse_time_step, u_);
  const PetscErrorCode code = SNESSolve(snes_, nullptr, u_);
  if (fault_) std::rethrow_exception(fault_);
  check(code);
  PetscInt steps = 0;
  PetscInt linear_steps = 0;
  SNESConvergedReason reason{};
  check(SNESGetIterationNumber(snes_, &steps));
  check(SNESGetLinearSolveIterations(snes_, &linear_steps));
  check(SNESGetConvergedReason(snes_, &reason));
  tally_.newton_steps += steps;
  tally_.linear_steps += linear_steps;
  if (reason == SNES_DIVERGED_LINEAR_SOLVE && !uses_lu_ && can_factorise(guess.grid)) {
    tally_.direct = true;
    configure();
    return solve(guess, inverse_time_step);
  }
  // A guess that is right to rounding leaves the line search nothing to gain.
  system_.residual(u_, residual_);
  double left = 0;
  check(VecNorm(residual_, NORM_2, &left));
  if (reason < 0 && !(left <= system_.noise(u_))) {
    tally_.last_failure = std::string("PETSc reports ") + SNESConvergedReasons[reason];
    return std::nullopt;
  }
  State state = system_.unload(u_);
  const auto [least, most] = std::minmax_element(state.n.begin(), state.n.end());
  if (!(*least > -1e-8 * *most) || !std::isfinite(state.lambda + state.cost)) {
    tally_.last_failure = "the density turns negative";
    return std::nullopt;
  }
  state.normalise();
  return state;
}

}  // namespace ergomf::reference
