#pragma once

#include <cmath>
#include <memory>
#include <string>

#include "expression/graph.hpp"

namespace ergomf {

class Document;

enum class Kind { control, game };

/// The data of a model. Its expressions point into the graph of the Model that holds them.
struct ModelData {
  Kind kind = Kind::game;
  Index dimension = 1;
  double period = 1;
  double kappa = 0.5;  ///< σ²/2.
  double gain = 1;     ///< b0.
  bool default_hamiltonian = true;

  Expr potential;        ///< V(x).
  Expr coupling;         ///< f(x, m, s).
  Expr kernel;           ///< k(x, y).
  Expr drift_potential;  ///< b̃(x).
  Expr hamiltonian;      ///< K(x, m, q).
  Exprs drift;           ///< B(x).
  Exprs moments;         ///< φ_j(x).
  std::vector<std::string> moment_names;
};

/// H = K(x, m, q) − (∇b̃ + B)·y + V + f(x, m, s) + ∫ k ν.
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
  Exprs y() const { return graph_->variables(Symbol::y, dimension); }
  Exprs s() const { return graph_->variables(Symbol::moment, length(moments)); }
  Expr m() const { return graph_->variable(Symbol::m); }
  Expr q() const { return graph_->variable(Symbol::q); }

  double log_volume() const { return static_cast<double>(dimension) * std::log(period); }
  /// κ (2π/L)²: the slowest rate at which plain diffusion relaxes.
  double diffusion_gap() const;

  /// Whether ν ∝ exp((b0² p + b̃)/κ).
  bool has_gibbs_form() const;
  /// ∇b̃ + B.
  Exprs total_drift() const;
  /// The expression with x and y exchanged.
  Expr transposed(Expr f) const;
  /// The kernel in the HJB equation: k(x, y), and for control also k(y, x).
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

/// The keys that read_model and read_exact know.
const std::vector<std::string>& model_keys();

/// Reads and checks a model. Throws InputError, or adds to the warnings.
Model read_model(const Document& document, std::vector<std::string>& warnings);

Exact read_exact(const Document& document, const Model& model);

}  // namespace ergomf
