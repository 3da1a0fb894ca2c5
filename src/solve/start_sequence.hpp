#pragma once

#include "solve/search.hpp"
#include "training/trainer.hpp"

namespace ergomf {

/// The starts of a run by collocation, in turn. It ends each as soon as it repeats an earlier one.
class StartSequence {
 public:
  StartSequence(const Plan& plan, const std::optional<InitialGuess>& given);

  const std::vector<Start>& all() const { return starts_; }
  /// What those that have ended have found.
  Search& search() { return search_; }
  bool is_searching() const { return !is_over_ && starts_.size() > 1 && search_.starts_done() < length(starts_); }

  /// Whether the present start has come to a known solution, or goes the way of an earlier one.
  bool repeats(const Trainer& trainer) { return known_solution(trainer) != nullptr || follows_earlier(trainer); }
  /// After each step.
  void watch(const Trainer& trainer);
  /// Ends a start that repeats.
  void skip(const Trainer& trainer);

  void save(Archive& checkpoint) const;
  void restore(const Archive& checkpoint);

 private:
  /// A start may yet leave one that could be a saddle, as the last start is there to do.
  Search::Candidate* known_solution(const Trainer& trainer);
  /// The present reading, of a start that flows on a grid.
  std::optional<Search::Waypoint> waypoint(const Trainer& trainer) const;
  bool follows_earlier(const Trainer& trainer) const;

  const Plan& plan_;
  std::vector<Start> starts_;
  Search search_;
  bool is_over_ = false;
};

}  // namespace ergomf
