#include "ergomf/in_memory.hpp"

#include "api/embedding.hpp"
#include "device/cpu/linear_algebra.hpp"
#include "support/error.hpp"

namespace ergomf::in_memory {

struct Solution::Fields {
  std::shared_ptr<ergomf::Solution> solution;
};

namespace {

class StepCallback final : public Observer {
 public:
  explicit StepCallback(const Options& options) : options_(options) {}

  void on_step(const StepReport& report) override {
    if (options_.on_step && !stops_)
      stops_ = options_.on_step({report.step, report.lambda, report.cost, report.residual});
  }
  void consult(double /*reserve*/, Requests& requests) override {
    if (stops_) requests.stop = "on_step asked to stop";
  }

 private:
  const Options& options_;
  bool stops_ = false;
};

const std::shared_ptr<ergomf::Solution>& fields_of(const Solution& solution) {
  if (!solution.fields) fail("this Solution is empty: it did not come from solve");
  return solution.fields->solution;
}

}  // namespace

std::size_t Solution::dimension() const { return fields_of(*this)->model().dimension; }

Values Solution::evaluate(std::span<const double> points) const {
  const cpu::SerialBlasScope serial;
  return values_at<Values>(*fields_of(*this), points);
}

Result solve(const std::string& toml, const Options& options) {
  const cpu::SerialBlasScope serial;
  Document document = Document::parse(toml, "problem");
  for (const std::string& setting : options.settings) document.assign(setting);
  StepCallback callback(options);
  SolveRequest request{.device = options.device, .max_seconds = options.max_seconds, .observers = {&callback}};
  if (options.initial) request.initial = checked_guess(fields_of(*options.initial), document);
  Log silent;
  const Outcome outcome =
      solve_in_memory(document, request, options.communicator ? Ranks(*options.communicator) : Ranks(), silent);

  Result result{status_name(outcome.result.status), outcome.result.reason, outcome.result.warnings};
  for (Index k = 0; k < length(outcome.solutions); ++k) {
    const ListedSolution& listed = outcome.result.solutions[k];
    result.solutions.push_back(
        {listed.lambda, listed.lambda_error, listed.cost,
         std::make_shared<Solution::Fields>(Solution::Fields{make_solution(outcome.solutions[k], 1)})});
  }
  return result;
}

}  // namespace ergomf::in_memory
