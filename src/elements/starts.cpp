#include "elements/starts.hpp"

#include <array>
#include <cmath>

#include "elements/system.hpp"
#include "support/host_random.hpp"

namespace ergomf::elements {
namespace {

/// Gives each population its mass, and the mean fields their means.
State completed(const Equations& equations, State state) {
  constexpr Index passes =
      3;  // A multiplier reads the moments, which may read the control, which reads the multipliers.
  constexpr double deepest = 30;
  const WiderModel& model = equations.model();
  std::vector<Vector> masses;
  for (Index f = 0; f < length(state.factors); ++f) {
    FactorState& own = state.factors[f];
    const Vector weights = equations.volume(f) * own.grid.product(&Line::trapezoid);
    for (Index k = 0; k < own.grid.populations; ++k) {
      auto log_m = own.log_m.segment(k * own.grid.nodes(), own.grid.nodes()).array();
      log_m = (log_m - log_m.maxCoeff()).max(-deepest);
      log_m += std::log(model.populations[k].share / (log_m.exp() * weights.head(log_m.size()).array()).sum());
    }
    masses.emplace_back(own.log_m.array().exp() * weights.array());
  }
  for (Index pass = 0; pass < passes; ++pass) {
    Vector means = Vector::Zero(model.mean_count());
    for (Index f = 0; f < length(state.factors); ++f) {
      const FactorState& own = state.factors[f];
      const Matrix slopes = Generator(own.grid, Vector::Ones(own.grid.size())).slopes(own.p);
      means += equations.local_values(f, own.grid, slopes, own.log_m, {}, state.fields, 1)
                   .rightCols(means.size())
                   .transpose() *
               masses[f];
    }
    for (Index j = 0; j < state.fields.size(); ++j) {
      if (const double mean = means[model.field_mean(j)]; !model.fields[j].clears && std::isfinite(mean))
        state.fields[j] = mean;
    }
  }
  state.softness = state.softness > 0 ? state.softness : 1;
  return state;
}

State first_state(const Equations& equations, Index degree) {
  return equations.even_state(degree, [](Index axes) { return std::array<Index, 3>{8, 4, 2}[axes - 1]; });
}

}  // namespace

State even_start(const Equations& equations, Index degree) {
  return completed(equations, first_state(equations, degree));
}

State gathered_start(const Equations& equations, State state, Index number) {
  constexpr std::array shared_places{0.85, 0.15, 0.6, 0.35};
  constexpr double width = 0.1;  // Of an axis.
  HostRandom random(number);
  const auto place = [&] { return number < length(shared_places) ? shared_places[number] : random.uniform(); };
  for (FactorState& own : state.factors) {
    own.p.setZero();
    own.log_m.setZero();
    for (Index j = 0; j < own.grid.dimension(); ++j) {
      const Line& line = own.grid.lines[j];
      for (Index k = 0; k < own.grid.populations; ++k) {
        // The same share would never part two populations.
        const double centre = k % 2 == 0 ? place() : 1 - place();
        Vector offsets = (line.nodes.array() - line.edges()[0]) / (line.edges().back() - line.edges()[0]) - centre;
        if (line.is_periodic()) offsets -= Vector(offsets.array().round());
        own.log_m.segment(k * own.grid.nodes(), own.grid.nodes()) -=
            own.grid.along(j, Vector((offsets / width).cwiseAbs2() / 2)).head(own.grid.nodes());
      }
    }
  }
  for (Index j = 0; j < state.fields.size(); ++j) {
    if (const MeanField& field = equations.model().fields[j]; field.clears)
      state.fields[j] = std::lerp(field.range.lower, field.range.upper, place());
  }
  return completed(equations, std::move(state));
}

State guessed_start(const Equations& equations, Index degree, const InitialGuess& guess) {
  constexpr Index most_doublings = 12;
  constexpr double end_depth = 8;
  const Domain& domain = equations.model().outline.domain;
  State state = first_state(equations, degree);
  for (Index f = 0; f < length(state.factors); ++f) {
    FactorState& own = state.factors[f];
    // The other factors stand in the middle of their axes.
    const auto values_of = [&](const InitialGuess::Field& field) -> Vector {
      if (!field) return Vector::Zero(own.grid.size());
      Matrix points(domain.dimension(), own.grid.nodes());
      for (Index j = 0; j < points.rows(); ++j) points.row(j).setConstant(domain[j].middle());
      const Matrix nodes = equations.points(f, own.grid);
      for (Index j = 0; j < nodes.rows(); ++j) points.row(equations.factors()[f].axes[j]) = nodes.row(j);
      const std::vector<double> values = field({points.data(), points.data() + points.size()});
      return Vector::Map(values.data(), length(values)).replicate(own.grid.populations, 1);
    };
    own.log_m = values_of(guess.log_nu);
    for (Index doubling = 0; doubling < most_doublings && guess.log_nu; ++doubling) {
      Mesh mesh = own.grid.mesh();
      for (Index j = 0; j < length(mesh); ++j) {
        const Axis& axis = equations.axis(f, j);
        const Vector marginal = own.grid.marginal(j, (own.log_m.array() - own.log_m.maxCoeff()).exp());
        const double at_ends = (axis.has_wall(Axis::Wall::lower) ? 0 : marginal[0]) +
                               (axis.has_wall(Axis::Wall::upper) ? 0 : marginal[marginal.size() - 1]);
        if (axis.kind != Axis::Kind::space || at_ends < std::exp(-end_depth)) continue;
        for (double& edge : mesh[j]) edge = 2 * edge - (axis.wall == Axis::Wall::upper ? 1 : 0);
      }
      own.grid = own.grid.with(mesh, degree);
      own.log_m = values_of(guess.log_nu);
    }
    own.p = values_of(guess.p);
  }
  state = completed(equations, std::move(state));
  // A p alone stands for the density that it leads to.
  if (System system(equations, state); !guess.log_nu && system.linearise(state)) {
    for (Index f = 0; f < length(state.factors); ++f) state.factors[f].log_m += system.factor(f).density_defect();
  }
  return completed(equations, std::move(state));
}

}  // namespace ergomf::elements
