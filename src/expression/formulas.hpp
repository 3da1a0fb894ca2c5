#pragma once

#include <string>
#include <vector>

#include "expression/graph.hpp"
#include "support/archive.hpp"

namespace ergomf {

/// Expressions in one kind of variable, apart from any graph, so that they can be copied and stored.
class Formulas {
 public:
  Formulas() = default;
  explicit Formulas(const Exprs& roots);

  Index size() const { return length(roots_); }
  Index operations() const { return length(nodes_); }
  /// With each variable replaced by the argument of its index.
  Exprs build(Graph& graph, const Exprs& arguments) const;
  /// Restored formulas are checked to use no more than so many arguments.
  void exchange(const Exchange& with, const std::string& prefix, Index arguments);

 private:
  std::vector<Node> nodes_;  ///< Operands are places in this list.
  std::vector<Index> roots_;
};

}  // namespace ergomf
