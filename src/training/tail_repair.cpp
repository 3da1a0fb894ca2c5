#include "training/tail_repair.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "device/cpu/vector_function.hpp"
#include "expression/calculus.hpp"
#include "support/stencil_matrix.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// The log ν below which the loss has no firm grip: a small share of the crowd lives there, far under the peak.
double thin_level(const Values& areas, const Values& log_nu) {
  constexpr double least_depth = 3;
  constexpr double most_mass = 0.05;
  constexpr Index levels = 30;
  const double top = *std::max_element(log_nu.begin(), log_nu.end());
  Values masses(levels, 0);
  for (Index i = 0; i < length(log_nu); ++i) {
    if (const double depth = top - log_nu[i]; depth >= 0 && depth < levels)
      masses[static_cast<Index>(depth)] += std::exp(-depth) * areas[i];
  }
  std::partial_sum(masses.begin(), masses.end(), masses.begin());
  const auto last = std::lower_bound(masses.begin(), masses.end(), (1 - most_mass) * masses.back());
  return top - std::max(least_depth, static_cast<double>(last - masses.begin() + 1));
}

/// A Markov chain on the grid, with the rates of Scharfetter and Gummel. It is reflected at the ends.
class TailChain {
 public:
  TailChain(const Model& model, const AxisRules& grid, const PointSet& set, const ResidualEvaluator::Pointwise& here,
            const Values& moments)
      : model_(model.copy()),
        d_(model.dimension),
        grid_(grid),
        shape_{{length(grid[0]), d_ == 2 ? length(grid[1]) : 1},
               {model.domain[0].is_periodic(), d_ == 2 && model.domain[1].is_periodic()}},
        fields_{here.p, here.log_nu},
        top_(*std::max_element(here.log_nu.begin(), here.log_nu.end())),
        inputs_(2 * d_ + 1 + length(moments)),
        local_(local_formulas(), variables()) {
    for (const double log_density : set.log_density) areas_.push_back(std::exp(set.log_density[0] - log_density));
    const double level = std::max(thin_level(areas_, here.log_nu), level_of_sources());
    for (Index i = 0; i < shape_.size(); ++i) {
      is_thin_.push_back(here.log_nu[i] < level);
      for (Index j = 0; j < d_; ++j) states_.push_back(here.plane.costate[j][i]);
      states_.insert(states_.end(), set.points.begin() + i * d_, set.points.begin() + (i + 1) * d_);
      states_.push_back(here.log_nu[i]);
      states_.insert(states_.end(), moments.begin(), moments.end());
    }
    locals_ = local_(states_);
    for (Index i = 0; i < shape_.size(); ++i)
      rest_.push_back(here.hjb[i] + here.plane.diffusion_of_p[i] - hamiltonian(i));
  }

  const FieldValues& fields() const { return fields_; }

  /// Howard's policy iteration, with the crowd held. Where an empty well is cheaper than λ, p rises without end. With
  /// `fills_wells` it then rises until that well draws as the peak does, and otherwise it stays as it was.
  void solve_for_value(bool fills_wells) {
    constexpr Index most_rounds = 24;
    constexpr double share_of_range = 0.25;
    constexpr double settled = 0.1;  // In log ν.
    Values& p = fields_.p;
    const Values before = p;
    const double scale = model_.dynamics.value_scale();
    const auto [least, most] = std::minmax_element(before.begin(), before.end());
    const double reach = share_of_range * (*most - *least) + scale;
    const double ceiling = *most + 2 * reach;
    const auto has_run_away = [&] { return *std::max_element(p.begin(), p.end()) > ceiling; };
    for (Index round = 0; round < most_rounds && !has_run_away(); ++round) {
      if (improve_policy(reach) < settled * scale) return;
    }
    double share = fills_wells && has_run_away() ? 1 : 0;
    for (Index i = 0; i < shape_.size(); ++i) {
      if (p[i] > before[i] && is_thin_[i])
        share = std::min(share, scale * (top_ - fields_.log_nu[i]) / (p[i] - before[i]));
    }
    for (Index i = 0; i < shape_.size(); ++i) p[i] = before[i] + (share > 0 ? share * (p[i] - before[i]) : 0);
    take_slopes();
  }

  /// The unknowns are the cells' masses. Elimination never subtracts two of them, so the least keep their digits.
  void solve_for_density() {
    constexpr double least_mass = 1e-300;
    StencilMatrix matrix(shape_, 1);
    Values masses(shape_.size(), 0);
    for (Index i = 0; i < shape_.size(); ++i) {
      double& diagonal = matrix(i, StencilMatrix::centre, 0, 0) = is_thin_[i] ? 0 : 1;
      on_sides(i, [&](Index j, Index step, Index other) {
        const double to_other = rate(i, j, step, (velocity(i, j) + velocity(other, j)) / 2);
        if (is_thin_[i]) diagonal += to_other;
        if (!is_thin_[other]) return;
        is_thin_[i] ? void(matrix(other, point_of(j, -step), 0, 0) = -to_other)
                    : void(masses[other] += to_other * areas_[i] * std::exp(fields_.log_nu[i] - top_));
      });
    }
    StencilFactors(matrix).solve(masses);
    for (Index i = 0; i < shape_.size(); ++i) {
      if (is_thin_[i]) fields_.log_nu[i] = top_ + std::log((masses[i] + least_mass) / areas_[i]);
    }
  }

 private:
  Exprs variables() const {
    Exprs all = model_.costate();
    append(all, model_.x());
    all.push_back(model_.m());
    append(all, model_.s());
    return all;
  }

  Exprs local_formulas() const {
    const Expr h = model_.in_log_density(model_.dynamics.hamiltonian());
    Exprs all{model_.kind == Kind::control ? h + derivative(h, model_.m()) : h};
    append(all, gradient(-all[0], model_.costate()));
    append(all, model_.dynamics.diffusion);
    return all;
  }

  double hamiltonian(Index i) const { return locals_[i * (1 + 2 * d_)]; }
  double velocity(Index i, Index j) const { return locals_[i * (1 + 2 * d_) + 1 + j]; }
  double diffusion(Index i, Index j) const { return locals_[i * (1 + 2 * d_) + 1 + d_ + j]; }
  const QuadratureNode& node(Index i, Index j) const { return grid_[j][shape_.place(i, j)]; }
  static Index point_of(Index j, Index step) { return StencilMatrix::centre + step * (j == 0 ? 1 : 3); }
  double gap(Index i, Index j, Index step) const {
    return (node(i, j).weight + node(shape_.neighbour(i, j, step), j).weight) / 2;
  }

  template <class Work>
  void on_sides(Index i, const Work& work) const {
    for (Index side = 0; side < 2 * d_; ++side) {
      const Index step = 2 * (side % 2) - 1;
      if (const Index other = shape_.neighbour(i, side / 2, step); other >= 0) work(side / 2, step, other);
    }
  }

  double rate(Index i, Index j, Index step, double speed) const {
    constexpr double steepest = 30;  // Of log ν from one node to the next.
    const double kappa = diffusion(i, j);
    const double against = std::min(-static_cast<double>(step) * speed * gap(i, j, step) / kappa, steepest);
    return kappa / (gap(i, j, step) * node(i, j).weight) * (against == 0 ? 1 : against / std::expm1(against));
  }

  /// On a line the flux is itself a residual, so no crowd flows in, and the ends may as well be walls.
  bool is_open(Index j) const { return d_ == 2 && model_.domain[j].kind == Axis::Kind::space; }

  /// A crowd that flows in at an end of the whole space may be thick there, and thicker on its way.
  double level_of_sources() const {
    constexpr double margin = 4;
    constexpr double least_depth = 1;
    double highest = -INFINITY;
    for (Index i = 0; i < shape_.size(); ++i) {
      for (Index j = 0; j < d_; ++j) {
        const bool is_end = shape_.neighbour(i, j, -1) < 0 || shape_.neighbour(i, j, 1) < 0;
        if (is_end && is_open(j)) highest = std::max(highest, fields_.log_nu[i]);
      }
    }
    return std::min(highest + margin, top_ - least_depth);
  }

  /// At an end of the whole space, with a strong drift inwards. There p goes straight on: reflection would flatten it
  /// in a layer, from which the networks may fall to the root that leads away.
  bool is_left_for_good(Index i, Index j, Index step) const {
    constexpr double strong = 10;  // The Péclet number of the interval.
    const Axis& axis = model_.domain[j];
    return is_open(j) && shape_.neighbour(i, j, -step) < 0 &&
           static_cast<double>(step) * velocity(i, j) * axis.length() > strong * diffusion(i, j);
  }

  /// A time step at each node holds the change in p within `reach`. Returns the largest.
  double improve_policy(double reach) {
    Values& p = fields_.p;
    StencilMatrix matrix(shape_, 1);
    Values change(shape_.size(), 0);
    for (Index i = 0; i < shape_.size(); ++i) {
      double& diagonal = matrix(i, StencilMatrix::centre, 0, 0) = is_thin_[i] ? 0 : 1;
      if (!is_thin_[i]) continue;
      change[i] = -hamiltonian(i) - rest_[i];
      for (Index j = 0; j < d_; ++j) change[i] -= velocity(i, j) * states_[i * inputs_ + j];
      on_sides(i, [&](Index j, Index step, Index other) {
        const double to_other = is_left_for_good(i, j, step) ? std::abs(velocity(i, j)) / gap(i, j, step)
                                                             : rate(i, j, step, velocity(i, j));
        change[i] += to_other * (p[other] - p[i]);
        matrix(i, point_of(j, step), 0, 0) = -to_other;
        diagonal += to_other;
      });
      diagonal += std::abs(change[i]) / reach;
    }
    StencilFactors(matrix).solve(change);
    double largest = 0;
    for (Index i = 0; i < shape_.size(); ++i) {
      p[i] += change[i];
      largest = worst(largest, std::abs(change[i]));
    }
    take_slopes();
    return largest;
  }

  void take_slopes() {
    for (Index i = 0; i < shape_.size(); ++i) {
      if (!is_thin_[i]) continue;
      std::array<double, 2> rises{};
      std::array<double, 2> runs{};
      on_sides(i, [&](Index j, Index step, Index other) {
        rises[j] += static_cast<double>(step) * (fields_.p[other] - fields_.p[i]);
        runs[j] += gap(i, j, step);
      });
      for (Index j = 0; j < d_; ++j) states_[i * inputs_ + j] = rises[j] / runs[j];
    }
    locals_ = local_(states_);
  }

  Model model_;
  Index d_;
  const AxisRules& grid_;
  GridShape shape_;
  FieldValues fields_;
  double top_;
  Index inputs_;
  VectorFunction local_;
  std::vector<bool> is_thin_;
  Values areas_, states_, locals_;
  Values rest_;  ///< The terms of the HJB equation without p, less λ.
};

/// By more than the scheme's own error, which grows with the depth.
bool is_other_branch(const Values& before, const Values& after) {
  constexpr double share_of_depth = 0.2;
  const double top = *std::max_element(before.begin(), before.end());
  bool differs = false;
  for (Index i = 0; i < length(before); ++i) {
    if (!std::isfinite(after[i])) return false;
    differs = differs || std::abs(after[i] - before[i]) > 1 + share_of_depth * (top - std::max(before[i], after[i]));
  }
  return differs;
}

}  // namespace

std::optional<FieldValues> repaired_tails(const Model& model, ResidualEvaluator& evaluator, const AxisRules& grid,
                                          bool fills_wells) {
  const PointSet set = points_of(grid);
  evaluator.batch().set_points(set.points);
  const ResidualEvaluator::Pointwise here = evaluator.pointwise();
  const Values moments = evaluator.moments();
  const Ranks& ranks = evaluator.batch().device().ranks();
  FieldValues fields{here.p, here.log_nu};
  if (ranks.is_root()) {
    TailChain chain(model, grid, set, here, moments);
    chain.solve_for_value(fills_wells);
    const bool is_gibbs = evaluator.batch().ansatz.network_count() == 1;
    if (!is_gibbs) chain.solve_for_density();
    fields = chain.fields();
    for (Index i = 0; is_gibbs && i < set.size(); ++i)
      fields.log_nu[i] += (fields.p[i] - here.p[i]) / model.dynamics.value_scale();
  }
  ranks.broadcast(fields.p);
  ranks.broadcast(fields.log_nu);
  return is_other_branch(here.log_nu, fields.log_nu) ? std::optional(std::move(fields)) : std::nullopt;
}

}  // namespace ergomf
