#pragma once

#include <limits>

#include "equations/residual_evaluator.hpp"
#include "optimizer/optimizer.hpp"
#include "planning/plan.hpp"
#include "support/archive.hpp"

namespace ergomf {

/// Decides from the readings what training does next. It sees neither the clock nor [exact], so a resumed run, or one
/// on other ranks, takes the same decisions.
class Coach {
 public:
  explicit Coach(const Plan& plan) : plan_(plan), target_(*plan.settings().residual_tolerance) {}

  enum class Advice {
    step,
    go_back,    ///< The last step fitted its own batch at the expense of all other points.
    end_start,  ///< This start of the search has found its minimum.
    move_to_chains,
    grow,
    conclude
  };

  /// What the next, larger networks would cost.
  struct Growth {
    bool possible = false;
    double step_seconds = 0;  ///< Nominal, on one core.
  };

  struct Situation {
    BatchStatistics reading;
    Optimizer::Health health;
    bool on_chains = false;
    bool searching = false;
    FunctionRef<Growth()> growth;
  };

  /// The steps from one review to the next.
  Index review_interval() const { return plan_.is_first_order() ? 100 : 1; }
  Advice review(const Situation& now);
  /// Whether the last reading was the best of its stage, and whether it was far from that.
  bool at_best() const { return last_ <= best_; }
  bool has_relapsed() const { return !(last_ <= 1.5 * best_); }

  /// The residual of the flat guess, against which the others are held.
  void set_flat_residual(double residual) { flat_residual_ = residual; }
  double relative(double residual) const;
  void begin_start();
  void begin_stage();
  /// After an estimate above the tolerance: true if further training may yet meet it.
  bool demand_more(double excess);

  double learning_rate(Index step) const;
  /// μ, the inverse of the pseudo-time step of Gauss-Newton.
  double inverse_time_step() const;

  void exchange(const Exchange& with);

 private:
  static constexpr double none = std::numeric_limits<double>::infinity();

  double search_inertia() const;
  bool is_within_tolerance(const Situation& now) const;
  bool has_plateaued(const Situation& now) const;
  bool growth_pays(const Situation& now) const;
  Advice after_plateau(const Situation& now);

  const Plan& plan_;
  double target_;
  double flat_residual_ = 1;
  double last_ = none;
  double best_ = none;
  double before_growth_ = none;
  /// The residual at the last marked gain, and the reviews since then and since the stage began.
  double mark_ = none;
  Index idle_ = 0;
  Index age_ = 0;
  /// The reviews since a start of the search began; negative without one.
  Index search_age_ = -1;
  double rate_factor_ = 1;
  bool must_grow_ = false;
  bool exhausted_ = false;
};

}  // namespace ergomf
