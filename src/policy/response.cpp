#include "policy/response.hpp"

#include <cmath>

#include "policy/galerkin_steps.hpp"

namespace ergomf {
namespace {

/// The most that a difference quotient moves a parameter, whose terms are of size 1 in log ν.
constexpr double small_step = 1e-6;

Exprs derivatives_of(const Field& p) {
  Exprs all = p.slopes;
  all.push_back(p.second);
  return all;
}

}  // namespace

Response::Response(Walkers& walkers)
    : walkers_(walkers), fields_(walkers.fields()), count_(length(fields_.integrands())) {
  if (fields_.size() == 0) return;
  LocalEquation& equation = walkers.equation();
  BatchTable& table = walkers.batch().table;
  const Exprs derivatives = derivatives_of(equation.field());
  Exprs coefficients = equation.velocity();
  coefficients.push_back(table.graph().constant(walkers.batch().model.dynamics.typical_diffusion));
  base_ = table.add_rows(length(derivatives));
  nudge_ = table.add_scalar();
  keep_base_.emplace(table, assigning(base_, derivatives));
  Exprs quotients, readings;
  for (Index j = 0; j < length(base_); ++j) quotients.push_back((derivatives[j] - base_[j]) / nudge_);
  for (const Expr integrand : fields_.integrands()) {
    const Exprs variate = table.add_rows(length(base_));
    find_variate_.emplace_back(table, assigning(variate, quotients));
    readings.push_back(integrand - table.graph().dot(coefficients, variate));
  }
  append(readings, {equation.energy(), equation.evaluation().jets[0]});
  readings_ = table.add_rows(length(readings));
  read_.emplace(table, assigning(readings_, readings));
}

void Response::find_variates() {
  CollocationBatch& batch = walkers_.batch();
  const std::vector<double> parameters = batch.ansatz.parameters_on_host();
  keep_base_->run(batch.columns());
  for (Index k = 0; k < count_; ++k) {
    const double nudge = small_step / (variates_.row(k).lpNorm<Eigen::Infinity>() + 1e-100);
    batch.ansatz.assign(entries_of(vector_of(parameters) + nudge * variates_.row(k).transpose()));
    batch.forward(walkers_.equation().evaluation());
    batch.table.set(nudge_, nudge);
    find_variate_[k].run(batch.columns());
  }
  batch.ansatz.assign(parameters);
  batch.forward(walkers_.equation().evaluation());
}

RowMatrix Response::read() {
  read_->run(walkers_.batch().columns());
  return matrix_of(walkers_.batch().gather(readings_), length(readings_), walkers_.count());
}

RowMatrix Response::defects() {
  find_variates();
  return read().topRows(count_).colwise() - fields_.seen().head(count_);
}

Vector Response::shift(const Vector& way, const Vector& change) {
  CollocationBatch& batch = walkers_.batch();
  const Exprs value{walkers_.equation().evaluation().jets[0]};
  const Vector before = vector_of(batch.gather(value));
  batch.ansatz.assign(entries_of(vector_of(batch.ansatz.parameters_on_host()) + way));
  batch.forward(walkers_.equation().evaluation());
  Vector rise = vector_of(batch.gather(value)) - before;
  fields_.see_normalised(fields_.seen() + change, span_of(rise));
  return rise;
}

void Response::try_shift(const Vector& way, const Vector& change, FunctionRef<void(const Vector& rise)> look) {
  Ansatz& ansatz = walkers_.batch().ansatz;
  const std::vector<double> parameters = ansatz.parameters_on_host();
  const Vector seen = fields_.seen();
  look(shift(way, change));
  ansatz.assign(parameters);
  fields_.see(seen);
  walkers_.equation().evaluate();
}

Vector Response::means_after(const Vector& way, const Vector& change) {
  Vector means(count_ + 1);
  try_shift(way, change, [&](const Vector& rise) {
    // What u leaves of an integrand follows the density, which changes about as a Gibbs density would.
    const Vector weights = (rise.array() - rise.maxCoeff()).exp();
    const RowMatrix readings = read();
    means << readings.topRows(count_) * weights / weights.sum(), readings.row(count_).mean();
  });
  return means;
}

double Response::deviation_of(const Vector& way) {
  double variance = 0;
  try_shift(way, Vector::Zero(fields_.size()),
            [&](const Vector& rise) { variance = (rise.array() - rise.mean()).square().mean(); });
  return std::sqrt(variance);
}

Vector Response::slope_along(const Vector& way, const Vector& change) {
  const RowMatrix readings = read();
  // A field that moves no parameter is nudged by its own size.
  Vector sizes = Vector::Ones(change.size());
  sizes.head(count_) = fields_.seen().head(count_).cwiseAbs() + readings.topRows(count_).cwiseAbs().rowwise().mean();
  sizes = (sizes.array() > 0).select(sizes, 1);
  const double nudge =
      small_step /
      (std::max(way.lpNorm<Eigen::Infinity>(), change.cwiseQuotient(sizes).lpNorm<Eigen::Infinity>()) + 1e-100);
  return (means_after(nudge * way, nudge * change) - readings.topRows(count_ + 1).rowwise().mean()) / nudge;
}

RowMatrix Response::resolvent(double inertia) const {
  RowMatrix matrix = RowMatrix::Identity(fields_.size(), fields_.size());
  matrix.topRows(count_) = (1 + inertia) * matrix.topRows(count_) - slopes_.topRows(count_);
  return inverse(matrix);
}

void Response::take(const RowMatrix& ways) {
  const Index size = fields_.size();
  answers_ = ways.middleRows(1, size);
  variates_ = ways.bottomRows(count_);
  find_variates();
  slopes_.resize(count_ + 1, size);
  for (Index k = 0; k < size; ++k) slopes_.col(k) = slope_along(answers_.row(k), Vector::Unit(size, k));
  gains_.resize(size + 1, size);
  gains_.topRows(size) = resolvent(0);
  gains_.row(size) = slopes_.row(count_) * gains_.topRows(size);
  walkers_.batch().device().ranks().broadcast(span_of(gains_));
}

Vector Response::step(const Vector& way, double log_z_defect, double share) {
  // A mode that feeds on itself by more than this gets inertia, so that the step keeps the direction of the defect.
  constexpr double most_feedback = 0.7;
  constexpr Index most_halvings = 10;
  const Index size = fields_.size();
  const Vector seen = fields_.seen();
  Vector defect = Vector::Constant(size, log_z_defect);
  defect.head(count_) = read().topRows(count_).rowwise().mean() - seen.head(count_);
  defect.head(count_) += slope_along(way, Vector::Zero(size)).head(count_);
  const RowMatrix feedback = slopes_.topLeftCorner(count_, count_);
  const double fastest = count_ > 0 && feedback.allFinite() ? spectral_abscissa(feedback) : 0;
  Vector change = resolvent(std::max(0.0, fastest - most_feedback)) * defect;
  // The response is linear only as far as the walkers reach, so the fields go no further than the control can follow.
  change *= std::min(1.0, most_change_of_log_density(walkers_.batch().model.dimension) /
                              deviation_of(way + answers_.transpose() * change));
  walkers_.batch().device().ranks().broadcast(span_of(change));
  // A formula may be undefined beyond some value of a moment.
  for (Index halving = 0; halving <= most_halvings; ++halving) {
    if (halving == most_halvings) change.setZero();
    fields_.see(seen + share * change);
    walkers_.equation().evaluate_formulas();
    if (std::isfinite(walkers_.equation().measure().error)) break;
    change /= 2;
  }
  return way + answers_.transpose() * change;
}

double Response::remainder(const Vector& change) {
  const double before = read().row(count_).mean();
  return means_after(answers_.transpose() * change, change)[count_] - before - slopes_.row(count_).dot(change);
}

void Response::apply(const Vector& change) {
  walkers_.resample(entries_of(shift(answers_.transpose() * change, change)));
}

void Response::exchange(const Exchange& with) {
  if (fields_.size() == 0) return;
  exchange_matrix(with, "response/answers", answers_);
  exchange_matrix(with, "response/variates", variates_);
  exchange_matrix(with, "response/slopes", slopes_);
  exchange_matrix(with, "response/gains", gains_);
  const Index size = fields_.size();
  const Index parameters = walkers_.batch().ansatz.parameter_count();
  if (gains_.size() > 0 &&
      !(answers_.rows() == size && answers_.cols() == parameters && variates_.size() == count_ * parameters &&
        variates_.rows() == count_ && slopes_.rows() == count_ + 1 && slopes_.cols() == size &&
        gains_.rows() == size + 1 && gains_.cols() == size))
    fail("the stored response is inconsistent");
}

}  // namespace ergomf
