#pragma once

#include "io/json.hpp"
#include "kit/program.hpp"
#include "problem/problem.hpp"
#include "solution/solution.hpp"

namespace ergomf::testing {

/// An entry of tests/answers/answers.json, which also says how each was computed. None comes from ergomf.
struct Answer {
  std::string name;
  std::string file;
  Words assignments;
  double lambda = 0;
  double cost = 0;  ///< NaN if it is not known.
  double uncertainty = 0;
  /// The size below which errors count absolutely.
  double unit = 1;
  /// λ of every solution, where there are several.
  std::vector<double> solutions;
  /// A few points, one after another, and log ν at each.
  std::vector<double> x, log_nu;
  /// The default tolerance, where the manual gives another one than the dimension's.
  double tolerance = 0;

  Index dimension() const {
    Document document = Document::load(file);
    for (const std::string& assignment : assignments) document.assign(assignment);
    return static_cast<Index>(*document.number("problem.dimension"));
  }
};

inline std::vector<Answer> known_answers() {
  const Json stored = Json::parse(read_bytes(source_path("tests/answers/answers.json")));
  std::vector<Answer> answers;
  for (const Json& entry : stored.at("answers")) {
    if (!stored.at("methods").contains(entry.at("method"))) fail("{} has no method", entry.at("name").dump());
    const auto numbers = [&](const char* key) { return entry.value(key, std::vector<double>()); };
    const double lambda = entry.at("lambda");
    answers.push_back({entry.at("name"), source_path(entry.at("file")), entry.value("set", Words()), lambda,
                       number_in(entry.value("cost", Json(lambda))), entry.at("uncertainty"), entry.value("unit", 1.0),
                       numbers("solutions"), numbers("x"), numbers("log_nu"), entry.value("tolerance", 0.0)});
  }
  return answers;
}

inline Answer known_answer(const std::string& name) {
  for (const Answer& answer : known_answers()) {
    if (answer.name == name) return answer;
  }
  fail("there is no answer named {}", name);
}

/// The run has converged, its error bar is within the tolerance, and the answer lies within both.
inline void expect_answer(const RunResult& result, const Answer& answer, double tolerance) {
  const double allowed = tolerance * std::max(answer.unit, std::abs(answer.lambda));
  EXPECT_EQ(result.status, Status::converged) << result.reason;
  EXPECT_LE(result.lambda_error, allowed * (1 + tolerance));
  EXPECT_NEAR(result.lambda, answer.lambda, std::min(allowed, 3 * result.lambda_error) + answer.uncertainty);
  for (const double lambda : answer.solutions) {
    EXPECT_THAT(result.solutions,
                ::testing::Contains(::testing::Field(&ListedSolution::lambda, ::testing::DoubleNear(lambda, 1e-4))));
  }
  if (!std::isnan(answer.cost)) {
    EXPECT_NEAR(result.cost, answer.cost, allowed + answer.uncertainty);
  }
  // The error in λ is of second order in that of the fields.
  const std::unique_ptr<Solution> solution = load_solution(result.folder, 1);
  const std::vector<double> values = solution->evaluate(answer.x);
  for (Index k = 0; k < length(answer.log_nu); ++k) {
    EXPECT_NEAR(values[k * solution->columns() + Solution::log_nu_column], answer.log_nu[k], std::sqrt(tolerance));
  }
}

}  // namespace ergomf::testing
