#include "policy/feynman_kac.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "expression/calculus.hpp"
#include "support/error.hpp"

namespace ergomf {
namespace {

/// In units of one over the fastest rate: the whole time step, and the first epochs.
constexpr double first_step = 0.3;
constexpr Index first_moves = 32;
constexpr Index most_moves = 4096;
constexpr Index remembered_epochs = 16;
/// Below this share of the walkers, weights give no reliable standard error.
constexpr double least_share = 0.1;

enum Sum : Index { log_weight, last, plain_sum, squares, young_weights, young_sum, old_weights, old_sum, sum_count };

/// Σa/Σb over independent pairs.
Estimate ratio_of(std::span<const double> a, std::span<const double> b) {
  const double weight = std::accumulate(b.begin(), b.end(), 0.0);
  const double value = std::accumulate(a.begin(), a.end(), 0.0) / weight;
  double misses = 0;
  for (Index i = 0; i < length(a); ++i) misses += std::pow(a[i] - value * b[i], 2);
  return {value, std::sqrt(misses) / weight};
}

}  // namespace

FeynmanKac::FeynmanKac(Walkers& walkers, Response& response)
    : walkers_(walkers), equilibrium_(walkers, response, memory_.origins) {
  BatchTable& table = walkers.batch().table;
  sums_ = table.add_rows(sum_count);
  centre_ = table.add_scalar();
  gain_ = table.add_scalar();
  ages_ = table.add_scalars(2);
  const Expr residual = walkers.equation().energy() - centre_;
  // One move changes a weight by a factor of e at most. The bound recedes as the time step falls.
  const Expr exponent = min(max(gain_ * residual, -1), 1);
  Exprs rows = sums_;
  append(rows, equilibrium_.sums());
  Exprs cleared(rows.size(), table.graph().constant(0));
  cleared[last] = exponent;
  clear_.emplace(table, assigning(rows, cleared));
  const Expr memory = exp(-2 * gain_ * max(walkers.equation().crowding(), 0));
  const Expr logarithm = memory * (sums_[log_weight] - sums_[last] / 2) - exponent / 2;
  const Expr young_weight = ages_[0] * exp(logarithm);
  const Expr old_weight = ages_[1] * exp(logarithm);
  Exprs added{logarithm,
              exponent,
              sums_[plain_sum] + residual,
              sums_[squares] + square(residual),
              sums_[young_weights] + young_weight,
              sums_[young_sum] + young_weight * residual,
              sums_[old_weights] + old_weight,
              sums_[old_sum] + old_weight * residual};
  append(added, equilibrium_.sums_after_move(gain_));
  add_.emplace(table, assigning(rows, added));
}

/// Each walker gives a secant of H along one axis, over about the error of ∇p. A kink in H then counts too.
void FeynmanKac::measure_response(double spread) {
  constexpr Index most_walkers = 256;
  constexpr double most_doubt = 2;
  CollocationBatch& batch = walkers_.batch();
  const Model& model = batch.model;
  const Dynamics& dynamics = model.dynamics;
  const Index d = model.dimension;
  response_ = 1 / (2 * dynamics.value_scale());
  response_doubt_ = 0;
  if (dynamics.gain && dynamics.has_uniform_diffusion()) return;
  std::vector<Index> some(std::min(most_walkers, walkers_.count()));
  std::iota(some.begin(), some.end(), 0);
  const std::vector<double> x = batch.gather_points(batch.table.x(), some);
  const std::vector<double> jets = batch.gather_points(walkers_.equation().evaluation().jets, some);
  const std::vector<double> kappa = HostFunction(dynamics.diffusion, model.x())(x);
  Exprs inputs = model.x();
  append(inputs, model.costate());
  Substitution moments;
  for (Index j = 0; j < length(model.moments); ++j)
    moments.emplace_back(model.s()[j], model.graph().constant(walkers_.fields().seen()[j]));
  const HostFunction kinetic({substitute(dynamics.kinetic_in_costate(), moments)}, inputs);
  const double usual = std::sqrt(model.diffusion_gap() * dynamics.value_scale() / dynamics.mobility);
  const double nudge = std::max(
      1e-3 * usual, spread * std::sqrt(time_step_ / first_step / dynamics.typical_diffusion / static_cast<double>(d)));
  std::vector<double> responses;
  for (const Index i : some) {
    std::vector<double> state(x.begin() + i * d, x.begin() + (i + 1) * d);
    for (Index j = 0; j < d; ++j)
      state.push_back(batch.value_scale() * jets[i * (d + 2) + 1 + j] *
                      std::sqrt(dynamics.typical_diffusion / kappa[i * d + j]));
    const auto at = [&](double offset) {
      std::vector<double> moved = state;
      moved[d + i % d] += offset;
      return kinetic(moved)[0];
    };
    responses.push_back((at(0) - (at(nudge) + at(-nudge)) / 2) / (kappa[i * d + i % d] * nudge * nudge));
  }
  const Estimate mean = mean_of(responses);
  const double doubt = mean.error * std::sqrt(static_cast<double>(responses.size())) / mean.value;
  if (mean.value > 0 && std::isfinite(mean.value)) response_ = mean.value;
  response_doubt_ = doubt >= 0 && doubt < most_doubt ? doubt : most_doubt;
}

void FeynmanKac::begin(FunctionRef<void()> poll) {
  walkers_.set_hot(false);
  const Domain& domain = walkers_.batch().model.domain;
  const auto points = [&] { return matrix_of(walkers_.points(), walkers_.count(), domain.dimension()); };
  const RowMatrix before = points();
  for (Index move = 0; move < first_moves; ++move) {
    poll();
    walkers_.move();
  }
  memory_.origins = {domain, before, points()};
  time_step_ = first_step / walkers_.rate();
  moves_ = first_moves;
  total_moves_ = 0;
  measure_response(walkers_.equation().measure().error);
  forget();
}

void FeynmanKac::forget() {
  rounds_ = 0;
  pools_ = {};
  memory_.history.clear();
  memory_.overlaps = {};
  equilibrium_.forget();
}

FeynmanKac::Pool FeynmanKac::run_epoch(Index moves, double time_step, Memory& memory, EquilibriumEstimate::Epoch& epoch,
                                       FunctionRef<void()> poll) {
  CollocationBatch& batch = walkers_.batch();
  BatchTable& table = batch.table;
  walkers_.set_time_step(time_step);
  const double centre = walkers_.equation().measure().value;
  table.set(centre_, centre);
  table.set(gain_, response_ * time_step);
  clear_->run(batch.columns());
  for (Index move = 0; move < moves; ++move) {
    if (move % (moves / 4) == 0) {
      // Walkers that have branched are old from the start.
      const Index quarter = move / (moves / 4) + (branches() ? 1 : 0);
      table.set(ages_[0], quarter == 1 ? 1 : 0);
      table.set(ages_[1], quarter > 1 ? 1 : 0);
    }
    poll();
    walkers_.move(&*add_);
    equilibrium_.read(move, moves, epoch);
  }
  equilibrium_.close(moves, epoch);
  const std::vector<double> all = batch.gather(sums_);
  const Index n = walkers_.count();
  const auto row = [&](Sum which) { return std::span(all).subspan(which * n, n); };
  const std::vector<double> counts(n, static_cast<double>(moves));
  const std::array found{ratio_of(row(plain_sum), counts), ratio_of(row(young_sum), row(young_weights)),
                         ratio_of(row(old_sum), row(old_weights))};
  Pool pool{};
  for (Index k = 0; k < readings; ++k) {
    pool[k] = centre + found[k].value;
    pool[readings + k] = found[k].error * found[k].error;
  }
  pool[2 * readings] = ratio_of(row(squares), counts).value - found[plain].value * found[plain].value;
  const Estimate weight = mean_of(row(old_weights));
  pool.back() = 1 / (1 + static_cast<double>(n) * std::pow(weight.error / weight.value, 2));
  const Vector means = vector_of(row(plain_sum)).array() / static_cast<double>(moves) - found[plain].value;
  memory.history.insert(memory.history.end(), means.begin(), means.end());
  memory.overlaps.add(static_cast<double>(rounds_ + 1), memory.origins.overlaps(means));
  if (branches()) branch(row(log_weight), memory);
  return pool;
}

bool FeynmanKac::branches() const { return moves_ > first_moves && walkers_.fields().size() == 0; }

void FeynmanKac::branch(std::span<const double> log_weights, Memory& memory) {
  const Vector logarithms = vector_of(log_weights);
  const Vector weights = (logarithms.array() - logarithms.maxCoeff()).exp();
  if (!weights.allFinite()) return;
  const std::vector<Index> parents = walkers_.branch(span_of(weights));
  const RowMatrix before = matrix_of(memory.history, length(memory.history) / length(parents), length(parents));
  RowMatrix after(before.rows(), before.cols());
  for (Index i = 0; i < after.cols(); ++i) after.col(i) = before.col(parents[i]);
  after.colwise() -= Vector(after.rowwise().mean());
  memory.history = entries_of(after);
  memory.origins.follow(parents);
}

void FeynmanKac::run_round(double aim, FunctionRef<void()> poll) {
  constexpr double ample_share = 0.5;  // Doubling an epoch about squares it.
  constexpr double held_up = 0.6;      // Of the aim. Sampling then has too little room.
  if (rounds_ >= 2) {
    const Result now = result();
    // A part that more rounds will not lower is mended once it matters alone, or is the largest of some that do
    // together.
    const double largest = std::max({now.mean_field_error, now.time_step_error, now.relaxation_error});
    const bool is_held_up = now.error() - now.sampling_error > held_up * aim;
    const auto limits = [&](double part) {
      return part > now.sampling_error && (part > aim / 2 || (is_held_up && part == largest && part > aim / 20));
    };
    if (limits(now.mean_field_error)) {
      equilibrium_.apply();
      forget();
    } else if (limits(now.time_step_error) && moves_ < most_moves) {
      time_step_ /= 2;
      moves_ *= 2;
      forget();
    } else if (limits(now.relaxation_error) && now.effective_share > ample_share && moves_ < most_moves) {
      moves_ *= 2;
      forget();
    }
  }
  Memory memory = memory_;
  std::array<EquilibriumEstimate::Epoch, 2> epochs;
  const std::array found{run_epoch(moves_, time_step_, memory, epochs[0], poll),
                         run_epoch(2 * moves_, time_step_ / 2, memory, epochs[1], poll)};
  std::vector<double>& history = memory.history;
  const std::span<const double> means = std::span(history).last(2 * walkers_.count());
  equilibrium_.add_round(epochs, response_ * time_step_ * static_cast<double>(moves_) *
                                     matrix_of(means, 2, walkers_.count()).colwise().sum());
  for (const Index level : {0, 1}) {
    for (Index k = 0; k < length(found[level]); ++k) pools_[level][k] += found[level][k];
  }
  history.erase(history.begin(), history.end() - std::min(length(history), remembered_epochs * walkers_.count()));
  memory_ = std::move(memory);
  ++rounds_;
  total_moves_ += static_cast<double>(moves_per_round());
}

Estimate FeynmanKac::reading(Index level, Reading which) const {
  const auto rounds = static_cast<double>(rounds_);
  return {pools_[level][which] / rounds, std::sqrt(pools_[level][readings + which]) / rounds};
}

std::pair<double, double> FeynmanKac::slow_parts() const {
  const Index n = walkers_.count();
  const Index epochs = length(memory_.history) / n;
  double integral = 0;
  double covariance = 0;
  // Neighbouring epochs share the quick modes, which the weights have dealt with.
  for (Index lag = std::min<Index>(2, epochs - 1); lag < epochs; ++lag) {
    std::vector<double> products(n, 0);
    for (Index i = lag * n; i < length(memory_.history); ++i)
      products[i % n] += memory_.history[i] * memory_.history[i - lag * n] / static_cast<double>(epochs - lag);
    const Estimate found = mean_of(products);
    covariance = found.value > beyond_doubt * found.error ? found.value : 0;
    if (covariance == 0) break;
    integral += response_ * time_step_ * static_cast<double>(moves_) * covariance;
  }
  const double kept = memory_.overlaps.deviation() / static_cast<double>(rounds_ * (rounds_ + 1));
  return {integral, worst(std::sqrt(covariance), kept)};
}

FeynmanKac::Result FeynmanKac::result() const {
  constexpr double margin = margin_of_standard_errors;
  Result result;
  if (rounds_ == 0) return result;
  const auto both = [&](Reading which) {
    return Estimate{(reading(0, which).value + reading(1, which).value) / 2,
                    std::hypot(reading(0, which).error, reading(1, which).error) / 2};
  };
  // The error is of first order in the time step where the noise varies or a wall is met, and else of second order.
  const Estimate coarse = reading(0, old);
  const Estimate fine = reading(1, old);
  result.lambda = fine.value + (fine.value - coarse.value) / 2;
  result.sampling_error = margin * std::hypot(1.5 * fine.error, 0.5 * coarse.error);
  result.time_step_error = beyond_noise(fine.value - coarse.value, std::hypot(fine.error, coarse.error)) / 2;
  result.excess = both(plain).value - both(old).value;
  result.deviation = std::sqrt(std::max(0.0, pools_[1][2 * readings] / static_cast<double>(rounds_)));
  result.effective_share = pools_[1].back() / static_cast<double>(rounds_);
  result.moves = total_moves_;
  // A mode that only the control holds costs four times its second order, which is then two bars. Branching removes it.
  constexpr double beyond_second_order = 2;
  const auto [second_order, stuck] = slow_parts();
  const double slow = (branches() ? 1 : beyond_second_order) * second_order;
  result.is_stuck = stuck > 0;
  result.relaxation_error =
      beyond_noise(both(old).value - both(young).value, std::hypot(both(old).error, both(young).error)) + slow + stuck;
  result.weight_error = (response_doubt_ + (result.effective_share > least_share ? 0 : 1)) * std::abs(result.excess);
  // Where one move would change the weights by much, they are cut off and say nothing.
  if (!(response_ * time_step_ * result.deviation < 0.5)) result.weight_error += result.deviation;

  // The linear response is good to about this share. Crowding may undo all of the residual's effect on the means.
  constexpr double doubt_of_response = 0.25;
  const EquilibriumEstimate::Result& shift = equilibrium_.result();
  result.lambda += shift.lambda;
  result.externality = shift.externality;
  result.own_sampling_error = std::hypot(result.sampling_error, margin * shift.sampling_error);
  result.sampling_error = worst(result.own_sampling_error, margin * shift.observed_sampling_error);
  result.normaliser_error = margin * shift.normaliser_error;
  result.time_step_error += shift.time_step_error;
  result.relaxation_error += shift.stuck;
  result.weight_error +=
      (walkers_.fields().reads_density() ? 1 : doubt_of_response + response_doubt_) * shift.of_residual;
  result.mean_field_error = doubt_of_response * shift.of_defects + shift.remainder;
  return result;
}

void FeynmanKac::exchange(const Exchange& with) {
  with("feynman_kac/time_step", time_step_);
  with("feynman_kac/moves", moves_);
  with("feynman_kac/response", response_);
  with("feynman_kac/response_doubt", response_doubt_);
  with("feynman_kac/rounds", rounds_);
  with("feynman_kac/total_moves", total_moves_);
  with("feynman_kac/history", memory_.history);
  memory_.origins.exchange(with, "feynman_kac/origins", walkers_.count());
  if (memory_.origins.modes() > 0) memory_.overlaps.exchange(with, "feynman_kac/overlaps");
  for (const Index level : {0, 1}) {
    std::vector<double> pool(pools_[level].begin(), pools_[level].end());
    with(fmt::format("feynman_kac/pools/{}", level), pool, length(pool));
    std::copy(pool.begin(), pool.end(), pools_[level].begin());
  }
  equilibrium_.exchange(with);
  if (moves_ < 0 || moves_ > most_moves || moves_ % 4 != 0 || rounds_ < 0 ||
      length(memory_.history) % walkers_.count() != 0 ||
      (rounds_ > 0 && length(memory_.history) < 2 * walkers_.count()))
    fail("the stored estimate is inconsistent");
}

}  // namespace ergomf
