#include "verify/verification.hpp"

#include <algorithm>

#include "io/json.hpp"
#include "support/text.hpp"

namespace ergomf {

bool Verification::passes() const {
  return !rows.empty() && std::all_of(rows.begin(), rows.end(), [](const Row& row) { return row.passes(); });
}

std::vector<std::vector<std::string>> Verification::cells() const {
  const auto with_error = [](double value, double error) -> std::string {
    if (std::isnan(value)) return "";
    return fmt::format("{:.9g}", value) + (!(error > 0) ? "" : fmt::format(" +- {:.1e}", error));
  };
  std::vector<std::vector<std::string>> all{
      {"against", "quantity", "this run", "the other", "difference", "allowed", ""}};
  for (const Row& row : rows) {
    all.push_back({row.against, row.quantity, with_error(row.value, row.error), with_error(row.other, row.other_error),
                   fmt::format("{:.1e}", row.difference), fmt::format("{:.1e}", row.allowed),
                   row.passes() ? "ok" : "FAILED"});
  }
  return all;
}

std::string Verification::verdict() const {
  return fmt::format("the solution {} at a tolerance of {:g}", passes() ? "agrees" : "DISAGREES", tolerance);
}

std::string Verification::table() const {
  std::string text = aligned(cells());
  for (const std::string& note : notes) text += "note: " + note + "\n";
  return text + verdict() + "\n";
}

std::string Verification::to_json() const {
  Json all = Json::array();
  for (const Row& row : rows) {
    all.push_back({{"against", row.against},
                   {"quantity", row.quantity},
                   {"value", row.value},
                   {"error", row.error},
                   {"other", row.other},
                   {"other_error", row.other_error},
                   {"difference", row.difference},
                   {"allowed", row.allowed},
                   {"passes", row.passes()}});
  }
  return to_text(
      {{"format", stored_format}, {"passes", passes()}, {"tolerance", tolerance}, {"rows", all}, {"notes", notes}});
}

Verification read_verification(const Path& folder) {
  return read_json(folder / verification_file, [](const Json& json) {
    Verification verification{json.at("tolerance"), {}, json.at("notes")};
    for (const Json& row : json.at("rows")) {
      const auto number = [&](const char* name) { return number_in(row.at(name)); };
      verification.rows.push_back({row.at("against"), row.at("quantity"), number("difference"), number("allowed"),
                                   number("value"), number("error"), number("other"), number("other_error")});
    }
    return verification;
  });
}

}  // namespace ergomf
