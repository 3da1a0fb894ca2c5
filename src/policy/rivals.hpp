#pragma once

#include "policy/policy_iteration.hpp"

namespace ergomf {

/// The solves of one run, each from a start of its own, ranked by their costs. With no coupling the cost is λ.
class Rivals {
 public:
  /// A cost is taken to lie within so many error bars.
  static constexpr double bars = 3;
  using Solve = std::unique_ptr<PolicyIteration>;

  explicit Rivals(const Plan& plan) : plan_(plan) {}

  const std::vector<Solve>& all() const { return solves_; }
  void add(Solve solve) { solves_.push_back(std::move(solve)); }
  void drop_newest() { solves_.pop_back(); }

  static Estimate lambda_of(const PolicyIteration& solve);
  static Estimate cost_of(const PolicyIteration& solve);
  static bool is_sound(const PolicyIteration& solve);
  /// How much cheaper than the answer it may yet be.
  static double may_save(const PolicyIteration& solve, const PolicyIteration& answer);

  /// The first, which breaks no symmetry, unless another is surely cheaper. Where `now` it may also be only narrower.
  PolicyIteration& best(bool now = false) const;
  /// The best and those that may yet undercut it take turns, so one that never ends starves none. Null at the end.
  PolicyIteration* next() const;

  bool takes_in(PolicyIteration& solve, std::span<const double> point) const;
  /// Whether a solve lives elsewhere than another, or has other moments.
  bool is_apart(PolicyIteration& solve, PolicyIteration& other) const;

 private:
  const Plan& plan_;
  std::vector<Solve> solves_;
};

}  // namespace ergomf
