// Uses every part of the installed interface. It must go on compiling and passing, unchanged, in later releases.
#include <cmath>
#include <ergomf/ergomf.hpp>
#include <iostream>

int main(int count, char** words) {
  MPI_Init(&count, &words);
  const auto problem = ergomf::api::Problem::load(words[1], {"problem.dimension=1"});
  const ergomf::api::Result result = problem.solve(
      {.folder = words[2], .device = "cpu", .max_seconds = 100, .resume = false, .overwrite = true, .verbose = false},
      MPI_COMM_WORLD);
  const ergomf::api::Solution solution(words[2]);
  const ergomf::api::Values values = solution.evaluate(std::vector{0.25});
  MPI_Finalize();

  // Test 4 has p = sin 2πx.
  const double log_z = std::log(std::cyl_bessel_i(0, 2));
  const double miss = std::abs(result.lambda - 1 + log_z) + std::abs(result.cost + log_z) + result.lambda_error +
                      std::abs(values.p[0] - 1) + std::abs(values.log_nu[0] - 2 + log_z) +
                      std::abs(std::log(values.nu[0]) - values.log_nu[0]) + std::abs(values.alpha[0]);
  try {
    ergomf::api::Problem::parse("[problem]\nkind = 'game'");
  } catch (const ergomf::InputError& error) {
    std::cout << "miss " << miss << "; refused: " << error.what() << '\n';
    return miss < 1e-5 && result.status == "converged" && result.warnings.empty() && solution.dimension() == 1 ? 0 : 1;
  }
  return 1;
}
