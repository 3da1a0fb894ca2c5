#include "problem/wider_reader.hpp"

#include <cmath>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "kit/program.hpp"
#include "model/factors.hpp"
#include "problem/problem.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

Document wider_document(const std::string& keys) {
  return Document::parse("[problem]\nkind = \"game\"\ndimension = 2\ndomain = \"box\"\n" + keys, "model");
}

TEST(WiderReader, NamesTheKeyAndTheCauseOfBadInput) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"covariance = [[1, 0.2], [0.3, 1]]", "problem.covariance: it is not symmetric"},
      {"covariance = [[1, 2], [2, 1]]", "problem.covariance: it is not positive semidefinite"},
      {"covariance = [1, 1]", "problem.covariance: expected a table of 2 rows"},
      {"sigma = [1, 0]", "problem.sigma: x2 has no noise"},
      {"running_cost = \"a[1]^2 - a[2]^2\"", "problem.running_cost: L must be convex"},
      {"running_cost = \"a[1]^2 + a[2]\"", "L is straight in a[2]"},
      {"running_cost = \"a[1]^2 + a[3]^2\"", "there is no a[3]"},
      {"running_cost = \"sum(i, a[i]^2)\"\ndrift = \"a[i]^2\"", "problem.drift: it must be affine"},
      {"reflection = [[1, -1], [-1, 1]]", "problem.reflection: it cannot hold the state in"},
      {"reflection = [[2, 0], [0, 1]]", "entry (1, 1) must be 1"},
      {"populations = 2\nshares = [0.5, 0.6]", "problem.shares: they must add up to 1"},
      {"populations = 2\nswitching = [[0, 1], [0, 0]]", "no chain of rates leads from population 2 to 1"},
      {"discount = -1", "problem.discount: must not be negative"},
      {"prices.r = { clears = \"r\" }", "problem.prices.r: expected { clears"}};
  for (const auto& [keys, cause] : cases) {
    const Document document = wider_document(keys);
    EXPECT_THAT(refusal([&] { return Problem(document); }), HasSubstr(cause));
  }
}

TEST(WiderReader, FindsControlsThatNoOthersUndercutAndTheirDerivatives) {
  HostRandom random(1);
  for (const std::string cost :
       {"a[1]^2 + a[2]^2 + a[1]*a[2]", "1/a[1] - log(a[2])", "exp(a[1]) + (a[2] - 1)^4 + a[2]^2"}) {
    const WiderModel model =
        read_wider_model(wider_document("control_bounds = [0.2, 3]\nrunning_cost = \"" + cost + "\""));
    const Population& own = model.populations[0];
    const Exprs y = model.costate(0);
    const HostFunction found({own.hamiltonian, derivative(own.hamiltonian, y[0]), own.control[0], own.control[1]}, y);
    for (Index k = 0; k < 20; ++k) {
      const std::vector<double> here = random.uniforms(2, -3, 6);
      const std::vector<double> other = random.uniforms(2, -3, 6);
      const std::vector<double> best = found(here);
      const std::vector<double> rival = found(other);
      EXPECT_LE(best[0], rival[0] + rival[2] * (other[0] - here[0]) + rival[3] * (other[1] - here[1]) + 1e-9) << cost;
      const double difference =
          (found(std::vector{here[0] + 1e-6, here[1]})[0] - found(std::vector{here[0] - 1e-6, here[1]})[0]) / 2e-6;
      EXPECT_NEAR(best[1], difference, 1e-5) << cost;
      EXPECT_NEAR(best[1], -best[2], 1e-5) << cost;
    }
  }
}

TEST(WiderReader, SplitsAxesThatOnlyMeansAndTheEntropyJoin) {
  const auto factors = [](const std::string& keys) {
    return find_factors(read_wider_model(wider_document(keys))).size();
  };
  EXPECT_EQ(factors("coupling = \"2*log(m) + s*sum(i, x[i])\"\nmoments.s = \"x[1] + x[2]\""), 2);
  EXPECT_EQ(factors("kernel = \"sum(i, cos(x[i] - y[i]))\""), 2);
  for (const char* joint : {"coupling = \"m\"", "reflection = [[1, 0], [-1, 1]]", "covariance = \"0.5^abs(i - j)\""})
    EXPECT_EQ(factors(joint), 1) << joint;
}

}  // namespace
}  // namespace ergomf::testing
