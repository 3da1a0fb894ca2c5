#pragma once

#include <map>

#include "expression/graph.hpp"
#include "kernels/jet_layout.hpp"
#include "network/design.hpp"
#include "support/function_ref.hpp"

namespace ergomf {

/// The jets of a dictionary u = Σ θ_k φ_k(g(x)), as formulas, by the chain rule through its features g:
///
///   ∂_c u = Σ_a u_a ∂_c g_a,      Σ_c ∂_c² u = Σ_a u_a Σ_c ∂_c² g_a + Σ_ab u_ab Σ_c ∂_c g_a ∂_c g_b
class DictionaryJets {
 public:
  /// All are variables of one graph. Without `directions` or `scales`, the directions are the unit axes.
  struct Variables {
    Exprs x, directions, scales;
    Exprs features;  ///< They hold the values of `features()`.
  };
  DictionaryJets(const DictionaryDesign& design, JetLayout layout, const Variables& variables);

  const Exprs& features() const { return features_; }
  struct Jets {
    Exprs channels;
    /// Partial sums, in an order that takes all channels of a term together, so that few values are alive at once.
    Exprs schedule;
  };
  Jets jets(const Exprs& coefficients);
  /// The derivative of seeds·jets in each coefficient.
  Exprs gradient_in_coefficients(const Exprs& seeds);

 private:
  using Pair = std::pair<Index, Index>;
  struct FeatureJet {
    std::map<Index, Expr> slopes;  ///< By direction; those that are 0 are left out.
    Expr second;
  };
  /// A function of the features, with its derivatives in them.
  struct Factor {
    Expr value;
    std::map<Index, Expr> slopes;
    std::map<Pair, Expr> bends;  ///< Without the pairs whose metric is 0.
  };
  /// Many terms share their factors, which have no feature in common. A term that is no product has the outer factor 1.
  struct Term {
    Index coefficient;  ///< Negative for a fixed term.
    const Factor* outer;
    const Factor* inner;
  };

  FeatureJet jet_of(Expr feature, const Variables& variables) const;
  /// Σ_c ∂_c g_a ∂_c g_b, twice if a and b differ.
  Expr metric(Pair pair);
  const Factor* factor_of(Expr value);
  Factor product(const Factor& a, const Factor& b);
  static Factor sum(Range parts, FunctionRef<Factor(Index)> part, Exprs& schedule);

  Graph& graph_;
  JetLayout layout_;
  Index coefficient_count_;
  Exprs features_, feature_variables_;
  std::vector<FeatureJet> feature_jets_;
  std::map<Pair, Expr> metrics_;
  std::map<NodeId, Factor> factors_;
  std::vector<Term> terms_;
};

}  // namespace ergomf
