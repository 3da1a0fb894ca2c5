#pragma once

#include <deque>
#include <functional>

#include "elements/arc.hpp"
#include "model/diagram.hpp"

namespace ergomf::elements {

/// Follows every branch that a search finds at either end of a parameter's range, and every branch that leaves one of
/// those, a step at a time. Between two steps it can be saved.
class Continuation {
 public:
  Continuation(ModelAt model_at, double from, double to);

  /// False if no work is left. If `poll` throws, only this step is lost.
  bool advance(Poll poll);
  const Diagram& diagram() const { return diagram_; }
  void exchange(const Exchange& with);

 private:
  /// The end of a branch. It goes on in the direction from the point before.
  struct Tip {
    Point before, now;
    double step = 0;
    /// 0 until it has its first row.
    Index branch = 0;
    Index points = 0;
    /// Of a bifurcation that it leaves.
    bool is_second_side = false;
    /// Whether a mode has changed sides in its last step.
    bool has_just_changed = false;
  };

  void seed(double parameter, Poll poll);
  void extend(Tip tip, Poll poll);
  /// Where the count of unstable modes changes between two points.
  std::optional<Point> find_critical(const Point& a, const Point& b, Poll poll) const;
  /// Records it, and begins the branches that leave it.
  void mark(const Point& critical, Tip& tip, const Point& next);
  bool is_at_junction(const Point& point) const;
  /// To that share of its figures.
  bool is_known(const Point& point, double same) const;
  void record(const Point& point, Tip& tip, bool is_stable);

  Arc arc_;
  double from_, to_;
  Index ends_seeded_ = 0;
  std::deque<Tip> tips_;
  /// Of each place where a branch has run into another: the parameter and λ, each with how far it may be off.
  std::vector<double> junctions_;
  std::vector<Index> named_means_;
  Diagram diagram_;
};

}  // namespace ergomf::elements
