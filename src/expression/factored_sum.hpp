#pragma once

#include <functional>
#include <map>
#include <memory>

#include "expression/separation.hpp"
#include "expression/syntax.hpp"

namespace ergomf {

class Expander;

/// The index of a sum or a product, or of the axis.
struct BoundIndex {
  std::string name;
  Index value = 0;
  Range range;

  /// Factoring saves little over so few values, as of harmonics or neighbours. Each value is then taken as a constant.
  bool is_short() const { return range.size() < 32; }
};

/// Binds more indices until the end of its scope.
class IndexScope {
 public:
  IndexScope(std::vector<BoundIndex>& indices, const std::vector<BoundIndex>& more)
      : indices_(indices), size_(indices.size()) {
    indices.insert(indices.end(), more.begin(), more.end());
  }
  IndexScope(const IndexScope&) = delete;
  IndexScope& operator=(const IndexScope&) = delete;
  ~IndexScope() { indices_.resize(size_); }

 private:
  std::vector<BoundIndex>& indices_;
  std::size_t size_;
};

/// Σ_j e(i, j) = Σ_r a_r(i) Σ_j b_r(j), where i stands for the indices around the sum. The sums of the b_r are built
/// once for all i, so a sum over all pairs costs O(d).
class FactoredSum {
 public:
  /// Null if the sum does not factor, or is so small that it is better written out.
  static std::unique_ptr<FactoredSum> of(const Syntax& loop, Expander& expander);
  FactoredSum(const Syntax& loop, Expander& expander) : loop_(loop), expander_(expander) {}

  /// The sum, at the present values of the indices around it.
  Expr over(Range range);

 private:
  /// A part of the summand that depends on j alone, or not on j. It is a variable of the pattern.
  struct Leaf {
    const Syntax* node = nullptr;     ///< Null if it is no part of the text, but follows from a sum within.
    std::vector<BoundIndex> indices;  ///< The short ones that it mentions.
    std::function<Expr()> value;
  };

  /// The total of one term of a sum within, whose range moves with j. It is an inner leaf, in which the pattern is
  /// linear.
  struct MovingTotal {
    Expr variable;
    FactoredSum* sum;
    Index term;
    std::vector<BoundIndex> indices;
  };

  const std::string& index() const { return loop_.children[0].name; }
  const Syntax& summand() const { return loop_.children.back(); }
  std::vector<BoundIndex> other_indices(const Syntax& node, bool short_ones) const;
  Range longest_range() const;
  Expr leaf(Symbol kind, const Syntax& node, std::function<Expr()> value = {});

  // The pattern of a part of the summand, if it has one.
  std::optional<Expr> pattern_of(const Syntax& node);
  std::optional<Expr> pattern_of_branch(const Syntax& node);
  std::optional<Expr> pattern_of_loop(const Syntax& node);
  std::optional<Expr> pattern_of_factored(FactoredSum& inner, bool moves);
  /// Puts the totals over the whole range in the place of the inner factors. False if they are not linear in the moving
  /// totals.
  bool sum_over_triangles();

  Exprs instantiate(const Exprs& patterns, const std::vector<Leaf>& leaves);
  const Exprs& inner_factors(Index j);
  const Exprs& totals(Range range);
  /// What the term that `if(j == i, ...)` singles out differs by from the pattern.
  Expr correction(Range range);

  const Syntax& loop_;
  Expander& expander_;
  Range reach_;
  Graph patterns_;
  std::vector<Leaf> outer_leaves_;
  std::vector<Leaf> inner_leaves_;
  Separation terms_;
  std::vector<MovingTotal> moving_;
  std::optional<Leaf> exception_;
  bool holds_factored_sum_ = false;
  bool lower_bound_moves_ = false;
  bool upper_bound_moves_ = false;
  std::map<std::pair<Index, Index>, Exprs> totals_;
};

}  // namespace ergomf
