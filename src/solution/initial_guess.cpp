#include "solution/initial_guess.hpp"

#include "io/formats.hpp"
#include "io/hdf5_archive.hpp"

namespace ergomf {

InitialGuess guess_from(const std::shared_ptr<Solution>& solution) {
  const auto field = [&](Index column) {
    return [solution, column](std::span<const double> given) {
      std::vector<double> points(given.begin(), given.end());
      solution->model().domain.project(points);
      const std::vector<double> table = solution->evaluate_with_slopes(points);
      std::vector<double> values;
      for (Index i = column; i < length(table); i += solution->columns()) values.push_back(table[i]);
      return values;
    };
  };
  return {field(Solution::p_column), field(Solution::log_nu_column)};
}

std::optional<InitialGuess> load_initial_guess(const Problem& problem, const Ranks& ranks) {
  const Model model = problem.model.copy();
  const Initial initial = read_initial(problem.document, model);
  if (!initial.is_given()) return std::nullopt;
  if (!initial.from) {
    constexpr double least_density = 1e-300;
    InitialGuess guess;
    if (initial.p) guess.p = HostFunction({*initial.p}, model.x());
    if (initial.nu) guess.log_nu = HostFunction({log(max(*initial.nu, least_density))}, model.x());
    return guess;
  }
  const Path path = Path(*initial.from) / solution_file;
  std::string bytes;
  ranks.on_root([&] {
    std::error_code ignored;
    if (!exists(path, ignored))
      problem.document.reject("initial.from", *initial.from + " is no finished run: it has no " + solution_file);
    bytes = read_bytes(path);
  });
  ranks.broadcast(bytes);
  const std::shared_ptr<Solution> solution = make_solution(decode_archive(bytes, path.string()), 1);
  if (solution->model().dimension != model.dimension) {
    problem.document.reject(
        "initial.from", fmt::format("that run has dimension {}, not {}", solution->model().dimension, model.dimension));
  }
  return guess_from(solution);
}

}  // namespace ergomf
