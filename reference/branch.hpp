#pragma once

#include <cmath>
#include <functional>

#include "reference/adaptation.hpp"
#include "reference/extrapolation.hpp"
#include "reference/level.hpp"

namespace ergomf::reference {

class Branch;

/// What the branches of a run share.
struct Ladder {
  std::vector<Index> sizes;
  Index order;
  Ranks ranks;
  Tally tally;
  /// Called after each grid, with whether it was solved.
  std::function<void(const Branch&, bool)> on_grid;
  /// The tally's work beyond which no branch goes on. It ends with the first rough solution.
  double patience = INFINITY;
};

/// One solution, followed over ever finer grids. The domain and the grading adapt to it on the way.
class Branch {
 public:
  /// Without a start, from the first guess.
  Branch(Ladder& ladder, std::shared_ptr<const Region> region, std::optional<State> start);

  /// Goes on until `is_enough`, or to the end of the ladder. Every rank calls it.
  void follow(FunctionRef<bool(const Branch&)> is_enough);

  const std::shared_ptr<const Region>& region() const { return region_; }
  /// The size that was tried last.
  Index size() const { return size_; }
  /// The last solution, which may be that of an easier model.
  const std::optional<State>& state() const { return state_; }
  /// The least size on which the model itself was solved.
  std::optional<Index> first_solved() const { return first_solved_; }

  /// Whether the model itself was solved. What follows needs that.
  bool is_solved() const { return limit_.grids() > 0; }
  /// Whether λ has its first digit.
  bool is_roughly_solved() const { return is_solved() && error() < rough * scale(); }
  static constexpr double rough = 0.1;
  const Extrapolation& limit() const { return limit_; }
  double error() const;
  /// What the error is relative to: |λ|, or the size of the terms that cancel in it.
  double scale() const;
  /// Whether the last grid misses less of the data than the one before, as it does once it resolves them.
  bool resolves_data() const { return unresolved_ == 0; }
  /// Whether kinks or jumps cross the cells, so that extrapolation gains little.
  bool is_rough() const;
  /// The `space` axis along which the mass kept reaching the ends, however far apart.
  std::optional<Index> open_axis() const { return open_axis_; }

 private:
  bool solve_next();
  void record(const Level& level);
  /// These return whether they have changed the grids.
  bool widen();
  bool regrade();
  void start_again();

  Ladder* ladder_;
  std::shared_ptr<const Region> region_;
  Grading grading_;
  std::array<std::vector<Feature>, 3> features_;
  std::optional<State> state_;
  /// A branch that starts from a solution may not leave it for another.
  bool is_held_;
  Extrapolation limit_;
  Index next_ = 0;
  Index size_ = 0;
  Index failures_ = 0;
  Index regradings_ = 0;
  std::optional<Index> first_solved_, open_axis_;
  /// Before each widening.
  std::vector<Spill> spills_;
  std::vector<double> unseen_;
  double unresolved_ = 0;
  double kernel_error_ = 0, extent_error_ = 0;
};

}  // namespace ergomf::reference
