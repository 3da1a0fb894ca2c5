#include "ergomf/ergomf.hpp"

#include <iostream>

#include "api/embedding.hpp"
#include "device/cpu/linear_algebra.hpp"
#include "parallel/mpi.hpp"
#include "run/solve_to_folder.hpp"
#include "solution/solution.hpp"
#include "support/error.hpp"

namespace ergomf::api {
namespace {

std::string checked_text(Document document, const std::vector<std::string>& settings) {
  for (const std::string& setting : settings) document.assign(setting);
  return ergomf::Problem(std::move(document)).document.to_toml();
}

}  // namespace

Problem::Problem(std::string name, std::string toml) : name_(std::move(name)), toml_(std::move(toml)) {}

Problem Problem::load(const std::filesystem::path& file, const std::vector<std::string>& settings) {
  return {file.string(), checked_text(Document::load(file), settings)};
}

Problem Problem::parse(const std::string& toml, const std::vector<std::string>& settings) {
  return {"problem", checked_text(Document::parse(toml, "problem"), settings)};
}

Result Problem::solve(const SolveOptions& options, MPI_Comm communicator) const {
  if (options.folder.empty()) fail("SolveOptions::folder: name the folder to write");
  if (options.resume && options.overwrite) fail("SolveOptions: resume and overwrite exclude each other");
  const cpu::SerialBlasScope serial;
  const Ranks ranks = communicator == MPI_COMM_NULL ? Ranks() : ranks_of(communicator);
  Log log = options.verbose && ranks.is_root() ? Log(std::cerr, false) : Log();
  const SolveRequest request{{options.folder, options.resume, options.overwrite}, options.device, options.max_seconds};
  const RunResult result = solve_to_folder(Document::parse(toml_, name_), request, ranks, log);
  return {status_name(result.status), result.lambda, result.lambda_error, result.cost, result.warnings};
}

struct Solution::Stored {
  std::unique_ptr<ergomf::Solution> solution;
};

Solution::Solution(const std::filesystem::path& folder) {
  const cpu::SerialBlasScope serial;
  stored_ = std::make_shared<Stored>(Stored{load_solution(folder, 1)});
}

std::size_t Solution::dimension() const { return stored_->solution->model().dimension; }

Values Solution::evaluate(std::span<const double> points) const {
  const cpu::SerialBlasScope serial;
  return values_at<Values>(*stored_->solution, points);
}

}  // namespace ergomf::api
