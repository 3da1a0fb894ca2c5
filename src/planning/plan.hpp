#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "ansatz/ansatz.hpp"
#include "equations/separable_kernel.hpp"
#include "loss/formulation.hpp"
#include "planning/mode_ranking.hpp"
#include "problem/problem.hpp"

namespace ergomf {

/// The choices behind `auto`. They depend on the problem alone, never on the machine or the number of ranks.
class Plan {
 public:
  /// Throws InputError for choices that do not go together.
  explicit Plan(const Problem& problem);
  Plan(const Plan&) = delete;
  Plan& operator=(const Plan&) = delete;

  const Problem& problem() const { return problem_; }
  const Model& model() const { return problem_.model; }
  const Structure& structure() const { return structure_; }
  const SeparableKernel& kernel() const { return kernel_; }
  /// Every setting that applies has a value.
  const Settings& settings() const { return settings_; }
  bool is_first_order() const { return settings_.optimizer != OptimizerKind::gauss_newton; }
  /// Whether the equations may have solutions that do not minimise the cost, such as the flat density.
  bool may_have_saddles() const { return model().kind == Kind::control && structure_.interaction.feedback > 0; }
  ObjectiveOptions objective_options() const;

  /// The networks after they have grown `level` times.
  AnsatzDesign design(Index level) const;
  /// The waves whose Stein terms serve integration as control variates.
  SeriesDesign control_waves() const;
  Index batch_for(Index parameters) const;
  /// The problem with every choice written out. Solving it repeats the run.
  Document resolved() const;
  std::string describe() const;

 private:
  void choose_method();
  void check_combinations() const;
  void choose_network();
  void choose_effort();
  Index parameters_at(Index level) const;

  const Problem& problem_;
  Structure structure_;
  SeparableKernel kernel_;
  Settings settings_;
  mutable ModeRanking waves_;  ///< It lists more waves on demand.
};

}  // namespace ergomf
