#include "ensemble/solver.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "ensemble/selection.hpp"
#include "expression/formulas.hpp"
#include "sampling/streams.hpp"
#include "support/host_random.hpp"
#include "support/matrix.hpp"

namespace ergomf::ensemble {
namespace {

/// Of the short step, in units of one over the fastest rate.
constexpr double first_pace = 0.15;
/// A push counts as a velocity over one move, so shorter moves would make the sample noisier.
constexpr double training_pace = 0.3;
/// Of training: the least in which a step draws its points, and those in which it is tried.
constexpr Index moves_per_step = 80;
constexpr Index most_levels = 10;
constexpr double seconds_per_operation = 2e-10;

Vector deviations(const Matrix& rows) {
  return (rows.rowwise() - rows.colwise().mean()).colwise().norm() / std::sqrt(static_cast<double>(rows.rows()));
}

bool spreads_out(const Matrix& before, const Matrix& after) {
  constexpr double sure_growth = 1.3;
  return deviations(after).cwiseQuotient(deviations(before)).maxCoeff() > sure_growth;
}

}  // namespace

Solver::Solver(WiderModel model, std::vector<Variation> variations, Options options, Device& device)
    : model_(with_normalisers(std::move(model))),
      variations_(std::move(variations)),
      options_(options),
      device_(device),
      pace_(first_pace) {
  const Index d = model_.dimension();
  for (Variation& own : variations_) own.near = with_normalisers(std::move(own.near));
  const Index count = round_up(Walkers::usual_count, Walkers::walkers_per_coarse * model_.population_count());
  HostRandom random(options.seed);
  Matrix states(count, d + 1);
  for (Index i = 0; i < count; ++i) {
    for (Index j = 0; j < d; ++j) {
      const Axis& axis = model_.outline.domain[j];
      states(i, j) =
          axis.kind == Axis::Kind::space && !axis.has_a_wall() ? random.normal() : axis.from_unit(random.uniform());
    }
    states(i, d) = static_cast<double>(i / Walkers::walkers_per_coarse % model_.population_count());
  }
  policy_.fields = Vector::NullaryExpr(length(model_.fields), [&](Index j) {
    const MeanField& field = model_.fields[j];
    return field.clears ? (field.range.lower + field.range.upper) / 2 : 0;
  });
  design_.products = first_products(model_);
  design_.centre_on(model_, states);
  build(level_start_ = states);
  policy_.coefficients = Vector::Zero(walkers_->coefficient_count());
  walkers_->density() ? centre_basis(states) : begin_training();
  // A multiplier reads the moments, which may read the control, which reads the multipliers.
  for (Index pass = 0; pass < 3; ++pass) {
    const Vector means = measure_sizes();
    for (Index j = 0; j < policy_.fields.size(); ++j) {
      if (const double mean = means[model_.field_mean(j)]; !model_.fields[j].clears && std::isfinite(mean))
        policy_.fields[j] = mean;
    }
  }
}

void Solver::build(const Matrix& states) {
  const RandomKey key = random_key(options_.seed, Stream::walkers, 0);
  walkers_ = std::make_unique<Walkers>(model_, design_, device_, states.rows(), key);
  walkers_->place(states);
  varied_.clear();
  for (const Variation& own : variations_)
    varied_.push_back({std::make_unique<Walkers>(own.near, design_, device_, states.rows(), key), own.step});
}

void Solver::begin_training() {
  policy_.control_variates = Matrix::Zero(basis_size(), model_.mean_count());
  idle_ = 0;
  least_change_ = INFINITY;
  phase_ = Phase::training;
}

void Solver::centre_basis(const Matrix& states) {
  constexpr double ridge = 1e-9;
  const Index d = model_.dimension();
  const Matrix points = states.leftCols(d + 1).transpose();
  const auto table = [&](const Exprs& formulas) {
    Exprs inputs = model_.outline.x();
    inputs.push_back(walkers_->population());
    Matrix values(length(formulas), points.cols());
    HostFunction(formulas, inputs).evaluate(points.data(), points.cols(), values.data());
    return values;
  };
  const auto terms = [&] {
    Exprs all = walkers_->process().basis();
    append(all, walkers_->process().groups());
    return table(all);
  };
  const Index size = basis_size();
  const Index groups = model_.group_count();
  // A column for p, and one for log ν.
  Matrix weights = Matrix::Zero(size + groups, walkers_->equation_count());
  weights.col(0).head(size) = policy_.coefficients.head(size);
  if (walkers_->density()) weights.col(1) = policy_.coefficients.tail(size + groups);
  Matrix targets = terms().transpose() * weights;
  design_.centre_on(model_, states);
  build(states);
  if (walkers_->density() && design_.level == 0) {
    targets.col(1) = log_gaussians(model_, states, table({walkers_->density()->reference()}).transpose());
    weights.col(1).setZero();
    policy_.fields.tail(groups).setZero();
  }
  const Matrix values = terms();
  Matrix gram = values * values.transpose();
  gram.diagonal() *= 1 + ridge;
  gram.diagonal().array() += 1e-100;  // A population may have no walkers.
  // There may be more terms than walkers, so the fit is of a change.
  weights += solve_linear(gram, values * (targets - values.transpose() * weights));
  policy_.coefficients.head(size) = weights.col(0).head(size);
  if (walkers_->density()) policy_.coefficients.tail(size + groups) = weights.col(1);
  device_.ranks().broadcast(span_of(policy_.coefficients));
  begin_training();
}

void Solver::grow(const Vector& shortfalls, FunctionRef<void()> poll) {
  // Small steps choose better, but a level has a cost of its own.
  constexpr double growth = 0.6;
  constexpr Index least_growth = 100;
  constexpr Index moves_per_draw = 3;
  constexpr Index draws_per_step = 10;
  constexpr double slowness_after_growth = 0.002;
  // The equations, and the mean that is furthest from its aim unless that is λ.
  std::vector<Index> targets{2 * model_.mean_count()};
  if (walkers_->density()) targets.push_back(targets[0] + 2);
  Index furthest = 0;
  shortfalls.maxCoeff(&furthest);
  if (furthest >= model_.field_mean(0)) targets.push_back(furthest);
  const Index terms = walkers_->process().term_count();
  const Index wanted = least_growth + std::llround(growth * static_cast<double>(terms));
  const Index count = design_.room(model_) < 2 * wanted ? design_.room(model_) : wanted;
  phase_ = Phase::training;
  walkers_->set(policy_);
  const std::vector<Monomial> more =
      select_products(model_, design_, *walkers_, targets, count, draws_per_step * draws(), [&] {
        poll();
        move(moves_per_draw);
      });

  // The new terms come after each population's others.
  std::vector<double> padded = entries_of(policy_.coefficients);
  for (Index equation = walkers_->equation_count(); equation-- > 0;) {
    for (Index k = model_.population_count(); k > 0; --k)
      padded.insert(padded.begin() + equation * basis_size() + k * terms, more.size(), 0);
  }
  design_.products.insert(design_.products.end(), more.begin(), more.end());
  // The new terms are quicker. Unless the longer step follows them too, it may agree with the shorter by chance.
  pace_ = std::min(pace_, first_pace / static_cast<double>(++design_.level));
  build(walkers_->states());
  policy_.coefficients = vector_of(padded);
  steps_ = 0;
  slowness_ = slowness_after_growth;
  begin_training();
}

Vector Solver::measure_sizes() {
  constexpr double least_size = 1e-6;
  walkers_->set(policy_);
  const Matrix integrands = walkers_->reading().middleCols(model_.mean_count(), model_.mean_count());
  Vector means = integrands.colwise().mean();
  const Vector spreads = deviations(integrands);
  energy_ = spreads[WiderModel::cost_mean] + 1e-3 * std::abs(means[WiderModel::cost_mean]) + 1e-100;
  sizes_ = (spreads + means.cwiseAbs()).array() + least_size;
  for (Index j = 0; j < length(model_.fields); ++j) {
    if (model_.fields[j].is_normaliser) sizes_[model_.field_mean(j)] = 1;
    if (model_.fields[j].clears)
      sizes_[model_.field_mean(j)] = model_.fields[j].range.upper - model_.fields[j].range.lower;
  }
  return means;
}

void Solver::measure_motion() {
  // Where the noise is weak along an axis, a flow round a circuit would count as a steep well.
  constexpr double most_steepness = 8;
  const Index d = model_.dimension();
  const Matrix motion = walkers_->motion();
  const Eigen::ArrayXd speeds = motion.leftCols(d).colwise().squaredNorm() / static_cast<double>(motion.rows());
  const Eigen::ArrayXd noises = motion.middleCols(d, d).colwise().mean();
  const Eigen::ArrayXd variances = deviations(walkers_->states().leftCols(d)).array().square();
  const Eigen::ArrayXd crossing = (speeds / variances).sqrt();
  rate_ = (noises / (2 * variances) + crossing + (2 * speeds / (noises + 1e-300)).min(most_steepness * crossing))
              .maxCoeff();
  for (const Population& own : model_.populations)
    rate_ = std::max(rate_, 3 * std::accumulate(own.rates.begin(), own.rates.end(), 0.0));
  response_ = motion.rightCols(1).mean() / noises.sum();
}

void Solver::move(Index moves) {
  const bool estimates = phase_ == Phase::estimating;
  // A step of training spans few pseudo-times, so a control that cannot yet hold the walkers does not lose them.
  constexpr double pseudo_times = 2;
  const double pace =
      estimates ? pace_ : std::min(training_pace, pseudo_times / (slowness_ * static_cast<double>(moves_per_step)));
  for (Index k = 0; k < moves; ++k) walkers_->move(pace / rate_, estimates, ++moves_);
}

Index Solver::draws() const {
  constexpr Index points_per_unknown = 24;
  return std::max<Index>(6, points_per_unknown * basis_size() / walkers_->count());
}

double Solver::trusted_share(const Vector& way) {
  constexpr double most_change = 1;
  constexpr Index most_halvings = 60;
  const Index d = model_.dimension();
  const Matrix before = walkers_->motion();
  const Eigen::ArrayXd room =
      before.leftCols(d).cwiseAbs2().colwise().mean() + rate_ * before.middleCols(d, d).colwise().mean();
  double share = 1;
  for (Index halving = 0; halving < most_halvings; ++halving, share /= 2) {
    Policy moved = policy_;
    moved.coefficients += share * way;
    walkers_->set(moved);
    const Eigen::ArrayXd changes = (walkers_->motion() - before).cwiseAbs2().colwise().mean();
    const bool is_small = changes.head(d).sum() <= most_change * room.sum() && changes[2 * d] <= most_change;
    if (!device_.ranks().any(!is_small)) break;
  }
  return share;
}

void Solver::train(FunctionRef<void()> poll) {
  constexpr Index moves_per_draw = 8;
  // A larger basis begins near its solution.
  const Index patience = design_.level == 0 ? 3 : 1;
  constexpr Index most_steps = 60;
  constexpr Index most_steps_in_all = 400;
  constexpr double least_slowness = 1e-4;
  constexpr double most_slowness = 30;
  constexpr double first_softness = 0.2;
  const Index d = model_.dimension();
  const Index first_field = model_.field_mean(0);
  const Index fields = policy_.fields.size();
  measure_sizes();
  measure_motion();
  const Matrix states = walkers_->states();
  if (!std::isfinite(rate_ + energy_) || ++all_steps_ > most_steps_in_all ||
      deviations(states.leftCols(d)).maxCoeff() > 1e8) {
    phase_ = Phase::escaping;
    return;
  }
  if (steps_ == 0) level_start_ = states.leftCols(d + 1);
  if (device_.ranks().any(design_.is_stale(model_, states))) {
    centre_basis(states);
    walkers_->set(policy_);
  }
  policy_.softness = first_softness * energy_ / static_cast<double>(d) * std::pow(0.5, design_.level);

  const double inverse_time = slowness_ * rate_;
  const bool is_last = idle_ >= patience || steps_ >= most_steps;
  Policy next = policy_;
  const Responses found = Galerkin(model_, *walkers_, varied_, device_)
                              .step(next, sizes_.segment(first_field, fields), inverse_time, rate_,
                                    draws() * (is_last ? 3 : 1), is_last && !varied_.empty(), [&] {
                                      poll();
                                      move(moves_per_draw);
                                    });
  const double share = trusted_share(found.coefficients.col(0));
  const Vector means = found.base + share * (1 - share / 2) * found.means.col(0);
  const FieldConditions conditions(model_, policy_.fields, means, found);
  Vector step = conditions.step(means, inverse_time > 1e-3 * rate_ ? 3 * inverse_time / rate_ : 0);
  device_.ranks().broadcast({step.data(), step.data() + fields});
  step /= std::max(1.0, step.cwiseQuotient(sizes_.segment(first_field, fields)).lpNorm<Eigen::Infinity>());
  for (Index j = 0; j < fields; ++j)
    step[j] = std::clamp(policy_.fields[j] + step[j], model_.fields[j].range.lower, model_.fields[j].range.upper) -
              policy_.fields[j];
  next.fields += step;
  next.coefficients += share * found.coefficients.col(0) + found.coefficients.middleCols(1, fields) * step;
  if (!next.coefficients.allFinite() || !next.control_variates.allFinite()) {
    phase_ = Phase::escaping;
    return;
  }
  responses_ = found;
  ++steps_;
  // The pseudo-time step must stay shorter than the time in which the walkers spread, or p takes the wrong sign.
  const Matrix held = walkers_->states();
  bool has_spread = spreads_out(states.leftCols(d), held.leftCols(d));
  walkers_->set(next);
  move(moves_per_step);
  // A control that held them is not given up for one that does not.
  if (!has_spread && spreads_out(held.leftCols(d), walkers_->states().leftCols(d))) {
    has_spread = true;
    walkers_->place(held);
    next.coefficients = policy_.coefficients;
    next.fields = policy_.fields;
  }
  walkers_->set(policy_ = next);
  slowness_ =
      has_spread || share < 1 ? std::min(most_slowness, slowness_ * 3) : std::max(least_slowness, slowness_ / 3);
  const Vector changes = found.means.col(0).cwiseAbs() + (conditions.effect() * step).cwiseAbs();
  const double change = changes.cwiseQuotient(sizes_).maxCoeff();
  const bool is_at_full_pace = inverse_time < 3e-3 * rate_ && share == 1;
  idle_ = !is_at_full_pace                                                 ? 0
          : change < options_.tolerance * (design_.level == 0 ? 0.03 : 10) ? patience
          : change < least_change_ / 2                                     ? 0
                                                                           : idle_ + 1;
  if (is_at_full_pace) least_change_ = std::min(least_change_, change);
  if (!best_ || !best_is_simulated_) best_ = finding(means + conditions.effect() * step, sizes_ + changes, conditions);
  if (is_last) begin_estimate();
}

void Solver::begin_estimate() {
  constexpr Index settling_moves = 100;
  measure_motion();
  phase_ = Phase::estimating;
  // A walker's population is a coordinate too.
  std::vector<Axis> axes = model_.outline.domain.axes();
  axes.push_back({Axis::Kind::box, 0, static_cast<double>(model_.population_count())});
  move(settling_moves);
  record_ = {Matrix::Zero(walkers_->count(), walkers_->reading_count()), 0,
             static_cast<double>(moves_per_reading()) * pace_ / rate_};
  record_.origins = {Domain(axes), level_start_.leftCols(length(axes)), walkers_->states().leftCols(length(axes))};
  record_.overlaps.resize(model_.mean_count());
}

double Solver::reading_seconds() const {
  return seconds_per_operation *
         static_cast<double>(walkers_->count() *
                             (moves_per_reading() * walkers_->move_operations() + walkers_->reading_operations()));
}

void Solver::simulate(FunctionRef<void()> poll) {
  constexpr Index first_readings = 128;
  constexpr double most_seconds = 4;
  const Index readings =
      std::max(first_readings, std::min<Index>(record_.readings / 2, std::llround(most_seconds / reading_seconds())));
  walkers_->set(policy_);
  walkers_->set_sums(record_.sums);
  for (Index k = 0; k < readings; ++k) {
    poll();
    move(moves_per_reading());
    walkers_->add_reading();
  }
  record_.close_round(walkers_->sums(), readings, model_.group_count());
  simulated_ += static_cast<double>(readings) * reading_seconds();
  if (const std::optional<Vector> shortfalls = decide()) grow(*shortfalls, poll);
}

std::optional<Vector> Solver::decide() {
  constexpr Index rounds_to_judge = 3;
  // The error is a standard error, and a run that stops as soon as that is met has had luck on its side.
  constexpr double share_of_allowed = 0.85;
  constexpr double least_pace = first_pace / 20;
  const FieldConditions conditions(model_, policy_.fields, responses_.base, responses_);
  const Estimation now = estimate(model_, record_, conditions, policy_.fields, response_, rate_, first_cost_);
  const auto shortfall = [&](const Vector& errors, bool with_the_rest) {
    Finding own{{now.means.begin(), now.means.end()}, {errors.begin(), errors.end()}, energy_};
    return device_.ranks().reduced(own.shortfall(model_, options_.tolerance, with_the_rest) / share_of_allowed,
                                   Reduction::max);
  };
  if (record_.history.cols() < rounds_to_judge) return std::nullopt;
  const double all = shortfall(now.errors(), false);
  if (!now.means.allFinite() || !std::isfinite(all)) {
    phase_ = Phase::escaping;
    return std::nullopt;
  }
  if (!best_is_simulated_ ||
      all * share_of_allowed <
          device_.ranks().reduced(best_->shortfall(model_, options_.tolerance, false), Reduction::max))
    best_ = finding(now.means, now.errors(), conditions);
  best_is_simulated_ = true;
  if (shortfall(now.errors(), true) <= 1) {
    best_ = finding(now.means, now.errors(), conditions);
    phase_ = Phase::converged;
    return std::nullopt;
  }
  const double control = shortfall(now.control, true);
  const double sampling = shortfall(now.sampling, true);
  // At a corner the time step's error falls only as its root. A larger basis lowers that error too.
  // It shares with sampling what the control leaves.
  const double room_for_step = (1 - control) / 2;
  const double time_step = shortfall(now.time_step, true);
  const double shortening = std::max(1.0, std::pow(time_step / room_for_step, 2));
  const double room = 1 - control - std::min(time_step, room_for_step);
  const double seconds_left = room <= 0 ? INFINITY
                                        : (shortening * std::pow(sampling / room, 2) - 1) *
                                              static_cast<double>(record_.readings) * reading_seconds();
  // The steps of the next level each form a matrix from a dozen draws or more.
  const double seconds_to_grow = 2 + 6e-8 * std::pow(static_cast<double>(unknowns()), 3) +
                                 10 * static_cast<double>(record_.history(0, rounds_to_judge - 1)) * reading_seconds();
  if (seconds_left > seconds_to_grow && design_.room(model_) > 0 && design_.level < most_levels) {
    if (design_.level == 0) first_cost_ = now.corrected;
    return now.errors().cwiseQuotient(now.means.cwiseAbs().cwiseMax(1));
  }
  if (simulated_ > options_.estimate_seconds) {
    phase_ = all <= 1 ? Phase::converged : Phase::out_of_moves;
  } else if (time_step > std::max(room > 0 ? room_for_step : control, sampling) && pace_ > least_pace) {
    pace_ /= 2;
    begin_estimate();
  } else if (control > std::max(1.0, 4 * sampling)) {
    phase_ = all <= 1 ? Phase::converged : Phase::fully_grown;
  }
  return std::nullopt;
}

Finding Solver::finding(const Vector& means, const Vector& errors, const FieldConditions& conditions) const {
  // A derivative is of first order in the control's error, and a mean's own error is of second.
  constexpr double margin = 2;
  Finding found{{means.begin(), means.end()}, {errors.begin(), errors.end()}, energy_};
  const Matrix passing = Matrix::Identity(means.size(), means.size()) + conditions.effect() * conditions.gain();
  for (Index k = 0; k < length(variations_); ++k) {
    const Index change = 1 + policy_.fields.size() + k;
    // There may be no fields, and BLAS refuses an empty matrix.
    const Vector steps = conditions.gain().lazyProduct(responses_.means.col(change)) +
                         conditions.step_for(variations_[k].near) / variations_[k].step;
    const Vector slopes = responses_.means.col(change) + conditions.effect() * steps;
    const Vector noise =
        margin * passing.cwiseAbs() *
            (responses_.noise.col(change) + responses_.noise.middleCols(1, steps.size()) * steps.cwiseAbs()) +
        slopes.cwiseAbs() * std::sqrt(errors[WiderModel::cost_mean] / energy_);
    found.figures.insert(found.figures.end(), slopes.begin(), slopes.end());
    found.errors.insert(found.errors.end(), noise.begin(), noise.end());
  }
  const Matrix states = walkers_->states().leftCols(model_.dimension() + 1).transpose();
  found.solution.put("walkers", {states.data(), states.data() + states.size()}, {states.cols(), states.rows()});
  found.solution.put("fields", std::vector(policy_.fields.begin(), policy_.fields.end()));
  found.solution.put("softness", policy_.softness);
  const auto constants = [&](const Vector& numbers) {
    Exprs all;
    for (const double number : numbers) all.push_back(model_.graph().constant(number));
    return all;
  };
  Exprs values;
  for (Index k = 0; k < model_.population_count(); ++k)
    values.push_back(walkers_->process().value(k, constants(policy_.coefficients)));
  Formulas(values).exchange(Exchange::saving(found.solution), "p/", model_.dimension());
  if (walkers_->density()) {
    const Density density(model_, design_, walkers_->process(),
                          constants(policy_.coefficients.tail(unknowns() - basis_size())),
                          constants(means.segment(model_.field_mean(0), policy_.fields.size())), {});
    Formulas(density.logarithms()).exchange(Exchange::saving(found.solution), "log_nu/", model_.dimension());
  }
  std::vector<Axis> axes = model_.outline.domain.axes();
  for (Index j = 0; j < length(axes); ++j) axes[j] = axes[j].over(states.row(j).minCoeff(), states.row(j).maxCoeff());
  Domain(axes).exchange(Exchange::saving(found.solution));
  return found;
}

void Solver::advance(FunctionRef<void()> poll) {
  // A stop leaves all as it was, so that a resumed run does the same work again.
  Archive before;
  exchange(Exchange::saving(before));
  try {
    phase_ == Phase::training ? train(poll) : simulate(poll);
  } catch (...) {
    interrupted_ = std::move(before);
    throw;
  }
}

Index Solver::widest_axis() const {
  Index axis = 0;
  design_.spreads.maxCoeff(&axis);
  return axis;
}

}  // namespace ergomf::ensemble
