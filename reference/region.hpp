#pragma once

#include "reference/grid_kernel.hpp"
#include "reference/scheme.hpp"
#include "reference/state.hpp"

namespace ergomf::reference {

/// What every grid on one domain shares.
struct Region {
  Region(const Model& given_model, const Scheme& given_scheme, const Domain& domain);

  const Model& model;
  const Scheme& scheme;
  Survey survey;
  Kernel kernel;

  /// The units in which the equations are solved: the spread of the costs and what it takes to withstand the noise and
  /// the drift, and the rate at which noise and control cross the domain, given such an energy.
  double energy = 0;
  double rate(double of_energy, double ease) const;
  /// Of plain diffusion.
  double gap() const;
  /// On a grid of the given size.
  Scheme::Scalars scalars(Index size, double ease) const;
};

/// An even density, or in the whole space a bell that fills the interval.
State first_guess(const Region& region, const Grid& grid);
/// With the p that would hold its density if there were no drift and K were the default.
State holding(const Region& region, State state);

/// The inputs of the scheme that no solution changes, on a whole grid.
class Cells {
 public:
  Cells(const Region& region, const Grid& grid, const Ranks& ranks);

  /// Writes the scalars, the geometry and the data, and returns their end.
  double* write(Index node, const Scheme::Scalars& scalars, double* inputs) const;
  const double* phi(Index node) const { return data(node) + grid_.dimension(); }
  /// See Survey::Averages.
  const std::vector<double>& unseen() const { return averages_.unseen; }

 private:
  const double* data(Index node) const { return &averages_.values[node * count_]; }

  const Grid& grid_;
  Index count_;
  Survey::Averages averages_;
};

}  // namespace ergomf::reference
