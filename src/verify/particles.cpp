#include "verify/particles.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numbers>
#include <numeric>

#include "expression/calculus.hpp"
#include "support/host_random.hpp"

namespace ergomf {
namespace {

/// Groups are independent, and give the standard error. The members of one are each other's population.
constexpr Index groups = 32;
constexpr Index finest_steps = 640;

using Values = std::vector<double>;

/// Of (x, ∇p, log ν, a partner's position, the moments): the velocity, and then the running cost.
HostFunction dynamics(const Model& model) {
  Graph& graph = model.graph();
  const Exprs slopes = graph.variables(Symbol::row, model.dimension);
  const auto here = [&](Expr f) {
    return substitute(model.in_log_density(f), {{model.q(), graph.dot(slopes, slopes)}});
  };
  const Expr k_q = derivative(model.dynamics.kinetic, model.q());
  const Expr gain = here(-2 * k_q);
  Exprs outputs = model.dynamics.total_drift();
  for (Index j = 0; j < model.dimension; ++j) outputs[j] = outputs[j] + gain * slopes[j];
  outputs.push_back(here(model.dynamics.kinetic - 2 * model.q() * k_q + model.coupling) + model.potential +
                    model.kernel);
  Exprs inputs = model.x();
  for (const Exprs& more : {slopes, {model.m()}, model.z(), model.s()}) append(inputs, more);
  return {outputs, inputs};
}

class Swarm {
 public:
  Swarm(const Model& original, Solution& solution, const WeightedPoints& start, Index seed)
      : model_(original.copy()),
        solution_(solution),
        d_(model_.dimension),
        members_(std::clamp<Index>(48 / d_, 2, 32)),
        dynamics_(dynamics(model_)),
        moments_(model_.moments, model_.x()),
        random_(seed),
        moment_sums_(groups * model_.moments.size(), 0) {
    Values cumulative(start.weights.size());
    std::partial_sum(start.weights.begin(), start.weights.end(), cumulative.begin());
    for (Index i = 0; i < count(); ++i) {
      const auto drawn =
          std::lower_bound(cumulative.begin(), cumulative.end() - 1, random_.uniform()) - cumulative.begin();
      x_.insert(x_.end(), start.points.begin() + drawn * d_, start.points.begin() + (drawn + 1) * d_);
    }
    observe_moments();
  }

  /// The rate of diffusion, plus that at which the velocity crosses the width of the density.
  double fastest_rate() {
    const Values motion = look(x_).motion;
    double squares = 0;
    for (Index i = 0; i < length(motion); ++i) squares += i % (d_ + 1) < d_ ? motion[i] * motion[i] : 0;
    return 2 * model_.diffusion_gap() + squares / static_cast<double>(count() * d_) / model_.dynamics.typical_diffusion;
  }

  /// One step. Returns each group's mean of the cost and of each mode, before the step.
  Values advance(double step, const std::vector<Mode>& modes) {
    const View before = look(x_);
    const Index width = 1 + length(modes);
    Values means(groups * width, 0);
    Values ahead = x_;
    for (Index i = 0; i < count(); ++i) {
      // σ ∇p·dW has mean 0, and by the HJB equation it cancels most of the cost's noise.
      double cost = before.motion[i * (d_ + 1) + d_];
      for (Index j = 0; j < d_; ++j) {
        const double kick = std::sqrt(2 * model_.dynamics.typical_diffusion * step) * random_.normal();
        ahead[i * d_ + j] += step * before.motion[i * (d_ + 1) + j] + kick;
        cost += before.fields[i * solution_.columns() + Solution::control_column + j] * kick / step;
      }
      double* own = &means[i / members_ * width];
      own[0] += cost / static_cast<double>(members_);
      for (Index k = 1; k < width; ++k)
        own[k] += modes[k - 1].at(&x_[i * d_], model_.domain[0].length()) / static_cast<double>(members_);
    }
    wrap_into_torus(ahead);
    const View after = look(ahead);
    for (Index i = 0; i < length(x_); ++i)
      x_[i] = ahead[i] + step / 2 * (after.motion[i + i / d_] - before.motion[i + i / d_]);
    wrap_into_torus(x_);
    observe_moments();
    return means;
  }

 private:
  struct View {
    Values fields, motion;
  };

  Index count() const { return groups * members_; }

  void wrap_into_torus(Values& x) const {
    for (double& value : x)
      value =
          std::isfinite(value) ? value - model_.domain[0].length() * std::floor(value / model_.domain[0].length()) : 0;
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
    view.motion = dynamics_(inputs);
    return view;
  }

  Model model_;
  Solution& solution_;
  Index d_;
  Index members_;
  HostFunction dynamics_, moments_;
  HostRandom random_;
  Values x_, moment_sums_;
  double observations_ = 0;
};

}  // namespace

double Mode::at(const double* x, double period) const {
  const double phase = 2 * std::numbers::pi * static_cast<double>(multiple) * x[coordinate] / period;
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
                                         Index coarseness) {
  const double step = 0.1 * static_cast<double>(coarseness) / Swarm(model, solution, start, 0).fastest_rate();
  Swarm swarm(model, solution, start, coarseness);
  const std::vector<Mode> modes = watched_modes(model.dimension);
  const Index recorded = finest_steps / coarseness;
  const Index width = 1 + length(modes);
  std::vector<Values> means(width, Values(groups, 0));
  for (Index taken = -recorded / 4; taken < recorded; ++taken) {
    const Values now = swarm.advance(step, modes);
    for (Index i = 0; taken >= 0 && i < length(now); ++i)
      means[i % width][i / width] += now[i] / static_cast<double>(recorded);
  }
  std::vector<Estimate> estimates(width);
  std::transform(means.begin(), means.end(), estimates.begin(), [](const Values& values) { return mean_of(values); });
  return estimates;
}

}  // namespace ergomf
