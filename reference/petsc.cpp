#include "reference/petsc.hpp"

#include "device/cpu/linear_algebra.hpp"
#include "support/error.hpp"

static_assert(std::is_same_v<PetscScalar, double>, "the reference solver needs PETSc with real doubles");

namespace ergomf::reference {
namespace {

std::string last_message;
bool has_user_options = false;

PetscErrorCode keep_message(MPI_Comm /*group*/, int /*line*/, const char* /*function*/, const char* /*file*/,
                            PetscErrorCode code, PetscErrorType type, const char* message, void* /*context*/) {
  if (type == PETSC_ERROR_INITIAL) last_message = message != nullptr ? message : "";
  return code;
}

PetscErrorCode start_without_options() {
  const PetscErrorCode code = PetscOptionsSetValue(nullptr, "-no_signal_handler", nullptr);
  return code != 0 ? code : PetscInitializeNoArguments();
}

}  // namespace

void check(PetscErrorCode code) {
  if (code == 0) return;
  for (const int objection : {PETSC_ERR_ARG_UNKNOWN_TYPE, PETSC_ERR_ARG_WRONG, PETSC_ERR_ARG_OUTOFRANGE, PETSC_ERR_SUP,
                              PETSC_ERR_MISSING_FACTOR, PETSC_ERR_USER}) {
    if (has_user_options && code == objection) fail("PETSc refuses the options after --: {}", last_message);
  }
  fail<std::runtime_error>("PETSc error {}: {}", static_cast<int>(code), last_message);
}

PetscSession::PetscSession(const Ranks& ranks, std::vector<std::string> options) : words_(std::move(options)) {
  int has_mpi = 0;
  MPI_Initialized(&has_mpi);
  if (has_mpi == 0) static const MpiSession until_exit;
  ranks_ = ranks.size() > 1 ? ranks : ranks_of(MPI_COMM_SELF);
  cpu::start_linear_algebra();
  has_user_options = !words_.empty();
  words_.insert(words_.begin(), "ergomf");
  if (PetscInitializeCalled == PETSC_FALSE) words_.insert(words_.begin() + 1, "-no_signal_handler");
  for (std::string& word : words_) pointers_.push_back(word.data());
  pointers_.push_back(nullptr);
  auto count = static_cast<int>(words_.size());
  char** words = pointers_.data();
  check(PetscPushErrorHandler(keep_message, nullptr));
  if (PetscInitializeCalled == PETSC_TRUE) {
    if (has_user_options) check(PetscOptionsInsert(nullptr, &count, &words, nullptr));
    return;
  }
  ends_petsc_ = has_user_options;
  PETSC_COMM_WORLD = ends_petsc_ ? communicator_of(ranks_) : MPI_COMM_SELF;
  check(ends_petsc_ ? PetscInitialize(&count, &words, nullptr, nullptr) : start_without_options());
}

PetscSession::~PetscSession() {
  // Finalising is collective, and a fault may be this rank's alone.
  if (ends_petsc_ && std::uncaught_exceptions() == 0) {
    PetscOptionsSetValue(nullptr, "-options_left", "0");
    PetscFinalize();
    return;
  }
  if (has_user_options) PetscOptionsClear(nullptr);
  PetscPopErrorHandler();
}

std::vector<std::string> PetscSession::unused_options() {
  PetscInt count = 0;
  char** names = nullptr;
  char** values = nullptr;
  check(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  std::vector<std::string> unused(names, names + count);
  check(PetscOptionsLeftRestore(nullptr, &count, &names, &values));
  return unused;
}

}  // namespace ergomf::reference
