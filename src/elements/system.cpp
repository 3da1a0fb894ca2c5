#include "elements/system.hpp"

#include <cmath>

namespace ergomf::elements {
namespace {

/// Of a difference quotient, relative to the size of what changes.
constexpr double small_step = 1e-6;

}  // namespace

System::System(const Equations& equations, const State& state, const std::vector<Vector>& monotone)
    : equations_(equations), starts_{state.fields.size()}, sizes_(Vector::Constant(state.fields.size(), small_step)) {
  for (Index f = 0; f < length(state.factors); ++f) {
    const Grid& grid = state.factors[f].grid;
    factors_.emplace_back(equations, f, grid, monotone.empty() ? Vector::Ones(grid.size()) : monotone[f]);
    starts_.push_back(starts_.back() + (equations.reads_density() ? grid.size() : 0));
  }
  prices_ = Vector::Zero(starts_.back());
  for (Index j = 0; j < state.fields.size(); ++j) {
    const MeanField& field = equations.model().fields[j];
    if (!field.clears) continue;
    prices_[j] = 1;
    sizes_[j] = field.range.upper - field.range.lower;
  }
}

double System::step_seconds() const {
  double sum = 0;
  for (const FactorSystem& own : factors_) sum += own.step_seconds();
  return sum;
}

double System::energy() const {
  double sum = 0;
  for (const FactorSystem& own : factors_) sum += own.energy();
  return sum;
}

double System::noise() const {
  double sum = 0;
  for (const FactorSystem& own : factors_) sum += own.masses().cwiseMin(0).lpNorm<1>();
  return equations_.reads_density() ? std::sqrt(sum) : 0;
}

Vector System::made(const Vector& means, const Vector& fields) const {
  return means.segment(equations_.model().field_mean(0), fields.size()) +
         prices_.head(fields.size()).cwiseProduct(fields);
}

bool System::linearise(const State& state, double slowness) {
  const Index count = state.fields.size();
  const Index first = equations_.model().field_mean(0);
  fields_ = state.fields;
  means_ = Vector::Zero(equations_.model().mean_count());
  defect_.resize(starts_.back());
  for (Index f = 0; f < length(factors_); ++f) {
    if (!factors_[f].linearise(state, slowness)) return false;
    means_ += factors_[f].means();
    if (equations_.reads_density())
      defect_.segment(starts_[f], starts_[f + 1] - starts_[f]) = factors_[f].density_defect();
  }
  const Vector fields = made(means_, fields_);
  means_.segment(first, count) = fields;
  weigh();
  defect_.head(count) = fields - fields_ + clearing_units_.cwiseProduct(equations_.clearing(fields));
  return defect_.allFinite();
}

void System::weigh() {
  constexpr double least_mass = 1e-8;  // Shared by all nodes, so that none has the weight 0.
  const Index count = fields_.size();
  const Index first = equations_.model().field_mean(0);
  Vector now = Vector::Zero(count);
  weights_.resize(starts_.back());
  for (Index f = 0; f < length(factors_); ++f) {
    now += factors_[f].sizes().segment(first, count);
    const Index size = starts_[f + 1] - starts_[f];
    if (size > 0)
      weights_.segment(starts_[f], size) =
          (factors_[f].masses().array().abs() + least_mass / static_cast<double>(size)).sqrt();
  }
  sizes_ = sizes_.cwiseMax(now);
  weights_.head(count) = sizes_.cwiseInverse();
  if (clearing_units_.size() == count) return;
  const Vector fields = means_.segment(first, count);
  Vector spread = Vector::Constant(count, 1e-100);
  for (Index j = 0; j < count && !prices_.isZero(0); ++j)
    spread +=
        (equations_.clearing(fields + small_step * sizes_[j] * Vector::Unit(count, j)) - equations_.clearing(fields))
            .cwiseAbs() /
        small_step;
  clearing_units_ = sizes_.cwiseQuotient(spread);
}

void System::Response::add(double factor, const Response& other) {
  for (Index f = 0; f < length(p); ++f) p[f] += factor * other.p[f];
  defect += factor * other.defect;
  means += factor * other.means;
  moved += std::abs(factor) * other.moved;
}

System::Response System::respond(const Equations& equations, const Vector& seen, double share, double step) const {
  const Index count = fields_.size();
  const Index first = equations_.model().field_mean(0);
  const Vector fields = step * seen.head(count);
  Response response{{}, -seen, Vector::Zero(means_.size())};
  for (Index f = 0; f < length(factors_); ++f) {
    const Index size = starts_[f + 1] - starts_[f];
    const Vector log_m =
        size > 0 ? Vector(step * seen.segment(starts_[f], size)) : Vector::Zero(factors_[f].masses().size());
    const FactorSystem::Change change = factors_[f].respond(equations, log_m, fields, step * share);
    response.p.emplace_back(change.p / step);
    response.means += change.means / step;
    response.moved += change.masses.lpNorm<1>() / step;
    if (size > 0) response.defect.segment(starts_[f], size) += change.log_m / step;
  }
  const Vector before = means_.segment(first, count);
  const Vector rise = made(response.means, seen.head(count));
  response.means.segment(first, count) = rise;
  response.defect.head(count) +=
      rise +
      clearing_units_.cwiseProduct(equations.clearing(before + step * rise) - equations_.clearing(before)) / step;
  return response;
}

System::Response System::respond(const Vector& seen) const {
  // A density's tails may change by far more than its bulk, and still be linear.
  constexpr double tails = 1e-3;
  const Index count = fields_.size();
  const double size =
      std::max(seen.cwiseProduct(weights_).norm(), tails * seen.tail(seen.size() - count).lpNorm<Eigen::Infinity>());
  return respond(equations_, seen, 0, size > 0 ? small_step / size : 1);
}

System::Response System::respond_to_residual() const {
  return respond(equations_, Vector::Zero(defect_.size()), 1, small_step);
}

Vector System::seen(const State& state) const {
  Vector all(starts_.back());
  all.head(state.fields.size()) = state.fields;
  for (Index f = 0; f < length(factors_) && equations_.reads_density(); ++f)
    all.segment(starts_[f], starts_[f + 1] - starts_[f]) = state.factors[f].log_m;
  return all;
}

void System::advance(State& state, const Vector& seen, const Response& response) const {
  constexpr double most_rise = 2;  // Of a log density in one step. A fall does no harm.
  for (Index j = 0; j < state.fields.size(); ++j) {
    const Bounds& range = equations_.model().fields[j].range;
    state.fields[j] = std::clamp(state.fields[j] + seen[j], range.lower, range.upper);
  }
  for (Index f = 0; f < length(factors_); ++f) {
    FactorState& own = state.factors[f];
    own.p += response.p[f];
    const double top = own.log_m.maxCoeff() + most_rise;
    const Eigen::ArrayXd defect = factors_[f].density_defect();
    if (!equations_.reads_density()) {
      own.log_m.array() += defect;
      continue;
    }
    // Beyond the defect, a step is δν/ν, which is huge where ν is near 0 and is not to be exponentiated.
    const Eigen::ArrayXd step = seen.segment(starts_[f], own.p.size());
    const Eigen::ArrayXd room = (step - defect).abs().asinh();
    own.log_m = (own.log_m.array() + step.min((defect + room).max(1)).max((defect - room).min(-1))).min(top);
  }
}

}  // namespace ergomf::elements
