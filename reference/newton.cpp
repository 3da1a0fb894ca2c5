#include "reference/newton.hpp"

#include <algorithm>

namespace ergomf::reference {
namespace {

/// Where PETSc has no parallel LU, every rank factorises the whole matrix.
void use_lu(PC preconditioner, const Mesh& mesh) {
  const Ranks& ranks = mesh.ranks();
#ifdef PETSC_HAVE_MUMPS
  if (ranks.size() > 1) {
    check(PCSetType(preconditioner, PCLU));
    return check(PCFactorSetMatSolverType(preconditioner, MATSOLVERMUMPS));
  }
#endif
  if (ranks.size() > 1) {
    KSP own_copy = nullptr;
    check(PCSetType(preconditioner, PCREDUNDANT));
    check(PCRedundantGetKSP(preconditioner, &own_copy));
    check(KSPGetPC(own_copy, &preconditioner));
  }
  check(PCSetType(preconditioner, PCLU));
#ifdef PETSC_HAVE_SUITESPARSE
  check(PCFactorSetMatSolverType(preconditioner, mesh.grid().dimension() == 1 ? MATSOLVERKLU : MATSOLVERUMFPACK));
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
    if (level > 0) {
      OwnedMat interpolation;
      mesh.make_interpolation(levels - 1 - level, interpolation);
      check(PCMGSetInterpolation(preconditioner, level, interpolation));
    }
    const Index coarsest = mesh.partition().coarsest;
    if (level == 0 && (mesh.grid().dimension() < 3 || coarsest <= 20)) {
      check(KSPSetType(smoother, KSPPREONLY));
      use_lu(inner, mesh);
      continue;
    }
    check(KSPSetType(smoother, KSPGMRES));
    check(KSPSetTolerances(smoother, 1e-3, 0, PETSC_DEFAULT, level == 0 ? 30 : 2));
    check(KSPSetConvergenceTest(smoother, KSPConvergedSkip, nullptr, nullptr));
    check(PCSetType(inner, PCBJACOBI));
  }
}

/// The type of the function that it takes differs between releases of PETSc.
template <class Operation>
void set_product(PetscErrorCode (*set)(Mat, MatOperation, Operation), Mat shell,
                 PetscErrorCode (*product)(Mat, Vec, Vec)) {
  check(set(shell, MATOP_MULT, reinterpret_cast<Operation>(reinterpret_cast<void (*)()>(product))));
}

void limit_line_search(SNES snes) {
  // A step that must be shorter makes no headway, and continuation does better.
  constexpr double shortest = 1e-3;
  // Up to 3.23 this bounds the step's norm, and from 3.24 on its share of the full step.
  constexpr double longest = PETSC_VERSION_GE(3, 24, 0) ? 1 : 1e8;
  SNESLineSearch search = nullptr;
  check(SNESGetLineSearch(snes, &search));
  check(SNESLineSearchSetTolerances(search, shortest, longest, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT,
                                    PETSC_DEFAULT));
}

}  // namespace

bool can_factorise(const Grid& grid) {
  return grid.size(0) <= (grid.dimension() < 3 ? 1 << 11 : 32) || grid.dimension() == 1;
}

Newton::Newton(System& system, Tally& tally) : system_(system), tally_(tally) {
  const Mesh& mesh = system.mesh();
  check(DMCreateGlobalVector(mesh.dm(), u_.out()));
  check(VecDuplicate(u_, residual_.out()));
  check(VecDuplicate(u_, ratios_.out()));
  const auto size = static_cast<PetscInt>(2 * mesh.owned());
  check(MatCreateShell(communicator_of(mesh.ranks()), size, size, PETSC_DETERMINE, PETSC_DETERMINE, this,
                       jacobian_.out()));
  const auto multiply = +[](Mat matrix, Vec v, Vec out) {
    void* self = nullptr;
    const PetscErrorCode code = MatShellGetContext(matrix, &self);
    return code != 0 ? code : call_back(self, [&](System& own) { own.multiply(v, out); });
  };
  set_product(MatShellSetOperation, jacobian_, multiply);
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
  const auto test = [](SNES snes, PetscInt step, double norm, double change, double left, SNESConvergedReason* reason,
                       void* self) {
    return call_back(self, [&](System& /*own*/) {
      check(SNESConvergedDefault(snes, step, norm, change, left, reason, nullptr));
      static_cast<Newton*>(self)->judge(step, left, *reason);
    });
  };
  check(SNESCreate(communicator_of(mesh.ranks()), snes_.out()));
  check(SNESSetFunction(snes_, residual_, residual, this));
  check(SNESSetJacobian(snes_, jacobian_, system_.sparse(), linearise, this));
  check(SNESSetTolerances(snes_, 1e-13, 0, 0, 40, 2000));
  check(SNESSetConvergenceTest(snes_, test, this, nullptr));
  limit_line_search(snes_);

  KSP krylov = nullptr;
  PC preconditioner = nullptr;
  check(SNESGetKSP(snes_, &krylov));
  check(KSPGetPC(krylov, &preconditioner));
  check(KSPSetType(krylov, KSPFGMRES));
  const bool small = mesh.partition().levels == 1 && (mesh.grid().dimension() < 3 || mesh.grid().size(0) <= 12);
  uses_lu_ = small || (tally_.direct && can_factorise(mesh.grid()));
  const bool has_fallback = !uses_lu_ && can_factorise(mesh.grid());
  check(KSPGMRESSetRestart(krylov, uses_lu_ ? 100 : 50));
  check(KSPSetTolerances(krylov, 1e-5, 0, PETSC_DEFAULT, has_fallback ? 50 : uses_lu_ ? 200 : 400));
  uses_lu_ ? use_lu(preconditioner, mesh) : use_multigrid(preconditioner, mesh);
  check(SNESSetFromOptions(snes_));
}

double Newton::residual_over_rounding() {
  double norm = 0;
  check(VecPointwiseDivide(ratios_, residual_, system_.rounding()));
  check(VecNorm(ratios_, NORM_2, &norm));
  return norm / std::sqrt(2 * static_cast<double>(system_.mesh().grid().nodes()));
}

void Newton::judge(PetscInt step, double norm, SNESConvergedReason& reason) {
  // Where so many steps do not take a tenth off the residual, continuation does better.
  constexpr Index patience = 5;
  norms_.resize(step);
  norms_.push_back(norm);
  if (step == 0) return;
  const double excess = residual_over_rounding();
  if (norm <= allowed_norm_ || excess <= 1) {
    reason = SNES_CONVERGED_FNORM_ABS;
  } else if (step >= patience && !(norm < 0.9 * norms_[step - patience])) {
    reason = SNES_DIVERGED_LOCAL_MIN;
  }
}

std::optional<State> Newton::solve(const State& guess, double inverse_time_step, double allowed_residual) {
  allowed_norm_ = allowed_residual * std::sqrt(2 * static_cast<double>(guess.grid.nodes()));
  norms_.clear();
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
  // Nested dissection takes n^(2d − 3) operations a node, and the rest of a step about this many.
  constexpr double operations_per_node = 1000;
  const double factorising =
      uses_lu_ ? std::pow(static_cast<double>(guess.size()), 2 * guess.grid.dimension() - 3) / operations_per_node : 0;
  tally_.work += static_cast<double>(steps * guess.grid.nodes()) * (1 + factorising);
  if (reason == SNES_DIVERGED_LINEAR_SOLVE && !uses_lu_ && can_factorise(guess.grid)) {
    tally_.direct = true;
    configure();
    return solve(guess, inverse_time_step, allowed_residual);
  }
  // Close to rounding, neither the linear solver nor the line search has anything to gain.
  constexpr double close = 100;
  system_.residual(u_, residual_);
  if (reason < 0 && (reason == SNES_DIVERGED_MAX_IT || norms_.empty() || !(residual_over_rounding() <= close))) {
    tally_.last_failure = std::string("PETSc reports ") + SNESConvergedReasons[reason];
    return std::nullopt;
  }
  State state = system_.unload(u_);
  if (std::isfinite(state.lambda + state.cost)) return state;
  tally_.last_failure = "the cost is not finite";
  return std::nullopt;
}

}  // namespace ergomf::reference
