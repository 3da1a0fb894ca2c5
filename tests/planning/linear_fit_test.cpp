#include "planning/linear_fit.hpp"

#include "kit/models.hpp"
#include "planning/linear_form.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

using ::testing::ElementsAre;

TEST(LinearFit, FindsALinearMapAndNothingOutsideItsSupports) {
  constexpr Index pairs = 20;
  constexpr Index n = 5;
  HostRandom random(3);
  DenseMatrix offsets(2 * pairs, n);
  for (Index i = 0; i < pairs * n; ++i) offsets.entries[pairs * n + i] = -(offsets.entries[i] = random.normal());
  DenseMatrix values(2 * pairs, n);
  for (Index i = 0; i < 2 * pairs; ++i) {
    values(i, 0) = 7 + 2 * offsets(i, 0) - 3 * offsets(i, 3);
    values(i, 1) = std::pow(offsets(i, 1), 3);
    values(i, 4) = offsets(i, 2);
  }
  const LinearFit fit(offsets, values, {{0, 3}, {1}, {}, {}, {2}});
  EXPECT_NEAR(fit.level(0, 0), 7, 1e-12);
  EXPECT_NEAR(fit.slope(0, 0), 2, 1e-12);
  EXPECT_NEAR(fit.slope(0, 3), -3, 1e-12);
  EXPECT_THAT(diagonal_blocks({&fit.slope}), ElementsAre(ElementsAre(0, 3), ElementsAre(1), ElementsAre(2, 4)));
}

TEST(LinearForm, HasOneTiedNameAllRoundARingAndOneNameForEachPlace) {
  for (const bool is_pinned : {false, true}) {
    const Problem problem(document_with(
        {"problem.dimension=7", "problem.domain=space",
         fmt::format("problem.potential=sum(i, x[i]^2 + (x[i] - 2*x[i+1])^4) + {}*x[1]", is_pinned ? 1 : 0)}));
    const Model& model = problem.model;
    const Structure structure = analyse_structure(model);
    const LinearForm first(model.x(0) - 2 * model.x(1) + 3, model);
    const LinearForm last(model.x(6) - 2 * model.x(0), model);
    EXPECT_THAT(first.k, ElementsAre(1, -2, 0, 0, 0, 0, 0));
    EXPECT_EQ(first.c, 3);
    EXPECT_NE(first.name(), last.name());
    EXPECT_EQ(first.tied_name(structure) == last.tied_name(structure), !is_pinned);
    EXPECT_NE(first.tied_name(structure), LinearForm(model.x(1) - 2 * model.x(0), model).tied_name(structure));
  }
}

}  // namespace
}  // namespace ergomf::testing
