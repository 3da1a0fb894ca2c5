#include "expression/factored_sum.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <unordered_map>

#include "expression/calculus.hpp"
#include "expression/expander.hpp"
#include "expression/functions.hpp"
#include "expression/triangular_sum.hpp"

namespace ergomf {
namespace {

/// Up to this many terms in all, a nest of sums is written out. It then costs less than a pass through the networks,
/// and the planner can read each pair's term from it.
constexpr double most_written_out = 128 * 128;
/// With more terms r than this, factoring would hardly beat a sum that is just too long to be written out.
constexpr Index highest_rank = 64;

constexpr Symbol inner_kind = Symbol::x;
constexpr Symbol outer_kind = Symbol::z;

bool has_loop_over(const Syntax& node, const std::string& index, Expander& expander) {
  if (node.is_loop() && expander.mentions(node, index)) return true;
  return std::any_of(node.children.begin(), node.children.end(),
                     [&](const Syntax& child) { return has_loop_over(child, index, expander); });
}

/// The patterns in another graph, with each variable k replaced by values[k].
Exprs transplant(const Exprs& patterns, const std::vector<NodeId>& ids, const Exprs& values, Graph& target) {
  std::unordered_map<NodeId, Expr> image;
  for (const NodeId id : ids) {
    const Node node = (*patterns[0].graph)[id];
    image[id] = node.op == Op::constant   ? target.constant(node.value)
                : node.op == Op::variable ? values[node.b]
                                          : target.apply(node.op, image[node.a], image[node.b]);
  }
  Exprs result;
  for (const Expr pattern : patterns) result.push_back(image[pattern.id]);
  return result;
}

/// The largest power of two that divides `edge` and is less than `size`.
Index aligned_block(Index edge, Index size) {
  const std::uint64_t most = std::bit_floor(static_cast<std::uint64_t>(size - 1));
  return Index{1} << static_cast<unsigned>(std::countr_zero(static_cast<std::uint64_t>(edge) | most));
}

}  // namespace

std::unique_ptr<FactoredSum> FactoredSum::of(const Syntax& loop, Expander& expander) {
  auto sum = std::make_unique<FactoredSum>(loop, expander);
  if (loop.children.size() == 4) {
    const auto moves = [&](const Syntax& bound) {
      const std::vector<BoundIndex> used = expander.indices_in(bound);
      return !std::all_of(used.begin(), used.end(), std::mem_fn(&BoundIndex::is_short));
    };
    sum->lower_bound_moves_ = moves(loop.children[1]);
    sum->upper_bound_moves_ = moves(loop.children[2]);
  }
  sum->reach_ = sum->longest_range();
  const BoundIndex own{sum->index(), sum->reach_.begin, sum->reach_};
  if (own.is_short()) return nullptr;
  double repeats = 1;
  for (const BoundIndex& index : expander.indices_in(loop)) {
    if (!index.is_short()) repeats *= static_cast<double>(index.range.size());
  }
  const bool large = repeats > 1 && repeats * static_cast<double>(own.range.size()) > most_written_out;
  if (!large && !has_loop_over(sum->summand(), own.name, expander)) return nullptr;

  const IndexScope binding(expander.indices(), {own});
  const std::optional<Expr> pattern = sum->pattern_of(sum->summand());
  if (!pattern || !(large || sum->holds_factored_sum_)) return nullptr;
  std::optional<Separation> terms = separate(*pattern, inner_kind, highest_rank);
  if (!terms) return nullptr;
  sum->terms_ = std::move(*terms);
  try {
    if (!sum->moving_.empty() && !sum->sum_over_triangles()) return nullptr;
  } catch (const SyntaxError&) {  // A factor may be out of range just where the sum within is empty.
    return nullptr;
  }
  return sum;
}

std::vector<BoundIndex> FactoredSum::other_indices(const Syntax& node, bool short_ones) const {
  std::vector<BoundIndex> used = expander_.indices_in(node);
  std::erase_if(used, [&](const BoundIndex& other) { return other.name == index() || other.is_short() != short_ones; });
  return used;
}

/// A triangular range is longest at one end of the indices around it.
Range FactoredSum::longest_range() const {
  const Range here = expander_.range_of(loop_);
  if (!lower_bound_moves_ && !upper_bound_moves_) return here;
  std::vector<BoundIndex> last = other_indices(loop_, false);
  for (BoundIndex& other : last) other.value = other.range.end - 1;
  const IndexScope binding(expander_.indices(), last);
  try {
    const Range there = expander_.range_of(loop_);
    return there.size() > here.size() ? there : here;
  } catch (const SyntaxError&) {  // An `if` may keep the sum from those values.
    return here;
  }
}

Expr FactoredSum::leaf(Symbol kind, const Syntax& node, std::function<Expr()> value) {
  std::vector<Leaf>& leaves = kind == inner_kind ? inner_leaves_ : outer_leaves_;
  const Syntax* written = value ? nullptr : &node;
  if (!value) value = [this, &node] { return expander_.expand(node); };
  leaves.push_back({written, other_indices(node, true), std::move(value)});
  return patterns_.variable(kind, length(leaves) - 1);
}

std::optional<Expr> FactoredSum::pattern_of(const Syntax& node) {
  expander_.charge(node, 1);
  const bool has_outer = !other_indices(node, false).empty();
  if (!expander_.mentions(node, index())) {
    if (has_outer || expander_.depends_on_state(node)) return leaf(outer_kind, node);
    return patterns_.constant(expander_.expand(node).constant().value());
  }
  if (!has_outer && !has_loop_over(node, index(), expander_)) return leaf(inner_kind, node);
  std::optional<Expr> pattern;
  if (node.is_loop()) pattern = pattern_of_loop(node);
  if (node.calls("if")) pattern = pattern_of_branch(node);
  if (is_arithmetic(node)) {
    Exprs children;
    for (const Syntax& child : node.children) {
      const std::optional<Expr> part = pattern_of(child);
      if (!part) return std::nullopt;
      children.push_back(*part);
    }
    pattern = arithmetic(node, children);
  }
  return pattern || has_outer ? pattern : leaf(inner_kind, node);
}

std::optional<Expr> FactoredSum::pattern_of_branch(const Syntax& node) {
  if (node.children.size() != 3) return std::nullopt;
  const Syntax& test = node.children[0];
  if (expander_.depends_on_state(test)) return std::nullopt;
  if (!expander_.mentions(test, index())) {
    const std::optional<double> flag =
        other_indices(test, false).empty() ? expander_.truth(test).constant() : std::nullopt;
    if (flag != 0.0 && flag != 1.0) return std::nullopt;
    return pattern_of(node.children[flag == 1.0 ? 1 : 2]);
  }
  if (test.kind != Syntax::Kind::comparison || (test.name != "==" && test.name != "!=") || exception_)
    return std::nullopt;
  const auto is_index = [&](const Syntax& side) { return side.kind == Syntax::Kind::name && side.name == index(); };
  for (const std::size_t side : {0, 1}) {
    const Syntax& other = test.children[1 - side];
    if (!is_index(test.children[side]) || expander_.mentions(other, index())) continue;
    if (other_indices(other, false).empty()) break;  // The branch may then keep j from a value where a leaf has none.
    exception_ = Leaf{&other, other_indices(other, true), {}};
    return pattern_of(node.children[test.name == "!=" ? 1 : 2]);
  }
  return std::nullopt;
}

std::optional<Expr> FactoredSum::pattern_of_loop(const Syntax& node) {
  bool moves = false;
  for (std::size_t k = 1; k + 1 < node.children.size(); ++k) {
    if (!other_indices(node.children[k], false).empty()) return std::nullopt;
    moves = moves || expander_.mentions(node.children[k], index());
  }
  BoundIndex inner{node.children[0].name, 0, expander_.range_of(node)};
  if (moves || !inner.is_short()) {
    FactoredSum* sum = expander_.factored(node);
    return sum == nullptr ? std::nullopt : pattern_of_factored(*sum, moves);
  }
  Exprs parts;
  for (inner.value = inner.range.begin; inner.value < inner.range.end; ++inner.value) {
    const IndexScope binding(expander_.indices(), {inner});
    const std::optional<Expr> part = pattern_of(node.children.back());
    if (!part) return std::nullopt;
    parts.push_back(*part);
  }
  return node.calls("sum") ? patterns_.sum(parts) : patterns_.product(parts);
}

/// The totals of the sum within are outer leaves here, so Σ_i Σ_j a(i) b(j) becomes one product of two sums.
std::optional<Expr> FactoredSum::pattern_of_factored(FactoredSum& inner, bool moves) {
  if (inner.exception_ && (moves || !other_indices(inner.loop_, false).empty())) return std::nullopt;
  const Range range = inner.reach_;
  Exprs leaves;
  for (const Leaf& part : inner.outer_leaves_) {
    const IndexScope binding(expander_.indices(), part.indices);
    const std::optional<Expr> pattern =
        part.node == nullptr ? leaf(outer_kind, inner.loop_, part.value) : pattern_of(*part.node);
    if (!pattern) return std::nullopt;
    leaves.push_back(*pattern);
  }
  const Exprs& outer = inner.terms_.outer;
  const Exprs factors = transplant(outer, inner.patterns_.reachable(outer), leaves, patterns_);
  Exprs terms;
  for (std::size_t r = 0; r < factors.size(); ++r) {
    if (moves) {
      const Expr variable = leaf(inner_kind, inner.loop_, [this] { return expander_.graph().constant(0); });
      moving_.push_back({variable, &inner, static_cast<Index>(r), other_indices(inner.loop_, true)});
      terms.push_back(factors[r] * variable);
      continue;
    }
    const Expr total = inner.totals(range)[r];
    terms.push_back(factors[r] * (total.constant() ? patterns_.constant(*total.constant())
                                                   : leaf(outer_kind, inner.loop_, [total] { return total; })));
  }
  if (inner.exception_)
    terms.push_back(leaf(inner_kind, inner.loop_, [&inner, range] { return inner.correction(range); }));
  holds_factored_sum_ = true;
  return patterns_.sum(terms);
}

bool FactoredSum::sum_over_triangles() {
  if (lower_bound_moves_ || upper_bound_moves_ || exception_) return false;
  Exprs variables;
  for (const MovingTotal& total : moving_) variables.push_back(total.variable);
  // The leaves of the moving totals are 0, so each factor gives the part without them. Its coefficients follow.
  const Index count = length(terms_.inner);
  for (Index t = 0; t < count; ++t) append(terms_.inner, gradient(terms_.inner[t], variables));
  const std::vector<NodeId> used = patterns_.reachable(std::span(terms_.inner).subspan(count));
  const std::vector<NodeId> all = patterns_.reachable(terms_.inner);
  const auto is_used = [&](Expr variable) { return std::binary_search(used.begin(), used.end(), variable.id); };
  const auto jumps = [&](NodeId id) {
    return patterns_[id].op == Op::floor || patterns_[id].op == Op::if_positive;
  };  // The gradient does not see through them.
  if (std::any_of(variables.begin(), variables.end(), is_used) || std::any_of(all.begin(), all.end(), jumps))
    return false;

  Exprs sums = totals(reach_);
  sums.resize(count);
  for (Index k = 0; k < length(moving_); ++k) {
    const MovingTotal& total = moving_[k];
    const IndexScope binding(expander_.indices(), total.indices);
    std::vector<Range> ranges;
    for (Index j = reach_.begin; j < reach_.end; ++j) {
      const IndexScope row(expander_.indices(), {{index(), j, reach_}});
      ranges.push_back(expander_.range_of(total.sum->loop_));
    }
    for (Index t = 0; t < count; ++t) {
      const Index place = count + t * length(moving_) + k;
      if (terms_.inner[place].is_zero()) continue;
      expander_.charge(loop_, reach_.size());
      sums[t] = sums[t] + triangular_sum(
                              expander_.graph(), reach_.begin, ranges, [&](Range rows) { return totals(rows)[place]; },
                              [&](Range columns) { return total.sum->totals(columns)[total.term]; });
    }
  }
  totals_ = {{{reach_.begin, reach_.end}, sums}};
  return true;
}

Exprs FactoredSum::instantiate(const Exprs& patterns, const std::vector<Leaf>& leaves) {
  Exprs values;
  for (const Leaf& part : leaves) {
    const IndexScope binding(expander_.indices(), part.indices);
    values.push_back(part.value());
  }
  const std::vector<NodeId> ids = patterns_.reachable(patterns);
  expander_.charge(loop_, length(ids));
  return transplant(patterns, ids, values, expander_.graph());
}

const Exprs& FactoredSum::inner_factors(Index j) { return totals({j, j + 1}); }

/// A range that moves is cut into aligned blocks, as in a Fenwick tree. All ranges then share O(d) partial sums, and no
/// total is a difference, in which digits would be lost.
const Exprs& FactoredSum::totals(Range range) {
  const std::pair key{range.begin, range.end};
  if (const auto found = totals_.find(key); found != totals_.end()) return found->second;
  Exprs sums;
  if (range.size() == 1) {
    const IndexScope binding(expander_.indices(), {{index(), range.begin, reach_}});
    sums = instantiate(terms_.inner, inner_leaves_);
  } else {
    const Index cut = lower_bound_moves_   ? range.begin + aligned_block(range.begin, range.size())
                      : upper_bound_moves_ ? range.end - aligned_block(range.end, range.size())
                                           : range.begin + range.size() / 2;
    sums = totals({range.begin, cut});
    const Exprs& rest = totals({cut, range.end});
    expander_.charge(loop_, length(sums));
    for (std::size_t r = 0; r < sums.size(); ++r) sums[r] = sums[r] + rest[r];
  }
  return totals_[key] = std::move(sums);
}

Expr FactoredSum::correction(Range range) {
  const double place = expander_.expand_at(*exception_->node, exception_->indices).constant().value();
  if (!(place == std::floor(place) && place >= static_cast<double>(range.begin) &&
        place < static_cast<double>(range.end))) {
    return expander_.graph().constant(0);
  }
  const auto j = static_cast<Index>(place);
  const Expr term = expander_.expand_at(summand(), {{index(), j, reach_}});
  const Exprs factors = instantiate(terms_.outer, outer_leaves_);
  return term - expander_.graph().dot(factors, inner_factors(j));
}

Expr FactoredSum::over(Range range) {
  if (range.size() <= 0) return expander_.graph().constant(0);
  const Exprs factors = instantiate(terms_.outer, outer_leaves_);
  const Expr sum = expander_.graph().dot(factors, totals(range));
  return exception_ ? sum + correction(range) : sum;
}

}  // namespace ergomf
