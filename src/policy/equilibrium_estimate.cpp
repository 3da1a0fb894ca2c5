#include "policy/equilibrium_estimate.hpp"

#include <cmath>

namespace ergomf {
namespace {

Estimate over_walkers(const Vector& values) { return mean_of(span_of(values)); }

/// A reading takes an evaluation for each integrand, and walkers part little in fewer moves.
Index moves_between_readings(Index integrands, Index moves) { return std::min(moves, std::max<Index>(4, integrands)); }

}  // namespace

EquilibriumEstimate::EquilibriumEstimate(Walkers& walkers, Response& response, const Origins& origins)
    : walkers_(walkers),
      response_(response),
      origins_(origins),
      fields_(walkers.fields()),
      count_(length(fields_.integrands())),
      sums_(walkers.batch().table.add_rows(fields_.size() == 0 ? 0 : count_ + 1)) {}

Exprs EquilibriumEstimate::sums_after_move(Expr gain) const {
  Exprs totals = sums_;
  for (Index k = 0; k < length(totals); ++k) totals[k] = totals[k] + fields_.covariates()[k];
  for (Index k = 0; k < count_; ++k) totals[k] = totals[k] + walkers_.scores()[k] / max(gain, 1e-30);
  return totals;
}

void EquilibriumEstimate::read(Index move, Index moves, Epoch& epoch) {
  const Index spacing = moves_between_readings(count_, moves);
  if (move == 0) epoch.defects = RowMatrix::Zero(count_, walkers_.count());
  const Index readings = moves / spacing;
  if (count_ > 0 && (move + 1) % spacing == 0) epoch.defects += response_.defects() / static_cast<double>(readings);
}

void EquilibriumEstimate::close(Index moves, Epoch& epoch) {
  if (sums_.empty()) return;
  epoch.observed = matrix_of(walkers_.batch().gather(sums_), count_ + 1, walkers_.count()) / static_cast<double>(moves);
}

void EquilibriumEstimate::add_round(const std::array<Epoch, 2>& epochs, const Vector& weighted_residuals) {
  if (sums_.empty()) return;
  RowMatrix observed = (epochs[0].observed + epochs[1].observed) / 2;
  observed.colwise() -= Vector(observed.rowwise().mean());
  last_ = (epochs[0].defects + epochs[1].defects) / 2;
  if (rounds_++ == 0) {
    first_ = last_;
    defects_[0] = defects_[1] = 0 * last_;
    effects_ = observed_ = 0 * observed;
    residuals_ = 0 * weighted_residuals.transpose();
  }
  for (const Index level : {0, 1}) defects_[level] += epochs[level].defects;
  // Within this round, and either way between it and the last.
  effects_ -= (observed + observed_) * weighted_residuals.asDiagonal() + observed * residuals_.row(0).asDiagonal();
  observed_ = observed;
  residuals_ = weighted_residuals.transpose();
  summarise();
  result_.remainder = std::abs(response_.remainder(result_.change));
}

void EquilibriumEstimate::set_log_z_defect(const Estimate& defect) {
  log_z_defect_ = defect;
  summarise();
}

void EquilibriumEstimate::forget() {
  rounds_ = 0;
  result_.remainder = 0;
  summarise();
}

void EquilibriumEstimate::summarise() {
  const Index size = fields_.size();
  Result found{Vector::Zero(size), Vector::Zero(size)};
  found.remainder = result_.remainder;
  if (response_.gains().size() == 0) return void(result_ = found);
  // The externality is a quadratic, so central differences give its slope.
  RowMatrix gains(size + 2, size);
  gains << response_.gains(), response_.gains().row(size);
  for (Index k = 0; k < size; ++k) {
    const Vector unit = (1 + std::abs(fields_.seen()[k])) * Vector::Unit(size, k);
    gains.row(size + 1) -= (fields_.externality(fields_.seen() + unit) - fields_.externality(fields_.seen() - unit)) /
                           (2 * unit[k]) * gains.row(k);
  }
  const auto rounds = static_cast<double>(rounds_);
  for (Index row = 0; row < size + 2; ++row) {
    const auto gain = gains.row(row).head(count_);
    const double by_log_z = fields_.reads_density() ? gains(row, size - 1) : 0;
    Estimate change, step, effect;
    double stuck = 0;
    double of_defects = fields_.needs_normaliser() ? std::abs(by_log_z * log_z_defect_.value) : 0;
    if (rounds_ > 0) {
      Vector effects = gain * effects_.topRows(count_) / rounds;
      if (row >= size) effects += effects_.row(count_) / rounds;
      // As for λ itself, the two steps are extrapolated half way beyond the finer.
      const RowMatrix defects = (1.5 * defects_[1] - 0.5 * defects_[0]) / rounds;
      effect = over_walkers(effects);
      change = over_walkers((gain * defects).transpose() + effects);
      step = over_walkers(gain * (defects_[1] - defects_[0]) / rounds);
      const Vector first = gain * first_;
      const Vector last = gain * last_;
      const Estimate kept = over_walkers((first.array() - first.mean()) * (last.array() - last.mean()));
      const Vector later = (Vector(gain * (defects_[0] + defects_[1]) / 2) - first) / std::max(1.0, rounds - 1);
      stuck = worst(kept.value > beyond_doubt * kept.error ? std::sqrt(kept.value) : 0,
                    origins_.overlaps(later).deviation());
      Vector sizes = defects.rowwise().mean().cwiseAbs();
      // A field's own defect passes through no response.
      if (row < count_) sizes[row] = 0;
      of_defects += gain.cwiseAbs().dot(sizes);
    }
    change.value += by_log_z * log_z_defect_.value;
    const double of_step = beyond_noise(step.value, step.error) / 2;
    double unit = 1;
    if (row < size) {
      found.change[row] = change.value;
      found.errors[row] = margin_of_standard_errors * std::hypot(change.error, by_log_z * log_z_defect_.error) +
                          of_step + stuck + std::abs(effect.value);
      if (row < fields_.observed().begin || row >= fields_.observed().end) continue;
      unit = size_of_lambda_ / std::max(1.0, std::abs(fields_.seen()[row] + change.value));
    }
    if (row == size) found.lambda = change.value;
    double& sampling_error = row < size ? found.observed_sampling_error : found.sampling_error;
    sampling_error = worst(sampling_error, unit * change.error);
    found.normaliser_error = worst(found.normaliser_error, unit * std::abs(by_log_z) * log_z_defect_.error);
    found.time_step_error = worst(found.time_step_error, unit * of_step);
    found.stuck = std::max(found.stuck, unit * stuck);
    found.of_residual = worst(found.of_residual, unit * std::abs(effect.value));
    found.of_defects = worst(found.of_defects, unit * of_defects);
  }
  found.externality = fields_.externality(fields_.seen() + found.change);
  result_ = found;
  walkers_.batch().device().ranks().broadcast(span_of(result_.change));
}

void EquilibriumEstimate::apply() {
  response_.apply(result_.change);
  log_z_defect_.value = 0;
  forget();
}

void EquilibriumEstimate::exchange(const Exchange& with) {
  if (sums_.empty()) return;
  with("equilibrium/rounds", rounds_);
  with("equilibrium/log_z_defect", log_z_defect_.value);
  with("equilibrium/log_z_error", log_z_defect_.error);
  with("equilibrium/remainder", result_.remainder);
  if (fields_.observed().size() > 0) with("equilibrium/size_of_lambda", size_of_lambda_);
  const auto exchange_rows = [&](const std::string& name, RowMatrix& matrix, Index rows) {
    if (rounds_ <= 0) return;
    std::vector<double> values = entries_of(matrix);
    with("equilibrium/" + name, values, rows * walkers_.count());
    matrix = matrix_of(values, rows, walkers_.count());
  };
  exchange_rows("coarse", defects_[0], count_);
  exchange_rows("fine", defects_[1], count_);
  exchange_rows("first", first_, count_);
  exchange_rows("last", last_, count_);
  exchange_rows("effects", effects_, count_ + 1);
  exchange_rows("observed", observed_, count_ + 1);
  exchange_rows("residuals", residuals_, 1);
  if (with.restores()) summarise();
}

}  // namespace ergomf
