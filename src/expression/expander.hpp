#pragma once

#include <map>
#include <set>

#include "expression/factored_sum.hpp"
#include "expression/parser.hpp"
#include "expression/syntax.hpp"

namespace ergomf {

/// Turns syntax into a graph: it resolves names, and writes sums and products out unless they factor.
/// Every method throws SyntaxError.
class Expander {
 public:
  Expander(Graph& graph, const Scope& scope) : graph_(graph), scope_(scope) {}

  Expr expand(const Syntax& node);
  /// With more indices bound meanwhile.
  Expr expand_at(const Syntax& node, const std::vector<BoundIndex>& more);
  /// The node at each value of the index.
  Exprs expand_each(const Syntax& node, const std::string& index, Range range);
  /// The flag of a comparison, or of several joined by `and` and `or`.
  Expr truth(const Syntax& node);
  Range range_of(const Syntax& loop);
  /// Counts operations against the limit.
  void charge(const Syntax& node, Index operations);

  /// Whether the node has the name in it, not bound by a sum of its own.
  bool mentions(const Syntax& node, const std::string& name) { return names_in(node).contains(name); }
  /// Whether it holds x, m or another variable.
  bool depends_on_state(const Syntax& node);
  /// The indices in scope that it mentions.
  std::vector<BoundIndex> indices_in(const Syntax& node);

  Graph& graph() const { return graph_; }
  /// The indices in scope, outermost first.
  std::vector<BoundIndex>& indices() { return indices_; }
  /// Null if the sum is to be written out.
  FactoredSum* factored(const Syntax& loop);

 private:
  /// A node, with the values of some of the indices that it mentions.
  using Instance = std::pair<const Syntax*, std::vector<Index>>;

  const std::set<std::string>& names_in(const Syntax& node);
  const BoundIndex* find_index(const std::string& name) const;
  bool has_even_cost(const Syntax& node, const std::string& index);
  Index integer(const Syntax& node);
  std::vector<Index> subscripts(const Syntax& node);
  Expr name(const Syntax& node);
  Expr component(const Syntax& node);
  Expr list_length(const Syntax& node);
  Expr branch(const Syntax& node);
  Expr loop(const Syntax& node);
  [[noreturn]] void unknown(const Syntax& node) const;

  Graph& graph_;
  const Scope& scope_;
  std::vector<BoundIndex> indices_;
  Index operations_ = 0;
  std::map<const Syntax*, std::set<std::string>> names_;
  std::map<Instance, Expr> loops_;
  std::map<Instance, std::unique_ptr<FactoredSum>> factored_;
};

}  // namespace ergomf
