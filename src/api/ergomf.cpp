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

class StepCallback final : public Observer {
 public:
  explicit StepCallback(const SolveOptions& options) : options_(options) {}

  void on_step(const StepReport& report) override {
    if (options_.on_step && !stops_)
      stops_ = options_.on_step({report.step, report.lambda, report.cost, report.residual});
  }
  void consult(double /*reserve*/, Requests& requests) override {
    if (stops_) requests.stop = "on_step asked to stop";
  }

 private:
  const SolveOptions& options_;
  bool stops_ = false;
};

}  // namespace

struct Solution::Fields {
  std::shared_ptr<ergomf::Solution> solution;
};

Problem::Problem(std::string name, std::string toml) : name_(std::move(name)), toml_(std::move(toml)) {}

Problem Problem::load(const std::filesystem::path& file, const std::vector<std::string>& settings) {
  return {file.string(), checked_text(Document::load(file), settings)};
}

Problem Problem::parse(const std::string& toml, const std::vector<std::string>& settings) {
  return {"problem", checked_text(Document::parse(toml, "problem"), settings)};
}

Result Problem::solve(const SolveOptions& options, MPI_Comm communicator) const {
  if (options.resume && options.folder.empty()) fail("SolveOptions::folder: name the folder to resume");
  if (options.resume && options.overwrite) fail("SolveOptions: resume and overwrite exclude each other");
  const cpu::SerialBlasScope serial;
  const Ranks ranks = communicator == MPI_COMM_NULL ? Ranks() : ranks_of(communicator);
  Log log = options.verbose && ranks.is_root() ? Log(std::cerr, false) : Log();
  const Document document = Document::parse(toml_, name_);
  StepCallback callback(options);
  SolveRequest request{.folder = {options.folder, options.resume, options.overwrite},
                       .device = options.device,
                       .max_seconds = options.max_seconds,
                       .observers = {&callback}};
  if (options.initial) request.initial = checked_guess(options.initial->fields_->solution, document);
  const Outcome outcome = (options.folder.empty() ? solve_in_memory : solve_to_folder)(document, request, ranks, log);

  const RunResult& run = outcome.result;
  Result result{status_name(run.status), run.lambda, run.lambda_error, run.cost, run.warnings, run.reason};
  result.lambdas = run.lambdas;
  for (const auto& [name, mean] : run.means) result.means[name] = {mean.value, mean.error};
  for (const auto& [name, own] : run.sensitivities) result.sensitivities[name] = {own.lambda, own.cost, own.error};
  for (Index k = 0; k < length(outcome.solutions); ++k) {
    Solution& solution = result.solutions.emplace_back(Solution());
    solution.lambda = run.solutions[k].lambda;
    solution.lambda_error = run.solutions[k].lambda_error;
    solution.cost = run.solutions[k].cost;
    solution.fields_ = std::make_shared<Solution::Fields>(Solution::Fields{make_solution(outcome.solutions[k], 1)});
  }
  return result;
}

Solution::Solution(const std::filesystem::path& folder) {
  const cpu::SerialBlasScope serial;
  fields_ = std::make_shared<Fields>(Fields{load_solution(folder, 1)});
  const RunResult run = read_result(folder);
  lambda = run.lambda;
  lambda_error = run.lambda_error;
  cost = run.cost;
}

std::size_t Solution::dimension() const { return fields_->solution->model().dimension; }

Values Solution::evaluate(std::span<const double> points, std::size_t population) const {
  const cpu::SerialBlasScope serial;
  fields_->solution->choose_population(static_cast<Index>(population) - 1);
  return values_at(*fields_->solution, points);
}

}  // namespace ergomf::api
