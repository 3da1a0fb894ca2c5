#include "elements/factor_system.hpp"

#include <cmath>

namespace ergomf::elements {

namespace {

/// Whole factors of a large cube take minutes. Only they give the monotone scheme's tails to many digits.
bool iterates(const Grid& grid, bool is_monotone) { return grid.dimension() == 3 && !is_monotone; }

/// Whole factors of n rows on a axes take about n^((a + 1)/2) operations.
double seconds_of_a_step(const Grid& grid, bool is_monotone) {
  constexpr double per_row = 2e-5;
  constexpr double per_operation = 3e-9;
  const auto rows = static_cast<double>(grid.size());
  const double operations =
      iterates(grid, is_monotone) ? 0 : std::pow(rows, static_cast<double>(grid.dimension() + 1) / 2);
  return per_row * rows + per_operation * operations;
}

}  // namespace

FactorSystem::FactorSystem(const Equations& equations, Index factor, const Grid& grid, const Vector& monotone)
    : equations_(&equations),
      factor_(factor),
      generator_(grid, monotone),
      is_monotone_(monotone.minCoeff() == 1),
      step_seconds_(seconds_of_a_step(grid, is_monotone_)),
      kernel_(equations.kernel(grid)),
      pins_(equations.model().switches ? 1 : grid.populations, -1),
      law_(iterates(grid, is_monotone_)),
      own_hjb_(iterates(grid, is_monotone_)) {}

Matrix FactorSystem::evaluate(const Equations& equations, const Matrix& slopes, const Vector& log_m,
                              const Vector& fields) const {
  Matrix convolutions;
  if (kernel_.size() > 0) {
    const Matrix other = &equations == equations_ ? Matrix() : equations.kernel(state_.grid);
    const Matrix& kernel = &equations == equations_ ? kernel_ : other;
    const Vector seen = equations.volume(factor_) * log_m.array().exp() * weights().array();
    convolutions = Matrix::Zero(seen.size(), 2);
    convolutions.col(0) = kernel * seen;
    if (equations.model().outline.kind == Kind::control) convolutions.col(1) = kernel.transpose() * seen;
  }
  Matrix local = equations.local_values(factor_, state_.grid, slopes, log_m, convolutions, fields, softness_);
  const Columns columns{state_.grid.dimension()};
  local.middleCols(columns.covariance(0, 0), columns.integrand(0) - columns.covariance(0, 0)) *= ease_;
  return local;
}

Vector FactorSystem::means_of(const Matrix& local, const Vector& masses) const {
  return local.rightCols(equations_->model().mean_count()).transpose() * masses;
}

Vector FactorSystem::sizes() const { return means_of(local_.cwiseAbs2(), masses_.cwiseAbs()).cwiseSqrt(); }

double FactorSystem::energy() const {
  constexpr double share_of_level = 1e-3;  // Keeps it above 0 where the cost is flat.
  const Vector cost = local_.col(Columns{state_.grid.dimension()}.integrand(WiderModel::cost_mean));
  const double mean = cost.dot(masses_);
  return (cost.array() - mean).abs().matrix().dot(masses_.cwiseAbs()) + share_of_level * std::abs(mean) + 1e-100;
}

Vector FactorSystem::normalised(const Equations& equations, Vector masses) const {
  for (Index g = 0; g < length(pins_); ++g) {
    auto own = masses.segment(g * group_size(), group_size());
    own *= (equations.model().switches ? 1 : equations.model().populations[g].share) / own.sum();
  }
  return masses;
}

Sparse FactorSystem::pinned(const Sparse& generator, double discount) const {
  // Rounding alone would set the rate at which a deep well empties, and its sign too.
  constexpr double beyond_rounding = 4e-15;
  Vector sinks = (beyond_rounding * (generator.cwiseAbs() * Vector::Ones(generator.cols()))).array() + discount;
  for (const Index pin : pins_) sinks[pin] += std::abs(generator.coeff(pin, pin));
  return Sparse(sinks.asDiagonal()) - generator;
}

bool FactorSystem::find_masses(const Sparse& generator) {
  // A pin that the process seldom visits leaves the matrix all but singular, but still shows where the mass is.
  constexpr double seldom = 1e-4;
  constexpr Index attempts = 3;
  Vector guide = state_.log_m.array().exp() * weights().array();
  for (Index attempt = 0;; ++attempt) {
    bool has_moved = false;
    Vector sources = Vector::Zero(guide.size());
    for (Index g = 0; g < length(pins_); ++g) {
      Index peak = 0;
      const double most = guide.segment(g * group_size(), group_size()).cwiseAbs().maxCoeff(&peak);
      if (pins_[g] < 0 || std::abs(guide[pins_[g]]) < seldom * most) {
        pins_[g] = g * group_size() + peak;
        has_moved = true;
      }
      sources[pins_[g]] = 1;
    }
    if (attempt > 0 && (!has_moved || attempt == attempts)) return !has_moved;
    if (!law_.compute(pinned(generator, 0))) return false;
    guide = masses_ = normalised(*equations_, law_.solve_transposed(sources, SparseFactors::Accuracy::full));
    if (!masses_.allFinite()) return false;
  }
}

bool FactorSystem::linearise(const State& whole, double slowness) {
  const Equations& equations = *equations_;
  const FactorState& state = state_ = whole.factors[factor_];
  fields_ = whole.fields;
  softness_ = whole.softness;
  ease_ = whole.ease;
  volume_ = equations.volume(factor_);
  slopes_ = generator_.slopes(state.p);
  local_ = evaluate(equations, slopes_, state.log_m, fields_);
  if (!local_.allFinite()) return false;
  motion_ = generator_.coefficients(equations, factor_, local_, Columns{state.grid.dimension()}.velocity(0));
  diffusion_ = generator_.coefficients(equations, factor_, local_, std::nullopt);
  if (!find_masses(generator_.matrix(motion_) + generator_.stabiliser(motion_))) return false;

  const double discount = equations.model().discount;
  const Matrix transport = generator_.coefficients(equations, factor_, local_, Columns::transport(0));
  const Sparse stabiliser = generator_.stabiliser(transport);
  const Sparse generator = generator_.matrix(transport) + stabiliser;
  const double rate = Vector(generator.diagonal()).cwiseAbs().cwiseInverse().dot(masses_.cwiseAbs());
  const Sparse matrix = pinned(generator, discount + (slowness > 0 ? slowness / rate : 0));
  shares_factors_ = law_.is_of(matrix);
  if (!shares_factors_ && !own_hjb_.compute(matrix)) return false;
  shift_ = hjb().solve(Vector::Ones(state.p.size()));
  residual_ = local_.col(Columns::hamiltonian) + discount * state.p - generator_.apply(diffusion_, state.p) -
              stabiliser * state.p;
  for (Index g = 0; g < length(pins_); ++g) {
    const auto own = masses_.segment(g * group_size(), group_size());
    residual_.segment(g * group_size(), group_size()).array() -=
        residual_.segment(g * group_size(), group_size()).dot(own) / own.sum();
  }
  return residual_.allFinite() && shift_.allFinite();
}

double FactorSystem::density_floor() const {
  // Of the peak. Below it, what elements of high degree give is noise, and so is all below its most negative value.
  constexpr double resolved = 1e-11;
  constexpr double representable = 1e-200;
  const Vector now = density();
  return std::max((is_monotone_ ? representable : resolved) * now.maxCoeff(), -now.minCoeff());
}

Vector FactorSystem::density_defect() const {
  const double floor = density_floor();
  return ((density().array().abs() + floor) / (state_.log_m.array().exp() + floor)).log();
}

FactorSystem::Change FactorSystem::respond(const Equations& equations, const Vector& log_m, const Vector& fields,
                                           double share) const {
  const Vector seen = state_.log_m + log_m;
  Vector misfit = share * residual_;
  if (&equations != equations_ || !log_m.isZero(0) || !fields.isZero(0)) {
    const Matrix local = evaluate(equations, slopes_, seen, fields_ + fields);
    misfit += local.col(Columns::hamiltonian) - local_.col(Columns::hamiltonian) +
              (equations.model().discount - equations_->model().discount) * state_.p -
              generator_.apply(generator_.coefficients(equations, factor_, local, std::nullopt) - diffusion_, state_.p);
  }
  Change change{-hjb().solve(misfit)};
  for (Index g = 0; g < length(pins_); ++g) {
    const double lambda = change.p[pins_[g]] / shift_[pins_[g]];
    change.p.segment(g * group_size(), group_size()) -= lambda * shift_.segment(g * group_size(), group_size());
  }
  const Matrix local = evaluate(equations, slopes_ + generator_.slopes(change.p), seen, fields_ + fields);
  const Matrix motion =
      generator_.coefficients(equations, factor_, local, Columns{state_.grid.dimension()}.velocity(0));
  change.masses =
      normalised(equations, masses_ + law_.solve_transposed(generator_.apply_transposed(motion - motion_, masses_))) -
      masses_;
  change.means = means_of(local - local_, masses_) + means_of(local, change.masses);
  const Vector now = density();
  change.log_m =
      (change.masses.cwiseQuotient(weights()) / volume_ - std::log(equations.volume(factor_) / volume_) * now).array() *
      now.array().sign() / (now.array().abs() + density_floor());
  return change;
}

}  // namespace ergomf::elements
