#include "solve/policy_search.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "policy/whereabouts.hpp"
#include "separable/field_starts.hpp"
#include "solve/best_response.hpp"
#include "solve/wells.hpp"

namespace ergomf {
namespace {

constexpr double bars = Rivals::bars;
/// Each takes a solve of its own.
constexpr Index most_moves_to_wells = 3;

}  // namespace

PolicySearch::PolicySearch(const Plan& plan, Device& device, Observer& observer)
    : plan_(plan), device_(device), observer_(observer), rivals_(plan) {
  if (!plan.may_have_several_solutions() || plan.settings().steps) return;
  corners_ = moments_to_search_from(plan.model());
  corners_.resize(leanings(length(plan.model().moments)).size());
}

Rivals::Solve PolicySearch::solve_from(std::span<const double> point, std::span<const double> moments) const {
  ProductStart start = product_start(plan_.model(), point, moments, device_.ranks());
  return std::make_unique<PolicyIteration>(plan_, device_, observer_, std::move(start.state), start.seen);
}

void PolicySearch::begin() {
  if (rivals_.all().empty()) rivals_.add(solve_from({}, {}));
}

void PolicySearch::survey(double ceiling) {
  if (survey_) return;
  survey_ =
      survey_wells(is_coupled() ? frozen(plan_.model(), population_of(rivals_.best().walkers())) : plan_.model().copy(),
                   ceiling, device_.ranks());
}

bool PolicySearch::has_tried_all() const {
  return survey_ && wells_tried_ >= length(survey_->minima) && corners_tried_ >= length(corners_);
}

bool PolicySearch::add_start() {
  if (has_tried_all()) return false;
  if (!survey_) {
    const PolicyIteration& first = *rivals_.all()[0];
    const Estimate lambda = Rivals::lambda_of(first);
    survey(Rivals::is_sound(first) ? lambda.value + lambda.error : std::numeric_limits<double>::max());
  } else if (wells_tried_ < length(survey_->minima)) {
    try_well(survey_->minima[wells_tried_++]);
  } else {
    rivals_.add(solve_from({}, corners_[corners_tried_++]));
    observer_.on_note(
        fmt::format("there may be several solutions; start {} of {}", corners_tried_ + 1, corners_.size() + 1));
  }
  return true;
}

void PolicySearch::drop_if_fruitless() {
  PolicyIteration& newest = *rivals_.all().back();
  const auto is_same = [&](const Rivals::Solve& other) {
    return other.get() != &newest && Rivals::is_sound(*other) && !rivals_.is_apart(newest, *other);
  };
  // A corner is only a guess, unlike a well of the survey.
  const bool is_lost = corners_tried_ > 0 && newest.keeps_running_away();
  if (!is_coupled() || (!is_lost && std::ranges::none_of(rivals_.all(), is_same))) return;
  observer_.on_note(is_lost ? "it comes to no solution" : "it comes to a known solution");
  rivals_.drop_newest();
}

bool PolicySearch::covers_its_like(PolicyIteration& solve, const Survey::Minimum& well) const {
  return Rivals::is_sound(solve) && std::ranges::any_of(survey_->minima, [&](const Survey::Minimum& other) {
           return (&other == &well || other.is_like(well)) && rivals_.takes_in(solve, other.point);
         });
}

/// Starts again in a well that no solve has taken in, unless that is plainly dearer.
void PolicySearch::try_well(const Survey::Minimum& well) {
  constexpr double most_gain = 2;  // Of training, in spreads of E.
  const PolicyIteration& best = rivals_.best();
  const double ceiling =
      Rivals::is_sound(best) ? Rivals::lambda_of(best).value + Rivals::lambda_of(best).error : INFINITY;
  if (well.value >= ceiling || Survey::is_at_infinity(well.point, plan_.model().domain) ||
      std::ranges::any_of(rivals_.all(), [&](const Rivals::Solve& solve) { return covers_its_like(*solve, well); }))
    return;
  Rivals::Solve solve = solve_from(well.point, {});
  const FeynmanKac::Result start = solve->estimate();
  if (std::isfinite(ceiling) &&
      !(start.lambda - start.externality - most_gain * start.deviation < ceiling - best.reading().externality))
    return;
  observer_.on_note(fmt::format("another well may be cheaper; starting there too, at a cost of {:.6g}",
                                start.lambda - start.externality));
  rivals_.add(std::move(solve));
}

Index PolicySearch::number_of(const PolicyIteration& solve) const {
  return std::ranges::find(rivals_.all(), &solve, &Rivals::Solve::get) - rivals_.all().begin();
}

bool PolicySearch::has_checked(const PolicyIteration& answer) const {
  const Index number = number_of(answer);
  return !is_coupled() || (has_tried_all() && number < length(savings_) && savings_[number] >= 0);
}

bool PolicySearch::check_answer(FunctionRef<void()> poll) {
  PolicyIteration& answer = rivals_.best();
  if (has_checked(answer) || !Rivals::is_sound(answer)) return false;
  Walkers& walkers = answer.walkers();
  const double lambda = Rivals::lambda_of(answer).value;
  const Deviation found = best_deviation(
      plan_, plan_.model(), device_, population_of(walkers), lambda,
      [&](const std::vector<double>& point) { return leaves_empty(walkers, point, plan_.allowed_error(lambda)); },
      poll);
  savings_.resize(rivals_.all().size(), -1);
  savings_[number_of(answer)] = found.saving;
  const auto moves = std::ranges::count_if(savings_, [](double saving) { return saving > 0; });
  if (found.saving == 0 || moves > most_moves_to_wells) return true;
  observer_.on_note(fmt::format("another well would save {:.1e}; starting there too", found.saving));
  rivals_.add(solve_from(found.point, {}));
  return true;
}

double PolicySearch::unseen_error(PolicyIteration& answer) const {
  const Estimate cost = Rivals::cost_of(answer);
  double most = number_of(answer) < length(savings_) ? std::max(0.0, savings_[number_of(answer)]) : 0;
  for (const Rivals::Solve& solve : rivals_.all()) {
    if (!rivals_.is_apart(*solve, answer)) continue;
    const double saving = Rivals::may_save(*solve, answer) / bars - cost.error;
    // If it is the cheaper one, its λ is the answer.
    const double gap = std::abs(Rivals::lambda_of(*solve).value - Rivals::lambda_of(answer).value) / bars;
    if (saving > 0) most = std::max(most, is_coupled() ? std::max(saving, gap) : saving);
  }
  for (Index k = wells_tried_; survey_ && k < length(survey_->minima); ++k) {
    const Survey::Minimum& well = survey_->minima[k];
    if (!covers_its_like(answer, well)) most = std::max(most, (Rivals::lambda_of(answer).value - well.value) / bars);
  }
  return most;
}

double PolicySearch::doubt_about(const Estimate& cost) const {
  double most = survey_ ? 0 : plan_.scales().energy;
  for (const Rivals::Solve& solve : rivals_.all()) {
    const Estimate own = Rivals::cost_of(*solve);
    if (Rivals::is_sound(*solve)) most = std::max(most, cost.value - own.value - bars * (cost.error + own.error));
  }
  for (Index k = wells_tried_; survey_ && !is_coupled() && k < length(survey_->minima); ++k)
    most = std::max(most, (cost.value - survey_->minima[k].value) / bars);
  return most;
}

bool PolicySearch::has_equal(PolicyIteration& answer) const {
  const auto is_equal = [&](const Rivals::Solve& solve) {
    return Rivals::may_save(*solve, answer) > -bars * Rivals::cost_of(answer).error && rivals_.is_apart(*solve, answer);
  };
  const auto is_image = [&](const Survey::Minimum& well) {
    return !rivals_.takes_in(answer, well.point) && covers_its_like(answer, well);
  };
  return !plan_.may_have_several_solutions() &&
         (std::ranges::any_of(rivals_.all(), is_equal) || (survey_ && std::ranges::any_of(survey_->minima, is_image)));
}

std::vector<PolicyIteration*> PolicySearch::other_solutions(PolicyIteration& answer) const {
  std::vector<PolicyIteration*> found{&answer};
  for (Index k = 0; k < length(rivals_.all()) && plan_.may_have_several_solutions(); ++k) {
    PolicyIteration& solve = *rivals_.all()[k];
    const Estimate own = Rivals::cost_of(solve);
    // Images under a symmetry count as one.
    const auto differs = [&](const PolicyIteration* other) {
      return std::abs(own.value - Rivals::cost_of(*other).value) > bars * (own.error + Rivals::cost_of(*other).error);
    };
    const bool is_left = k < length(savings_) && savings_[k] > 0;
    if (Rivals::is_sound(solve) && solve.estimate().moves > 0 && !is_left && std::ranges::all_of(found, differs))
      found.push_back(&solve);
  }
  found.erase(found.begin());
  std::ranges::sort(found, {}, [](const PolicyIteration* solve) { return Rivals::cost_of(*solve).value; });
  return found;
}

std::optional<std::string> PolicySearch::describe_survey() const {
  return survey_ ? std::optional(survey_->describe()) : std::nullopt;
}

void PolicySearch::save(Archive& checkpoint) {
  for (Index k = 0; k < length(rivals_.all()); ++k) {
    Archive own;
    rivals_.all()[k]->save(own);
    checkpoint.put(fmt::format("solves/{}/", k), own);
  }
  if (survey_) survey_->exchange(Exchange::saving(checkpoint), plan_.model().dimension);
  checkpoint.put("wells_tried", static_cast<double>(wells_tried_));
  if (!is_coupled()) return;
  checkpoint.put("corners_tried", static_cast<double>(corners_tried_));
  checkpoint.put("savings", savings_);
}

void PolicySearch::restore(const Archive& checkpoint) {
  for (Index k = 0; checkpoint.arrays.contains(fmt::format("solves/{}/parameters", k)); ++k)
    rivals_.add(
        std::make_unique<PolicyIteration>(plan_, device_, observer_, checkpoint.part(fmt::format("solves/{}/", k))));
  if (checkpoint.arrays.contains("survey/points"))
    survey_.emplace().exchange(Exchange::restoring(checkpoint), plan_.model().dimension);
  wells_tried_ = std::max<Index>(0, checkpoint.integer("wells_tried"));
  if (!is_coupled()) return;
  corners_tried_ = std::max<Index>(0, checkpoint.integer("corners_tried"));
  savings_ = checkpoint.array("savings");
}

}  // namespace ergomf
