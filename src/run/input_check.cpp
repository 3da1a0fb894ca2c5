#include "run/input_check.hpp"

#include "solution/initial_guess.hpp"

namespace ergomf {

void check_solvable(const Plan& plan) {
  read_exact(plan.problem().document, plan.model().copy());
  load_initial_guess(plan.problem(), Ranks());
}

}  // namespace ergomf
