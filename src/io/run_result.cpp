#include "io/run_result.hpp"

#include <algorithm>
#include <array>

#include "io/json.hpp"
#include "support/version.hpp"

namespace ergomf {
namespace {

constexpr std::array<std::string_view, 5> status_names{"converged", "completed", "stalled", "interrupted", "failed"};

}  // namespace

const char* status_name(Status status) { return status_names[static_cast<std::size_t>(status)].data(); }

int exit_code(Status status) { return std::array{0, 0, 3, 75, 1}[static_cast<std::size_t>(status)]; }

std::string RunResult::to_json() const {
  return to_text({{"format", stored_format},
                  {"version", version()},
                  {"command", command},
                  {"status", status_name(status)},
                  {"reason", reason},
                  {"lambda", lambda},
                  {"lambda_error", lambda_error},
                  {"cost", cost},
                  {"steps", steps},
                  {"seconds", seconds},
                  {"seconds_per_step", seconds_per_step},
                  {"ranks", ranks},
                  {"device", device},
                  {"warnings", warnings},
                  {"choices", choices},
                  {"figures", figures}});
}

std::string RunResult::summary() const {
  // One digit beyond the error bar.
  const int digits =
      lambda_error > 0 ? static_cast<int>(std::clamp(1 - std::floor(std::log10(lambda_error)), 1.0, 13.0)) : 6;
  std::string text =
      fmt::format("lambda  {:.{}f} +- {:.1e}\ncost    {:.{}f}\n", lambda, digits, lambda_error, cost, digits);
  text += fmt::format("status  {} after {} steps and {:.3g} s{}\n", status_name(status), steps, seconds,
                      reason.empty() ? "" : ": " + reason);
  for (const std::string& warning : warnings) text += "warning " + warning + "\n";
  return text + "folder  " + folder.string() + "\n";
}

RunResult read_result(const Path& folder) {
  const Path path = folder / result_file;
  if (!exists(path)) fail("{}: this is no finished run: it has no {}", folder.string(), result_file);
  return read_json(path, [&](const Json& json) {
    const auto* status = std::find(status_names.begin(), status_names.end(), json.at("status").get<std::string>());
    if (status == status_names.end()) fail("{}: status: it is unknown to this release", path.string());
    RunResult result{folder,
                     json.at("command"),
                     static_cast<Status>(status - status_names.begin()),
                     json.at("reason"),
                     number_in(json.at("lambda")),
                     number_in(json.at("lambda_error")),
                     number_in(json.at("cost")),
                     json.at("steps"),
                     number_in(json.at("seconds")),
                     number_in(json.at("seconds_per_step")),
                     json.at("ranks"),
                     json.at("device"),
                     json.at("warnings"),
                     {},
                     json.at("choices")};
    for (const auto& [name, value] : json.at("figures").items()) result.figures[name] = number_in(value);
    return result;
  });
}

}  // namespace ergomf
