#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "domain/domain.hpp"
#include "model/dynamics.hpp"

namespace ergomf {

enum class Kind { control, game };

/// The data of a model. Its expressions point into the graph of the Model that holds them.
struct ModelData {
  Kind kind = Kind::game;
  Index dimension = 1;
  Domain domain;
  Dynamics dynamics;
  Expr potential;  ///< V(x).
  Expr coupling;   ///< f(x, m, s).
  Expr kernel;     ///< k(x, z).
  Exprs moments;   ///< φ_j(x).
  std::vector<std::string> moment_names;
  /// φ(x, log ν, s, ∇p), whose means policy iteration measures. They enter no equation.
  Exprs observables;
  /// Whether some formula is not periodic round the torus, and so may break at its seam.
  bool has_seam = false;
};

/// H = K(x, m, s, y) − (∇b̃ + B)·y + V + f(x, m, s) + ∫ k ν.
class Model : public ModelData {
 public:
  Model() = default;
  Model(const Model&) = delete;
  Model(Model&&) = default;
  Model& operator=(const Model&) = delete;
  Model& operator=(Model&&) = default;
  ~Model() = default;

  /// A model with a graph of its own: what is built on it, and so the order of its sums, depends on nothing else.
  Model copy() const;

  Graph& graph() const { return *graph_; }
  Exprs x() const { return graph_->variables(Symbol::x, dimension); }
  Expr x(Index axis) const { return graph_->variable(Symbol::x, axis); }
  /// The other agent's position in the kernel, which a problem file calls y.
  Exprs z() const { return graph_->variables(Symbol::z, dimension); }
  Exprs costate() const { return dynamics.costate(); }
  Exprs s() const { return graph_->variables(Symbol::moment, length(moments)); }
  Expr m() const { return graph_->variable(Symbol::m); }
  Expr q() const { return graph_->variable(Symbol::q); }

  /// The slowest rate at which plain diffusion relaxes.
  double diffusion_gap() const;
  /// H without the kernel's term.
  Expr local_hamiltonian() const { return dynamics.hamiltonian() + potential + coupling; }
  /// Every expression of the model.
  Exprs fields() const;
  /// The expression with x and z exchanged.
  Expr transposed(Expr f) const;
  /// The kernel in the HJB equation: k(x, z), and for control also k(z, x).
  Expr effective_kernel() const;
  /// The expression with m = exp(ℓ), where the variable m now stands for ℓ = log ν.
  Expr in_log_density(Expr f) const;

 private:
  std::unique_ptr<Graph> graph_ = std::make_unique<Graph>();
};

/// What [exact] says, in the graph of the model that it was read with. It serves only to report errors.
struct Exact {
  std::optional<Expr> p;
  std::optional<Expr> nu;
  std::optional<double> lambda;
};

}  // namespace ergomf
