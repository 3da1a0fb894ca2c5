#pragma once

#include <utility>

#include "expression/graph.hpp"

namespace ergomf {

/// ∂f/∂v for each of the variables, in one reverse sweep: together they are O(1) times the size of f.
Exprs gradient(Expr f, std::span<const Expr> variables);

/// Σ_k weights_k ∂outputs_k/∂v for each of the variables. The weights are not differentiated.
Exprs pull_back(const Exprs& outputs, const Exprs& weights, std::span<const Expr> variables);

/// ∂f/∂v, in one forward sweep.
Expr derivative(Expr f, Expr variable);

/// Σ_i ∂field_i/∂v_i.
Expr divergence(std::span<const Expr> field, std::span<const Expr> variables);

using Substitution = std::vector<std::pair<Expr, Expr>>;

/// Replaces variables by expressions, all at once.
Expr substitute(Expr f, const Substitution& replacements);

/// The same formula in another graph.
Expr copied_into(Graph& graph, Expr f);

Substitution paired(std::span<const Expr> variables, std::span<const Expr> values);

/// The indices of the variables of one kind that f uses, in ascending order.
std::vector<Index> indices_in(Expr f, Symbol symbol);

inline bool uses(Expr f, Symbol symbol) { return !indices_in(f, symbol).empty(); }

/// Terms that sum to f: sums and differences are opened, and constant factors multiplied in.
Exprs additive_terms(Expr f);

/// The axes whose coordinate or costate f uses, in ascending order. Each population has `dimension` costates.
std::vector<Index> axes_read_by(Expr f, Index dimension);

/// The additive terms, with factors that read no axis multiplied in.
Exprs terms_by_axis(Expr f, Index dimension);

}  // namespace ergomf
