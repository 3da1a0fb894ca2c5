#pragma once

#include <memory>

#include "loss/objective.hpp"
#include "support/function_ref.hpp"

namespace ergomf {

/// Moves the parameters of an objective's ansatz. Make it before the objective allocates: it adds rows.
class Optimizer {
 public:
  virtual ~Optimizer() = default;

  /// One step on the objective's current batch. A step that is not finite is rejected.
  virtual void step(double learning_rate) = 0;
  /// The same, but it may call `poll` between its parts, on every rank. If that throws, the parameters are as before.
  virtual void step_with_polls(double learning_rate, FunctionRef<void()> /*poll*/) { step(learning_rate); }

  /// After a step that did harm on other points than its own.
  virtual void shorten_steps() {}

  struct Health {
    double gradient_norm = 0;
    /// Steps keep turning non-finite. The parameters are the last good ones.
    bool failing = false;
    /// Of Gauss-Newton: the loss after the last step over that before it, on one batch.
    double loss_ratio = 1;
    /// Whether that step gained little only because it was too long, or damped too much.
    bool has_more_to_gain = false;
  };
  /// It may wait for the device.
  virtual Health health() = 0;

  /// The bytes that steps on a batch will need on this rank, beyond the table and the networks.
  virtual double memory_bytes(Index batch) const = 0;
  virtual void exchange(const Exchange& with) = 0;

  /// Seconds spent on derivatives and on the update. A device that runs ahead must be profiled for them.
  struct Times {
    double derivatives = 0;
    double update = 0;
  };
  Times times;
};

std::unique_ptr<Optimizer> make_descent(Objective& objective, bool adam);

/// `jacobian_bytes` bounds the part of a sample-space Jacobian that is held at once.
std::unique_ptr<Optimizer> make_gauss_newton(Objective& objective, double jacobian_bytes = 256e6);

}  // namespace ergomf
