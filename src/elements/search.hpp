#pragma once

#include <deque>

#include "elements/refinement.hpp"
#include "model/findings.hpp"
#include "model/initial_guess.hpp"

namespace ergomf::elements {

/// The solutions that some starts lead to, each refined until it is told from the others, and the cheapest to the
/// tolerance. With an initial guess there is one start.
class Search {
 public:
  Search(WiderModel model, std::vector<Variation> variations, double tolerance, Degrees degrees,
         std::optional<InitialGuess> initial);

  /// Does one piece of work. False if none is left.
  bool advance(Poll poll);

  const Equations& equations() const { return equations_; }
  /// The cheapest first.
  const std::vector<Refinement>& solutions() const { return solutions_; }
  Finding finding(const Refinement& solution, bool with_fields) const;
  /// Whether every start has been tried.
  bool is_complete() const { return tried_ >= start_count(); }

  // Why there is no solution, where that is known.
  std::optional<Index> open_axis() const { return open_axis_; }
  /// One that has gone to an end of its range.
  std::optional<Index> stuck_price() const { return stuck_price_; }

 private:
  Index start_count() const;
  State start(Index number) const;
  void try_start(Poll poll);
  bool needs_work(const Refinement& solution) const;
  /// Leaves the distinct solutions, the cheapest first. Images under a symmetry count as one.
  void sort();

  Equations equations_;
  std::deque<Equations> varied_;
  std::vector<Varied> variations_;
  double tolerance_;
  Degrees degrees_;
  std::optional<InitialGuess> initial_;
  Index tried_ = 0;
  /// Then starts at the model's own noise seldom lead anywhere, and few are tried.
  bool needs_more_noise_ = false;
  /// Where each start came to rest on the monotone scheme.
  std::vector<State> reached_;
  std::vector<Refinement> solutions_;
  std::optional<Index> open_axis_, stuck_price_;
};

}  // namespace ergomf::elements
