#include <cmath>

#include "io/digits.hpp"
#include "kit/program.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

TEST(Digits, EndAtTheSecondOfTheError) {
  EXPECT_EQ(to_precision_of(6.7e-3, 17.70471234), "17.7047");
  EXPECT_EQ(to_precision_of(2e-27, 9.49391234e-22), "9.493912e-22");
  EXPECT_EQ(to_precision_of(3e15, -1.23456e18), "-1.2346e+18");
  EXPECT_EQ(to_precision_of(0.1, -1e-9), "0.00");
  EXPECT_EQ(to_precision_of(0, 0.5), "0.500000000000000");
  EXPECT_EQ(to_precision_of(NAN, 1.23456), "1.23");
}

TEST(Digits, AreTheSameInAnyUnits) {
  HostRandom random(0);
  for (Index trial = 0; trial < 2000; ++trial) {
    const double value = random.normal() * std::pow(10, random.uniform(-40, 40));
    const double error = std::abs(value) * std::pow(10, random.uniform(-12, 2));
    const std::string text = to_precision_of(error, value);
    ASSERT_LE(std::abs(std::stod(text) - value), 0.051 * error) << text;
    const std::string digits = text.substr(0, text.find('e'));
    const std::size_t first = std::min(digits.size(), digits.find_first_of("123456789"));
    ASSERT_LE(digits.size() - first, std::max(0.0, std::log10(std::abs(value) / error)) + 5) << text;
  }
}

TEST(Summary, ListsSeveralSolutions) {
  RunResult result{"", "solve", Status::converged, "", 2e-21, 1e-25, 1e-21};
  result.solutions = {{2e-21, 1e-25, 1e-21}};
  EXPECT_THAT(summary(result), ::testing::AllOf(HasSubstr("lambda  2.00000e-21"), Not(HasSubstr("solution"))));
  result.solutions.push_back({3.5, 0.01, 3.25});
  EXPECT_THAT(summary(result), ::testing::ContainsRegex("\n2 +3.500 +1.0e-02 +3.250"));
}

}  // namespace
}  // namespace ergomf::testing
