#pragma once

#include <fmt/format.h>

#include "support/log.hpp"
#include "training/observer.hpp"

namespace ergomf {

/// Shows a solve's notes and steps in a log.
class ProgressDisplay final : public Observer {
 public:
  explicit ProgressDisplay(Log& log) : log_(log) {}

  void on_note(const std::string& text) override { log_.line(text); }
  void on_step(const StepReport& report) override {
    log_.progress(fmt::format("step {:>6}   lambda {:<14.9g} +- {:.1e} (target {:.1e})   residual {:.2e}", report.step,
                              report.lambda, report.error, report.allowed_error, report.residual));
  }

 private:
  Log& log_;
};

}  // namespace ergomf
