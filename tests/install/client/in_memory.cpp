// Solves with no folder and no MPI_Init. It must go on compiling and passing, unchanged, in later releases.
#include <cmath>
#include <ergomf/ergomf.hpp>
#include <iostream>

int main() {
  using namespace ergomf::api;
  // The solution is p = a sin 2πx and ν = exp(2p) / I0(2a), with λ = 1 − log I0(2a).
  const std::string model = R"toml(
    [problem]
    kind = "control"
    dimension = 1
    potential = "manufactured"
    coupling = "log(m)"
    [parameters]
    a = 1
    [exact]
    p = "a*sin(2*pi*x[1])"
  )toml";
  const auto miss = [](const Result& result, double a) {
    const Solution& found = result.solutions.at(0);
    const Values values = found.evaluate(std::vector{0.25});
    const double log_z = std::log(std::cyl_bessel_i(0, 2 * a));
    return std::abs(found.lambda - 1 + log_z) + std::abs(found.cost + log_z) + found.lambda_error +
           std::abs(values.p[0] - a) + std::abs(values.log_nu[0] - 2 * a + log_z) +
           std::abs(std::log(values.nu[0]) - values.log_nu[0]) + std::abs(values.alpha[0]);
  };

  const Result first = Problem::parse(model).solve({});
  const Result next = Problem::parse(model, {"parameters.a=1.1"})
                          .solve({.device = "cpu", .max_seconds = 100, .initial = first.solutions.at(0)});
  const Result stopped = Problem::parse(model).solve({.on_step = [](const Step& step) { return step.number >= 1; }});
  try {
    Problem::parse(model, {"problem.dimension=2"}).solve({.initial = first.solutions.at(0)});
  } catch (const ergomf::InputError& error) {
    std::cout << "miss " << miss(first, 1) << " and " << miss(next, 1.1) << "; " << stopped.reason
              << "; refused: " << error.what() << '\n';
    return miss(first, 1) < 1e-4 && miss(next, 1.1) < 1e-4 && first.status == "converged" && first.warnings.empty() &&
                   first.solutions[0].dimension() == 1 && stopped.status == "interrupted"
               ? 0
               : 1;
  }
  return 1;
}
