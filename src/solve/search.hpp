#pragma once

#include <vector>

#include "solve/run_result.hpp"
#include "support/archive.hpp"

namespace ergomf {

/// Keeps what the starts of a search have found, and tells solutions apart.
class Search {
 public:
  struct Candidate {
    ListedSolution figures;
    double relative_residual = 0;
    /// What the trainer saved, and the solution as it would be stored.
    Archive state, solution;
    /// Whether a start has flowed to it, and so has shown it to be no saddle.
    bool attracts = false;
  };

  /// Where a start that flows first comes to rest. Another that does so on the same networks would end alike.
  struct Waypoint {
    double lambda, cost, residual, parameters;
  };
  /// It keeps the first of each start.
  void leave(const Waypoint& waypoint);
  /// Whether an earlier start has left one that is as good as this.
  bool has_passed(const Waypoint& waypoint) const;

  /// `unit` is the size below which λ and the cost count absolutely.
  explicit Search(double unit) : unit_(unit) {}

  /// The starts that have ended.
  Index starts_done() const { return starts_done_; }
  /// Of two that are the same solution, or images of it under a symmetry, the more accurate is kept.
  void add(Candidate candidate);
  /// The solution, if it is known already, that a start with this λ and cost has come to.
  Candidate* find(double lambda, double cost);
  void skip_start() { ++starts_done_; }

  /// The cheapest of those that solve the equations, or else the one that comes nearest. Null if there is none.
  const Candidate* best() const;
  /// Those that solve the equations and are not the answer, cheapest first.
  std::vector<const Candidate*> others(const ListedSolution& answer) const;

  void save(Archive& archive) const;
  void restore(const Archive& archive);

 private:
  bool is_same(const ListedSolution& a, const ListedSolution& b) const;

  double unit_;
  Index starts_done_ = 0;
  std::vector<Candidate> candidates_;  ///< Cheapest first.
  std::vector<Waypoint> waypoints_;
  Index last_to_rest_ = -1;  ///< The start that left the last of them.
};

}  // namespace ergomf
