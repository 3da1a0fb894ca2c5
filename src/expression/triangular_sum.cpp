#include "expression/triangular_sum.hpp"

#include <algorithm>
#include <cmath>

namespace ergomf {
namespace {

/// The constant factor of f, and the rest.
std::pair<double, Expr> split_constant(Expr f) {
  if (f.constant()) return {*f.constant(), f.graph->constant(1)};
  if (f.node().op != Op::multiply || !f.first().constant()) return {1, f};
  return {*f.first().constant(), f.second()};
}

class Triangle {
 public:
  Triangle(Graph& graph, Index first, const std::vector<Range>& ranges, const RangeSum& a, const RangeSum& b)
      : graph_(graph), rows_{first, first + length(ranges)}, ranges_(ranges), a_(a), b_(b) {}

  Expr sum() {
    Range square = rows_;
    for (const Range& row : ranges_) {
      if (row.size() > 0) square = {std::min(square.begin, row.begin), std::max(square.end, row.end)};
    }
    const std::optional<bool> diagonal = holds_diagonal(square);
    const std::optional<double> factor = diagonal ? ratio() : std::nullopt;
    if (!factor) {
      add_blocks(rows_, {});
      return graph_.sum(blocks_);
    }
    Exprs squares;
    for (Index j = square.begin; j < square.end; ++j) squares.push_back(ergomf::square(b_({j, j + 1})));
    const Expr all = ergomf::square(b_(square));
    return *factor / 2 * (*diagonal ? all + graph_.sum(squares) : all - graph_.sum(squares));
  }

 private:
  Range row(Index i) const { return i >= rows_.begin && i < rows_.end ? ranges_[i - rows_.begin] : Range{}; }

  /// Nothing unless the rows fill the upper or the lower half of the square.
  std::optional<bool> holds_diagonal(Range square) const {
    for (const bool upper : {true, false}) {
      for (const Index gap : {0, 1}) {
        const auto fits = [&](Index i) {
          const Range half = upper ? Range{i + gap, square.end} : Range{square.begin, i + 1 - gap};
          return half == row(i) || (half.size() == 0 && row(i).size() <= 0);
        };
        Index i = square.begin;
        while (i < square.end && fits(i)) ++i;
        if (i == square.end) return gap == 0;
      }
    }
    return std::nullopt;
  }

  /// a(i)/b(i), if that is one number to within rounding.
  std::optional<double> ratio() const {
    constexpr double rounding = 1e-14;
    std::optional<double> common;
    for (Index i = rows_.begin; i < rows_.end; ++i) {
      if (row(i).size() <= 0) continue;
      const auto [above, rest] = split_constant(a_({i, i + 1}));
      const auto [below, other] = split_constant(b_({i, i + 1}));
      if (above == 0 && below == 0) continue;
      if (!common) common = above / below;
      if (rest != other || !(std::abs(above / below - *common) <= rounding * std::abs(*common))) return std::nullopt;
    }
    return common;
  }

  /// Takes the columns that these rows share, but for those already `done`, and leaves the rest to each half of them.
  void add_blocks(Range rows, Range done) {
    Range shared = row(rows.begin);
    for (Index i = rows.begin; i < rows.end; ++i) {
      shared = {std::max(shared.begin, row(i).begin), std::min(shared.end, row(i).end)};
    }
    if (done.size() <= 0) done = {shared.begin, shared.begin};
    for (const Range& columns : {Range{shared.begin, done.begin}, Range{done.end, shared.end}}) {
      if (columns.size() <= 0) continue;
      const Expr left = a_(rows);
      blocks_.push_back(left * b_(columns));
    }
    if (rows.size() == 1) return;
    const Index middle = rows.begin + rows.size() / 2;
    add_blocks({rows.begin, middle}, shared);
    add_blocks({middle, rows.end}, shared);
  }

  Graph& graph_;
  Range rows_;
  const std::vector<Range>& ranges_;
  const RangeSum& a_;
  const RangeSum& b_;
  Exprs blocks_;
};

}  // namespace

Expr triangular_sum(Graph& graph, Index first, const std::vector<Range>& ranges, const RangeSum& a, const RangeSum& b) {
  return Triangle(graph, first, ranges, a, b).sum();
}

}  // namespace ergomf
