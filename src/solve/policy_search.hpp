#pragma once

#include "policy/rivals.hpp"
#include "survey/survey.hpp"

namespace ergomf {

/// Where policy iteration starts, and what the places that it has not solved may save.
///
/// Each well of the survey that could be cheaper gets a start, and so does each corner of the moments' range if there
/// may be several solutions. With a coupling the cheapest must also be a best response: no few agents may gain by
/// moving to a well that it leaves empty. If they do, that well gets a start too.
class PolicySearch {
 public:
  PolicySearch(const Plan& plan, Device& device, Observer& observer);

  const Rivals& rivals() const { return rivals_; }
  /// Makes the first start, unless it was restored.
  void begin();
  /// Each does one piece of work, and is false if none is left: before the solves are refined, and after.
  bool add_start();
  bool check_answer(FunctionRef<void()> poll);
  /// Drops the newest solve if it has come to the solution of another, or from a corner to none.
  void drop_if_fruitless();
  /// Before a stop: the survey, if there has been none.
  void survey(double ceiling);

  bool has_tried_all() const;
  /// Whether the answer has met every check.
  bool has_checked(const PolicyIteration& answer) const;
  /// What the places that were not solved to the end may save on the answer, or on a cost from elsewhere.
  double unseen_error(PolicyIteration& answer) const;
  double doubt_about(const Estimate& cost) const;
  /// Whether the answer leaves out a well that is as cheap as its own.
  bool has_equal(PolicyIteration& answer) const;
  /// The solutions other than the answer, cheapest first.
  std::vector<PolicyIteration*> other_solutions(PolicyIteration& answer) const;
  std::optional<std::string> describe_survey() const;

  void save(Archive& checkpoint);
  void restore(const Archive& checkpoint);

 private:
  bool is_coupled() const { return plan_.structure().interaction.present; }
  Rivals::Solve solve_from(std::span<const double> point, std::span<const double> moments) const;
  bool covers_its_like(PolicyIteration& solve, const Survey::Minimum& well) const;
  void try_well(const Survey::Minimum& well);
  Index number_of(const PolicyIteration& solve) const;

  const Plan& plan_;
  Device& device_;
  Observer& observer_;
  Rivals rivals_;
  std::vector<std::vector<double>> corners_;
  Index corners_tried_ = 0;
  std::optional<Survey> survey_;
  Index wells_tried_ = 0;
  /// For each solve of a coupled model: what a deviation saves, or −1 before that is known.
  std::vector<double> savings_;
};

}  // namespace ergomf
