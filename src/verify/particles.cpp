#include "verify/particles.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <set>

#include "expression/calculus.hpp"
#include "support/host_random.hpp"

namespace ergomf {
namespace {

/// Groups are independent, and give the standard error. The members of one are each other's population.
constexpr Index groups = 32;
constexpr Index finest_steps = 640;

using Values = std::vector<double>;

/// Of (x, ∇p, log ν, a partner's position, the group's moments): the velocity, the κ_i, and the running cost.
/// The velocity takes the solution's moments, as it takes its density: they are part of the control that is on trial.
HostFunction motion_of(const Model& model, const Values& moments) {
  Substitution fixed;
  for (Index j = 0; j < length(moments); ++j) fixed.emplace_back(model.s()[j], model.graph().constant(moments[j]));
  Exprs outputs;
  for (const Expr velocity : model.dynamics.velocity()) outputs.push_back(substitute(velocity, fixed));
  append(outputs, model.dynamics.diffusion);
  outputs.push_back(model.dynamics.control_cost() + model.coupling + model.potential + model.kernel);
  for (Expr& output : outputs) output = model.in_log_density(output);
  Exprs inputs = model.x();
  for (const Exprs& more : {model.costate(), {model.m()}, model.z(), model.s()}) append(inputs, more);
  return {outputs, inputs};
}

/// Those that the solution stored, unless the model has others.
Values moments_of(const Model& model, const Solution& solution, const WeightedPoints& density) {
  if (model.moment_names == solution.model().moment_names) return solution.moments();
  const Index count = length(model.moments);
  const Values phi = HostFunction(model.moments, model.x())(density.points);
  Values means(count, 0);
  for (Index i = 0; i < length(phi); ++i) means[i % count] += density.weights[i / count] * phi[i];
  return means;
}

/// A solution's values and slopes. On a line the particles visit each place so often that a table of them pays.
class TabulatedSolution {
 public:
  explicit TabulatedSolution(Solution& solution) : solution_(solution) {
    if (domain().dimension() > 1) return;
    Values nodes;
    for (Index i = 0; i <= cells; ++i) nodes.push_back(domain()[0].from_unit(static_cast<double>(i) / cells));
    table_ = solution.evaluate_with_slopes(nodes);
  }

  const Solution& exact() const { return solution_; }
  const Domain& domain() const { return solution_.domain(); }
  Index columns() const { return solution_.columns(); }

  Values evaluate_with_slopes(const Values& points) {
    const Axis& axis = domain()[0];
    const auto is_covered = [&](double x) { return axis.lower <= x && x <= axis.upper; };
    if (table_.empty() || !std::all_of(points.begin(), points.end(), is_covered))
      return solution_.evaluate_with_slopes(points);
    Values values;
    for (const double x : points) {
      const double place = (x - axis.lower) / axis.length() * cells;
      const Index cell = std::min(static_cast<Index>(place), cells - 1);
      for (Index k = cell * columns(); k < (cell + 1) * columns(); ++k)
        values.push_back(std::lerp(table_[k], table_[k + columns()], place - static_cast<double>(cell)));
    }
    return values;
  }

 private:
  /// Straight lines then follow a wave of a hundredth of the axis to 1e-4, far within the particles' own noise.
  static constexpr Index cells = 1 << 15;

  Solution& solution_;
  Values table_;
};

/// This rank's groups.
class Swarm {
 public:
  Swarm(const Model& original, TabulatedSolution& solution, const WeightedPoints& start, Index seed, const Ranks& ranks)
      : model_(original.copy()),
        solution_(solution),
        ranks_(ranks),
        d_(model_.dimension),
        members_(std::clamp<Index>(48 / d_, 2, 32)),
        motion_(motion_of(model_, moments_of(model_, solution.exact(), start))),
        moments_(model_.moments, model_.x()),
        moment_sums_(ranks.shard_size(groups) * model_.moments.size(), 0) {
    Values cumulative(start.weights.size());
    std::partial_sum(start.weights.begin(), start.weights.end(), cumulative.begin());
    for (Index own = 0; own < ranks.shard_size(groups); ++own) {
      HostRandom& random = randoms_.emplace_back(seed * groups + ranks.global_index(own));
      for (Index i = 0; i < members_; ++i) {
        const auto drawn =
            std::lower_bound(cumulative.begin(), cumulative.end() - 1, random.uniform()) - cumulative.begin();
        x_.insert(x_.end(), start.points.begin() + drawn * d_, start.points.begin() + (drawn + 1) * d_);
      }
    }
    model_.domain.project(x_);
    observe_moments();
  }

  /// The rate of diffusion, plus that at which the velocity crosses the width of the density.
  double fastest_rate() {
    const Values motion = look(x_).motion;
    Values rates(groups, 0);
    for (Index i = 0; i < count(); ++i) {
      for (Index j = 0; j < d_; ++j) {
        const double kappa = motion[i * width() + d_ + j];
        const double rate =
            2 * kappa * std::pow(solution_.domain()[j].wavenumber(), 2) + std::pow(motion[i * width() + j], 2) / kappa;
        rates[group_of(i)] += rate / static_cast<double>(groups * members_ * d_);
      }
    }
    ranks_.all_reduce(rates);
    return std::accumulate(rates.begin(), rates.end(), 0.0);
  }

  /// One step. Returns each group's mean of the cost and of each mode, before the step: 0 for other ranks' groups.
  Values advance(double step, const std::vector<Mode>& modes) {
    const View before = look(x_);
    const Index quantities = 1 + length(modes);
    Values means(groups * quantities, 0);
    Values free = x_;
    for (Index i = 0; i < count(); ++i) {
      const double* motion = &before.motion[i * width()];
      // σ ∇p·dW has mean 0, and by the HJB equation it cancels most of the cost's noise.
      double cost = motion[2 * d_];
      for (Index j = 0; j < d_; ++j) {
        const double kick = std::sqrt(2 * motion[d_ + j] * step) * randoms_[i / members_].normal();
        free[i * d_ + j] += step * motion[j] + kick;
        cost += before.fields[i * solution_.columns() + Solution::control_column + j] * kick / step;
      }
      double* own = &means[group_of(i) * quantities];
      own[0] += cost / static_cast<double>(members_);
      for (Index k = 1; k < quantities; ++k)
        own[k] += modes[k - 1].at(&x_[i * d_], solution_.domain()) / static_cast<double>(members_);
    }
    const View after = look(inside(free));
    for (Index i = 0; i < length(x_); ++i) {
      // Beyond a wall, the velocity is the mirror image of that within.
      const Axis& axis = model_.domain[i % d_];
      const bool is_mirrored =
          axis.kind == Axis::Kind::box && std::fmod(std::floor((free[i] - axis.lower) / axis.length()), 2) != 0;
      const Index place = i / d_ * width() + i % d_;
      free[i] += step / 2 * ((is_mirrored ? -1 : 1) * after.motion[place] - before.motion[place]);
    }
    x_ = inside(free);
    observe_moments();
    return means;
  }

  /// Whether a particle has met a velocity that is not finite, or has run off.
  bool is_lost() const { return is_lost_; }

 private:
  struct View {
    Values fields, motion;
  };

  Index count() const { return length(randoms_) * members_; }
  Index group_of(Index particle) const { return ranks_.global_index(particle / members_); }
  Index width() const { return 2 * d_ + 1; }

  Values inside(Values x) {
    for (Index i = 0; i < length(x); ++i) {
      const Axis& axis = model_.domain[i % d_];
      is_lost_ = is_lost_ || !std::isfinite(x[i]);
      x[i] = std::isfinite(x[i]) ? axis.project(x[i]) : axis.middle();
    }
    return x;
  }

  void observe_moments() {
    const Index moments = length(model_.moments);
    const Values phi = moments_(x_);
    for (Index i = 0; i < length(phi); ++i) moment_sums_[i / moments / members_ * moments + i % moments] += phi[i];
    observations_ += static_cast<double>(members_);
  }

  View look(const Values& x) {
    View view{solution_.evaluate_with_slopes(x), {}};
    const Index moments = length(model_.moments);
    Values inputs;
    for (Index i = 0; i < count(); ++i) {
      const double* fields = &view.fields[i * solution_.columns()];
      const Index partner = i / members_ * members_ + (i + 1) % members_;
      inputs.insert(inputs.end(), x.begin() + i * d_, x.begin() + (i + 1) * d_);
      inputs.insert(inputs.end(), fields + Solution::control_column, fields + solution_.columns());
      inputs.push_back(fields[Solution::log_nu_column]);
      inputs.insert(inputs.end(), x.begin() + partner * d_, x.begin() + (partner + 1) * d_);
      for (Index j = 0; j < moments; ++j) inputs.push_back(moment_sums_[i / members_ * moments + j] / observations_);
    }
    view.motion = motion_(inputs);
    return view;
  }

  Model model_;
  TabulatedSolution& solution_;
  Ranks ranks_;
  Index d_;
  Index members_;
  HostFunction motion_, moments_;
  /// One for each group.
  std::vector<HostRandom> randoms_;
  Values x_, moment_sums_;
  double observations_ = 0;
  bool is_lost_ = false;
};

}  // namespace

double Mode::at(const double* x, const Domain& domain) const {
  const Axis& axis = domain[coordinate];
  const double phase =
      2 * std::numbers::pi * static_cast<double>(multiple) * (x[coordinate] - axis.lower) / axis.length();
  return sine ? std::sin(phase) : std::cos(phase);
}

std::string Mode::name() const { return fmt::format("{} {} of x{}", sine ? "sin" : "cos", multiple, coordinate + 1); }

std::vector<Mode> watched_modes(Index dimension) {
  std::vector<Mode> modes;
  for (const Index coordinate : std::set<Index>{0, dimension / 2, dimension - 1}) {
    for (const Index multiple : {1, 2, 3})
      modes.insert(modes.end(), {{coordinate, multiple, false}, {coordinate, multiple, true}});
  }
  return modes;
}

std::vector<Estimate> simulate_particles(const Model& model, Solution& solution, const WeightedPoints& start,
                                         Index coarseness, const Ranks& ranks, Log& log) {
  TabulatedSolution fields(solution);
  const double step = 0.1 * static_cast<double>(coarseness) / Swarm(model, fields, start, 0, ranks).fastest_rate();
  Swarm swarm(model, fields, start, coarseness, ranks);
  const std::vector<Mode> modes = watched_modes(model.dimension);
  const Index recorded = finest_steps / coarseness;
  const Index settling = recorded / 4;
  const Index quantities = 1 + length(modes);
  Values means(quantities * groups, 0);
  for (Index taken = 0; taken < settling + recorded; ++taken) {
    const Values now = swarm.advance(step, modes);
    for (Index i = 0; taken >= settling && i < length(now); ++i)
      means[i % quantities * groups + i / quantities] += now[i] / static_cast<double>(recorded);
    log.progress(fmt::format("particles, with time step {:.2g}: step {} of {}", step, taken + 1, settling + recorded));
  }
  if (swarm.is_lost()) std::fill(means.begin(), means.end(), NAN);
  ranks.all_reduce(means);
  std::vector<Estimate> estimates;
  for (Index k = 0; k < quantities; ++k) estimates.push_back(mean_of(std::span(means).subspan(k * groups, groups)));
  return estimates;
}

}  // namespace ergomf
