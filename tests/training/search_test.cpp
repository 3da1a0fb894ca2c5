// The search over starts and the verdict on a run, on made-up outcomes.
#include "solve/search.hpp"

#include <cmath>

#include "device/cpu/cpu_device.hpp"
#include "kit/models.hpp"
#include "kit/property.hpp"
#include "solve/starts.hpp"
#include "solve/verdict.hpp"

namespace ergomf::testing {
namespace {

using ::testing::ElementsAre;

/// Of a game, whose cost is λ.
Search::Candidate equilibrium(double lambda, double error = 1e-8, double residual = 1e-6) {
  return {{lambda, error, lambda}, residual, {}, {}};
}

Search search_of(const std::vector<Search::Candidate>& candidates, double unit = 1) {
  Search search(unit);
  for (const Search::Candidate& candidate : candidates) search.add(candidate);
  return search;
}

std::vector<double> listed_costs(const Search& search) {
  std::vector<double> costs{search.best()->figures.cost};
  for (const Search::Candidate* other : search.others(search.best()->figures)) costs.push_back(other->figures.cost);
  return costs;
}

TEST(Search, ListsEachSolutionOnceAndCheapestFirstInAnyOrder) {
  expect_property([] {
    const auto found = *rc::gen::nonEmpty(rc::gen::container<std::vector<int>>(rc::gen::inRange(-4, 5)));
    Search search(1);
    for (const int lambda : found) search.add(equilibrium(lambda));
    const std::set<int> distinct(found.begin(), found.end());
    RC_ASSERT(listed_costs(search) == std::vector<double>(distinct.begin(), distinct.end()));
    RC_ASSERT(search.starts_done() == length(found));
  });
}

TEST(Search, KnowsASolutionOnlyToItsResolutionAndOnlyIfItWasSolved) {
  Search search = search_of({equilibrium(2, 0.1), equilibrium(5, 1e-8, 0.9)});
  EXPECT_EQ(search.find(2.0001, 2.0001), search.best());
  EXPECT_EQ(search.find(2.01, 2.01), nullptr) << "a wide bar must not end other starts";
  EXPECT_EQ(search.find(2, 1.9), nullptr);
  EXPECT_EQ(search.find(5, 5), nullptr);
  EXPECT_EQ(search.find(NAN, NAN), nullptr);
}

TEST(Search, KeepsTheMoreAccurateOfTwoThatAgree) {
  EXPECT_THAT(listed_costs(search_of({equilibrium(1.001, 1e-3), equilibrium(1)})), ElementsAre(1));
  EXPECT_THAT(listed_costs(search_of({equilibrium(1), equilibrium(0.999, 1e-3)})), ElementsAre(1));
}

TEST(Search, FollowsARoughStartThatMayBeMuchCheaper) {
  EXPECT_EQ(search_of({equilibrium(1), equilibrium(0.5, 0.4, 0.1)}).best()->figures.cost, 0.5);
}

TEST(Search, RanksAPlannersSolutionsByCostAndNotByLambda) {
  const Search search = search_of({{{-5, 1e-8, 2}, 0, {}, {}}, {{3, 1e-8, 1}, 0, {}, {}}, {{3, 1e-8, 4}, 0, {}, {}}});
  EXPECT_THAT(listed_costs(search), ElementsAre(1, 2, 4));
}

TEST(Search, DoesNotDependOnTheUnits) {
  for (const double unit : {1e-21, 1e21}) {
    const Search search = search_of(
        {equilibrium(2 * unit, 1e-8 * unit), equilibrium(unit, 1e-8 * unit), equilibrium(1.000001 * unit, 2e-8 * unit)},
        unit);
    EXPECT_THAT(listed_costs(search), ElementsAre(unit, 2 * unit));
  }
}

TEST(Search, PassesOverStartsThatSolveNothing) {
  EXPECT_EQ(search_of({equilibrium(NAN), equilibrium(1, INFINITY), equilibrium(1, 0, NAN)}).best(), nullptr);
  EXPECT_THAT(listed_costs(search_of({equilibrium(-9, 1e-8, 5), equilibrium(1), equilibrium(9, 1)})), ElementsAre(1));
  EXPECT_THAT(listed_costs(search_of({equilibrium(-9, 1e-8, 5), equilibrium(1, 1e-8, 2)})), ElementsAre(1));
}

TEST(Search, GoesOnFromACheckpoint) {
  Search::Candidate cheap = equilibrium(1);
  cheap.state.put("parameters", 7.0);
  cheap.solution.texts["kind"] = "networks";
  Search search = search_of({equilibrium(2), cheap});
  search.skip_start();
  Archive archive;
  search.save(archive);
  Search restored(1);
  restored.restore(archive);
  EXPECT_EQ(restored.starts_done(), 3);
  ASSERT_THAT(listed_costs(restored), ElementsAre(1, 2));
  EXPECT_EQ(restored.best()->state.number("parameters"), 7);
  EXPECT_EQ(restored.best()->solution.text("kind"), "networks");
}

TEST(Starts, GatherTheCrowdAtBothExtremesOfAMoment) {
  const Problem problem(document_with({"problem.moments.s=1e-6*sin(2*pi*x[1])", "problem.coupling=-s*sin(2*pi*x[1])"}));
  std::vector<double> leans;
  for (const Start& start : plan_starts(Plan(problem, {}, Plan::Methods::collocation), {})) {
    if (!start.name.starts_with("a crowd whose moments")) continue;
    const std::vector<double> log_nu = start.guess.value().log_nu(std::vector{0.25, 0.75});
    leans.push_back(std::round(log_nu[0] - log_nu[1]));
  }
  EXPECT_EQ(leans, std::vector({12.0, -12.0}));
}

TEST(Starts, AreManyOnlyWhereTheCouplingIsNotMonotoneAndNoneIsGiven) {
  const auto starts = [](const char* coupling, const std::optional<InitialGuess>& given) {
    const Problem problem(document_with({coupling}));
    return plan_starts(Plan(problem, {}, Plan::Methods::collocation), given);
  };
  EXPECT_EQ(starts("problem.coupling=m", {}).size(), 1);
  EXPECT_EQ(starts("problem.coupling=-m", InitialGuess{}).size(), 1);
  const std::vector<Start> many = starts("problem.coupling=-m", {});
  EXPECT_TRUE(std::any_of(many.begin(), many.end(), [](const Start& start) { return start.guess.has_value(); }));
  EXPECT_TRUE(std::any_of(many.begin(), many.end(), [](const Start& start) { return start.amplitude > 0; }));
}

std::string cause_of_stall(const Words& assignments, double Estimates::*largest) {
  const Problem problem(document_with(assignments));
  Estimates estimates;
  estimates.sampling_error = estimates.second_order_error = estimates.unseen_error = 1e-4;
  estimates.*largest = 0.5;
  const Plan plan(problem, {}, Plan::Methods::collocation);
  CpuDevice device(Ranks(), 1);
  Observer silent;
  Journal journal;
  return explain_stall(plan, Trainer(plan, device, silent, journal, Start{}), estimates);
}

TEST(Verdict, NamesTheLargestPartOfTheError) {
  EXPECT_THAT(cause_of_stall({}, &Estimates::sampling_error), HasSubstr("solver.estimate_seconds"));
  EXPECT_THAT(cause_of_stall({}, &Estimates::unseen_error), HasSubstr("narrow well"));
  EXPECT_THAT(cause_of_stall({}, &Estimates::second_order_error), HasSubstr("stopped paying"));
  EXPECT_THAT(cause_of_stall({"network.layers=[2]"}, &Estimates::second_order_error), HasSubstr("network.layers"));
  EXPECT_THAT(cause_of_stall({"solver.optimizer=adam"}, &Estimates::second_order_error), HasSubstr("larger batch"));
  EXPECT_THAT(cause_of_stall({}, &Estimates::first_order_error), HasSubstr("5.0e-01 stays above 1.0e-06"));
}

}  // namespace
}  // namespace ergomf::testing
