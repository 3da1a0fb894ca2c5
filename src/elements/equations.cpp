#include "elements/equations.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "support/error.hpp"
#include "support/matrix.hpp"

namespace ergomf::elements {

FactorState FactorState::on(const Mesh& mesh, Index degree) const {
  FactorState moved{grid.with(mesh, degree)};
  moved.p = grid.resample(p, moved.grid, Line::Reading::value);
  moved.log_m = grid.resample(log_m.array().exp(), moved.grid, Line::Reading::value)
                    .binaryExpr(grid.resample(log_m, moved.grid, Line::Reading::linear), &trusted_logarithm)
                    .cwiseMin(log_m.maxCoeff() + 1);
  return moved;
}

State State::at_degree(Index degree) const {
  State moved{{}, fields, softness, ease};
  for (const FactorState& own : factors) moved.factors.push_back(own.on(own.grid.mesh(), degree));
  return moved;
}

void State::exchange(const Exchange& with, const std::string& outer) {
  constexpr Index most_degree = 16;
  exchange_vector(with, outer + "fields", fields, fields.size());
  with(outer + "softness", softness);
  for (Index f = 0; f < length(factors); ++f) {
    const std::string prefix = fmt::format("{}factors/{}/", outer, f + 1);
    FactorState& own = factors[f];
    Mesh mesh = own.grid.mesh();
    Index degree = own.grid.lines[0].degree();
    with(prefix + "degree", degree);
    for (Index j = 0; j < length(mesh); ++j) {
      with(fmt::format("{}edges/{}", prefix, j + 1), mesh[j]);
      if (degree < 2 || degree > most_degree || mesh[j].size() < 2 ||
          std::ranges::adjacent_find(mesh[j], [](double a, double b) { return !(a < b); }) != mesh[j].end())
        fail("the stored elements are inconsistent");
    }
    if (with.restores()) own.grid = own.grid.with(mesh, degree);
    exchange_vector(with, prefix + "p", own.p, own.grid.size());
    exchange_vector(with, prefix + "log_nu", own.log_m, own.grid.size());
  }
}

Equations::Equations(WiderModel model)
    : model_(std::move(model)), factors_(find_factors(model_)), reads_density_(model_.reads_density()) {
  const Index n = model_.population_count();
  const Expr zero = model_.graph().constant(0);
  for (const Factor& factor : factors_) {
    const Columns columns{length(factor.axes)};
    Exprs shared;
    for (const Index j : factor.axes) shared.push_back(model_.outline.x(j));
    for (Index k = 0; k < n; ++k) {
      for (const Index j : factor.axes)
        shared.push_back(model_.graph().variable(Symbol::costate, k * model_.dimension() + j));
      append(shared, {model_.log_density(k), model_.convolution(k, false), model_.convolution(k, true)});
    }
    shared.push_back(model_.softness());
    append(shared, model_.mean_fields());
    local_.emplace_back();
    for (Index k = 0; k < n; ++k) {
      const Population& own = factor.populations[k];
      Exprs outputs{own.hamiltonian};
      append(outputs, gradient(-own.hamiltonian,
                               std::span(shared).subspan(columns.axes + k * (columns.axes + 3), columns.axes)));
      append(outputs, own.velocity);
      outputs.resize(columns.integrand(0), zero);
      for (const auto& [i, j, value] : own.covariance) outputs[columns.covariance(i, j)] = value;
      append(outputs, own.integrands);
      local_.back().emplace_back(outputs, shared);
    }
  }
  Exprs pair = model_.outline.x();
  append(pair, model_.outline.z());
  for (Index k = 0; k < n && model_.has_kernels(); ++k) kernels_.emplace_back(model_.populations[k].kernels, pair);
  Exprs formulas;
  for (const MeanField& field : model_.fields) formulas.push_back(field.clears.value_or(zero));
  if (!formulas.empty()) clearing_.emplace(formulas, model_.mean_fields());
}

double Equations::volume(Index factor) const {
  double product = 1;
  for (Index j = 0; j < length(factors_[factor].axes); ++j) product *= axis(factor, j).length();
  return product;
}

State Equations::even_state(Index degree, FunctionRef<Index(Index axes)> elements) const {
  State state{{}, Vector::Zero(length(model_.fields))};
  for (Index f = 0; f < length(factors_); ++f) {
    Grid grid{{}, model_.population_count()};
    const Index axes = length(factors_[f].axes);
    double volume_covered = volume(f);
    for (Index j = 0; j < axes; ++j) {
      // The whole line begins as [−1, 1].
      const Axis& along = axis(f, j);
      const double first = along.kind == Axis::Kind::space && !along.has_a_wall() ? -1 : 0;
      const Vector edges = Vector::LinSpaced(elements(axes) + 1, first, 1);
      grid.lines.emplace_back(std::vector(edges.begin(), edges.end()), along.is_periodic(), degree);
      volume_covered *= 1 - first;
    }
    Vector log_m(grid.size());
    for (Index k = 0; k < grid.populations; ++k)
      log_m.segment(k * grid.nodes(), grid.nodes()).setConstant(std::log(model_.populations[k].share / volume_covered));
    state.factors.push_back({grid, Vector::Zero(grid.size()), log_m});
  }
  for (Index j = 0; j < length(model_.fields); ++j) {
    if (const MeanField& field = model_.fields[j]; field.clears)
      state.fields[j] = (field.range.lower + field.range.upper) / 2;
  }
  return state;
}

Matrix Equations::points(Index factor, const Grid& grid) const {
  Matrix x(grid.dimension(), grid.nodes());
  for (Index j = 0; j < grid.dimension(); ++j)
    x.row(j) = axis(factor, j).lower +
               axis(factor, j).length() * grid.along(j, grid.lines[j].nodes).head(grid.nodes()).array();
  return x;
}

Matrix Equations::local_values(Index factor, const Grid& grid, const Matrix& slopes, const Vector& log_m,
                               const Matrix& convolutions, const Vector& fields, double softness) const {
  const Index axes = grid.dimension();
  const Index nodes = grid.nodes();
  Matrix inputs = Matrix::Zero(axes + grid.populations * (axes + 3) + 1 + fields.size(), nodes);
  inputs.topRows(axes) = points(factor, grid);
  Index row = axes;
  for (Index k = 0; k < grid.populations; ++k, row += 2) {
    for (Index j = 0; j < axes; ++j)
      inputs.row(row++) = slopes.col(j).segment(k * nodes, nodes) / axis(factor, j).length();
    inputs.row(row++) = log_m.segment(k * nodes, nodes);
    if (convolutions.size() > 0) inputs.middleRows(row, 2) = convolutions.middleRows(k * nodes, nodes).transpose();
  }
  inputs.row(row).setConstant(softness);
  inputs.bottomRows(fields.size()).colwise() = fields;
  Matrix outputs(Columns{axes}.integrand(model_.mean_count()), grid.size());
  for (Index k = 0; k < grid.populations; ++k) local_[factor][k].evaluate(inputs.data(), nodes, &outputs(0, k * nodes));
  return outputs.transpose();
}

Matrix Equations::kernel(const Grid& grid) const {
  if (kernels_.empty()) return {};
  const Index nodes = grid.nodes();
  Matrix pairs(2 * grid.dimension(), nodes);
  pairs.topRows(grid.dimension()) = points(0, grid);
  Matrix table(grid.size(), grid.size());
  Matrix values(grid.populations, nodes);
  for (Index z = 0; z < nodes; ++z) {
    pairs.bottomRows(grid.dimension()).colwise() = Vector(pairs.col(z).head(grid.dimension()));
    for (Index k = 0; k < grid.populations; ++k) {
      kernels_[k].evaluate(pairs.data(), nodes, values.data());
      for (Index other = 0; other < grid.populations; ++other)
        table.col(other * nodes + z).segment(k * nodes, nodes) = values.row(other);
    }
  }
  return table;
}

Vector Equations::clearing(const Vector& fields) const {
  Vector values(fields.size());
  if (clearing_) clearing_->evaluate(fields.data(), 1, values.data());
  return values;
}

}  // namespace ergomf::elements
