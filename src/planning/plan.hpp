#pragma once

#include <deque>
#include <optional>
#include <string>

#include "ansatz/ansatz.hpp"
#include "equations/separable_kernel.hpp"
#include "loss/formulation.hpp"
#include "model/features.hpp"
#include "model/scales.hpp"
#include "planning/coverage.hpp"
#include "planning/gaussian_start.hpp"
#include "planning/mode_ranking.hpp"
#include "problem/problem.hpp"
#include "sampling/outposts.hpp"
#include "separable/axis_split.hpp"

namespace ergomf {

template <class T, class Default>
void fall_back(std::optional<T>& setting, Default value) {
  if (!setting) setting = static_cast<T>(value);
}

/// The choices behind `auto`. They depend on the problem alone, never on the machine or the number of ranks.
class Plan {
 public:
  /// What `auto` may choose from. A start that is given from outside the file needs collocation.
  /// `wider` takes the methods of wider models, for any problem that has one.
  enum class Methods { any, collocation, wider };

  /// Throws InputError for choices that do not go together.
  /// Every one of the ranks makes it, and they get the same.
  explicit Plan(const Problem& problem, const Ranks& ranks = {}, Methods methods = Methods::any);
  Plan(const Plan&) = delete;
  Plan& operator=(const Plan&) = delete;

  const Problem& problem() const { return problem_; }
  const Model& model() const { return model_; }
  /// Every setting that applies has a value.
  const Settings& settings() const { return settings_; }

  // What was found out about the model.
  const Structure& structure() const { return structure_; }
  const Scales& scales() const { return scales_; }
  Coverage coverage() const { return coverage_of(model_.dimension); }
  const SeparableKernel& kernel() const { return kernel_on(model_.domain, 0); }
  /// For other intervals of the whole space, or with the modes of a projection doubled so many times.
  const SeparableKernel& kernel_on(const Domain& domain, Index refinements) const;
  const Landmarks& landmarks() const { return landmarks_; }
  /// Where the domain has `space` axes.
  const std::optional<GaussianStart>& gaussian() const { return gaussian_; }

  /// In a whole space that no grid resolves.
  std::optional<Stretch> stretch() const;
  /// There, an even number of points from its core out to the end of the stretch. Elsewhere none.
  std::vector<double> core_points(Index count, HostRandom& random) const;

  /// Of policy iteration: the model's terms by axis, and whether those alone give the solution.
  const AxisSplit& split() const { return *split_; }
  bool is_solved_by_lines() const;
  Index walker_count() const;

  /// Whether those methods solve it. Then only the settings, the problem and the description mean anything.
  bool is_wider() const { return is_wider_; }
  /// Of such a model, or of the means of any other: whether elements find them, or else walkers.
  bool has_elements() const { return has_elements_; }
  /// Whether policy iteration measures the observables as it solves, since neither of those could.
  bool observes() const { return !model_.observables.empty(); }

  /// Whether `auto` has chosen a method that the other one may take over from; and the problem for policy iteration.
  bool may_hand_over() const { return may_hand_over_; }
  Document by_policy_iteration() const;

  // The rest is of the paper's algorithms, unless it is of the tolerance or of prices.
  bool is_first_order() const { return settings_.optimizer != OptimizerKind::gauss_newton; }
  /// Whether the networks may grow into a mesh.
  bool may_use_mesh() const;
  bool may_have_several_solutions() const { return structure_.interaction.feedback > 0; }
  /// Whether some of those do not minimise a planner's cost, as the flat density may not.
  bool may_have_saddles() const { return model_.kind == Kind::control && may_have_several_solutions(); }

  ObjectiveOptions objective_options() const;
  /// The layers and the series after they have grown `level` times. A Dictionary adds the rest.
  AnsatzDesign design(Index level) const;
  SeriesDesign series(Index level) const;
  /// The modes whose Stein terms serve thermodynamic integration as control variates.
  SeriesDesign control_modes() const;
  Index batch_for(Index parameters) const;

  /// The error in λ that the tolerance allows. In small units, the model's own energy stands in for 1.
  double allowed_error(double lambda) const { return *settings_.tolerance * size_of(lambda); }
  double size_of(double lambda) const { return std::max(std::min(1.0, scales_.energy), std::abs(lambda)); }
  /// The time in seconds of one point of an estimate on a nominal core. Work is rationed by it and not by the clock, so
  /// that a result does not depend on the machine.
  double point_seconds(const Ansatz& ansatz) const;
  double step_seconds(const Ansatz& ansatz, Index points = 0) const;

  /// The problem with every choice written out. Solving it repeats the run.
  Document resolved() const;
  std::string describe() const;

 private:
  /// False if it leaves the model to the paper's algorithms.
  bool choose_policy_iteration(bool by_collocation);
  /// Where its basis fits the model's form, collocation gives more digits sooner.
  bool prefers_collocation() const;
  void fall_back_to_policy_defaults();
  void choose_for_means();
  [[noreturn]] void reject_kernel() const;
  void choose_wider();
  void survey(const Ranks& ranks);
  void choose_method();
  void choose_network();
  void choose_optimizer();
  void choose_effort();
  /// Whether a grid gives the means over ν. Sampling gives three digits at a fair price, and grids more.
  bool is_gridded() const {
    return coverage() >= (model_.domain.has(Axis::Kind::space) ? Coverage::fine : Coverage::coarse);
  }
  double usual_tolerance() const {
    return !is_gridded() ? sampled_tolerance : coverage() >= Coverage::fine ? fine_tolerance : coarse_tolerance;
  }
  static constexpr double sampled_tolerance = 1e-3;
  static constexpr double coarse_tolerance = 1e-5;
  static constexpr double fine_tolerance = 1e-6;
  static constexpr double checkpoint_interval = 300;
  /// An estimate ends as soon as it is good enough, so its budget only bounds the hopeless ones.
  static constexpr double full_estimate = 1000;
  void check_combinations() const;
  const NetworkFamily& family() const;
  SeparableKernel expand_kernel(const Domain& domain, Index refinements) const;

  const Problem& problem_;
  Model model_;
  Structure structure_;
  Settings settings_;
  mutable ModeRanking modes_;  ///< It lists more modes on demand.
  Scales scales_;
  struct Expansion {
    Domain domain;
    Index refinements;
    SeparableKernel kernel;
  };
  mutable std::deque<Expansion> expansions_;  ///< The starts of a search ask for the same ones.
  std::optional<AxisSplit> split_;
  bool may_hand_over_ = false;
  bool is_wider_ = false;
  bool has_elements_ = false;
  Index widest_factor_ = 0;
  Landmarks landmarks_;
  std::optional<GaussianStart> gaussian_;
  Index model_operations_ = 0;
  Index first_parameters_ = 0;
};

}  // namespace ergomf
