// Solves a problem on the CPU as a GPU would be given it, and prints the launches and waits of each step and each
// estimate, one line of JSON for each:   ergomf_gpu_trace FILE [TABLE.KEY=VALUE]...
#include <iostream>
#include <nlohmann/json.hpp>

#include "io/problem_input.hpp"
#include "solve/solve.hpp"
#include "tracing_device.hpp"

namespace ergomf::tracing {
namespace {

/// Cuts the trace at each logged step, and at each note. What follows a growth or a switch of points is no plain step.
class Phases final : public Observer {
 public:
  explicit Phases(TracingDevice& device) : device_(device) {}

  void on_step(const StepReport& /*report*/) override { begin("step"); }
  void on_note(const std::string& text) override {
    if (phase_ == "step") phase_ = "other";
    begin(text.starts_with("estimating") ? "estimate" : "other");
  }

  void begin(const std::string& next) {
    const Trace trace = device_.take_trace();
    nlohmann::json line{{"phase", std::exchange(phase_, next)},
                        {"waits", trace.waits},
                        {"downloads", trace.downloads},
                        {"downloaded_bytes", trace.downloaded_bytes},
                        {"kernels", nlohmann::json::object()}};
    double seconds = trace.downloads * a100::wait_seconds + trace.downloaded_bytes / a100::copy_bytes_per_second;
    for (const auto& [name, tally] : trace.kernels) {
      line["kernels"][name] = {{"launches", tally.launches},
                               {"threads", tally.threads},
                               {"operations", tally.operations},
                               {"wide_operations", tally.wide_operations},
                               {"seconds", tally.seconds}};
      seconds += tally.seconds;
    }
    line["seconds"] = seconds;
    // All that is neither a kernel nor a product would stay on the host.
    line["host_seconds"] = std::exchange(watch_, {}).seconds() - trace.seconds_in_kernels;
    std::cout << line << '\n';
  }

 private:
  TracingDevice& device_;
  std::string phase_ = "other";
  Stopwatch watch_;
};

}  // namespace
}  // namespace ergomf::tracing

int main(int count, char** words) try {
  using namespace ergomf;
  if (count < 2) throw std::runtime_error("usage: ergomf_gpu_trace FILE [TABLE.KEY=VALUE]...");
  tracing::TracingDevice device;
  tracing::Phases phases(device);
  const Problem problem(load_document(words[1], {words + 2, words + count}, Ranks()));
  solve(Plan(problem), device, {.observers = {&phases}});
  phases.begin("");
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
