#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "parallel/ranks.hpp"
#include "planning/plan.hpp"
#include "support/stopwatch.hpp"
#include "training/history.hpp"

namespace ergomf {

struct StepReport {
  Index step = 0;
  double lambda = 0;
  double cost = 0;
  double residual = 0;
  /// The networks' part of the error in λ, as far as it is known during training, and what the tolerance allows.
  double error = 0;
  double allowed_error = 0;
};

/// What observers ask of a run.
struct Requests {
  std::optional<std::string> stop;  ///< The reason.
  /// Whether that is a time limit. A run that is good enough by then has converged.
  bool out_of_time = false;
  bool checkpoint = false;
  /// The time that is left for the final estimate and the files.
  double seconds_left = INFINITY;
};

/// Follows a solve, and may stop it. Every rank makes the same calls on its own observers.
class Observer {
 public:
  virtual ~Observer() = default;

  /// The input is accepted, and training is about to begin or to go on. It is called again if the method changes.
  virtual void on_start(const Plan& /*plan*/) {}
  /// A line for a person.
  virtual void on_note(const std::string& /*text*/) {}
  virtual void on_step(const StepReport& /*report*/) {}
  /// Between pieces of work. Ending a run takes about `reserve` seconds. A request on one rank holds for all.
  virtual void consult(double /*reserve*/, Requests& /*requests*/) {}
  /// All that is needed to go on later: when it was requested, and when training ends or is stopped.
  virtual void on_checkpoint(const Archive& /*checkpoint*/, const Table& /*history*/) {}
};

/// Several observers as one, whose requests are settled among the ranks.
class Observers final : public Observer {
 public:
  Observers(std::vector<Observer*> members, const Ranks& ranks) : members_(std::move(members)), ranks_(ranks) {}

  void on_start(const Plan& plan) override;
  void on_note(const std::string& text) override;
  void on_step(const StepReport& report) override;
  void consult(double reserve, Requests& requests) override;
  void on_checkpoint(const Archive& checkpoint, const Table& history) override;
  /// For short pieces of work that need no communication themselves: several ranks let some calls pass.
  void consult_now_and_then(double reserve, Requests& requests);

 private:
  std::vector<Observer*> members_;
  Ranks ranks_;
  Stopwatch since_consulting_;
  Index calls_passed_ = 0;
  Index calls_to_pass_ = 0;  ///< The same on every rank.
};

}  // namespace ergomf
