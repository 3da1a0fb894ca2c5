#pragma once

#include <memory>
#include <span>
#include <vector>

#include "device/cpu/vector_function.hpp"
#include "domain/domain.hpp"
#include "expression/formulas.hpp"

namespace ergomf {

/// A problem on one axis, with H = K(u, y) − b(u) y + V(u). Its formulas take u, y, and then the mean fields.
struct LineProblem {
  enum Part : Index { potential, drift, diffusion, kinetic, guide, first_observable };
  /// Of a `space` axis, the interval only sets the scale.
  Axis axis;
  /// V, b, κ and K; a short formula with the wells and breaks of V; and those whose means are wanted.
  Formulas formulas;
  double mobility = 1;
  /// The a of a coupling a·log m. With a Gibbs density it acts as a discount.
  double temperature = 0;
};

/// Solves 0 = λ − ρ p + κ p'' − H by Howard's policy iteration. In each cell the coefficients are frozen and the
/// equation is solved exactly, as Scharfetter and Gummel do. That is monotone on any mesh, and of second order.
class LineScheme {
 public:
  LineScheme(const LineProblem& problem, std::vector<double> nodes, std::span<const double> fields);

  const LineProblem& problem() const { return problem_; }
  /// Round a torus the last is the first again. Otherwise both ends reflect.
  const std::vector<double>& nodes() const { return nodes_; }

  struct Cell {
    double width;
    double slope = 0;  ///< The mean of p'.
    double potential = 0, drift = 0, diffusion = 0;
    double velocity = 0, hamiltonian = 0;
    double peclet = 0;
    /// The parts of width/κ that belong to the left and the right node.
    double left = 0, right = 0;
    double left_slope = 0, right_slope = 0;
    double mass = 0;
    bool has_data = false;

    double running_cost() const { return hamiltonian + velocity * slope; }
  };
  const std::vector<Cell>& cells() const { return cells_; }
  /// At the nodes: p, which is 0 where ν is largest, and log ν.
  const std::vector<double>& values() const { return values_; }
  const std::vector<double>& log_density() const { return log_density_; }
  Index peak() const { return peak_; }

  void set_fields(std::span<const double> fields);
  const std::vector<double>& fields() const { return fields_; }
  /// With that added to the problem's temperature, so that wells whose levels it cannot tell apart share ν evenly.
  /// `energy` is the size of the costs. Returns about how far the last iteration moved λ.
  double solve(double temperature, double energy);

  /// From p = 0.
  void restart();

  /// Halves the flagged cells.
  void split(const std::vector<bool>& flags);
  void keep(Range cells);

  /// Means under ν: of the running cost, of its distance from that, of log ν, and of the observables.
  double cost() const;
  double cost_spread() const;
  double entropy() const;
  std::vector<double> means() const;

 private:
  std::vector<double> states(bool only_new) const;
  void load_data();
  /// Brings all but the density up to date with the slopes. False if H is not finite.
  bool evaluate(double discount);
  /// The change of p at the nodes.
  std::vector<double> newton_step(double discount) const;
  void find_density();

  /// Each with a graph of its own.
  struct Function {
    Function(const Formulas& formulas, Index fields, Exprs (*choose)(const Exprs& parts, Expr y));
    Graph graph;
    std::optional<VectorFunction> values;
  };

  LineProblem problem_;
  std::vector<double> nodes_, fields_;
  std::unique_ptr<Function> data_, motion_, observables_;
  std::vector<Cell> cells_;
  std::vector<double> values_, log_density_;
  Index peak_;
  double lambda_ = 0;
};

}  // namespace ergomf
