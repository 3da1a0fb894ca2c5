#include "estimation/other_wells.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "estimation/basins.hpp"
#include "estimation/empty_wells.hpp"
#include "estimation/green_kubo.hpp"
#include "estimation/slow_modes.hpp"
#include "expression/calculus.hpp"
#include "model/well_survey.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

RandomKey key_of(const Subject& subject, Index run) {
  return random_key(*subject.plan.settings().seed, Stream::relaxation, -(run << 32U));
}

/// Whether the potentials alone rank the wells. A crowd that only shuns itself makes an empty well no dearer.
bool has_levels_of_its_own(const Plan& plan) {
  const Model& model = plan.model();
  return model.dynamics.has_gibbs_form() && model.kernel.is_zero() && !uses(model.coupling, Symbol::x) &&
         !uses(model.coupling, Symbol::moment) && !plan.may_have_several_solutions();
}

/// By the first rank, since descents magnify the ways in which processors round.
WellSurvey shared_survey(const Subject& subject, const Values& crowd, double lambda) {
  const Ranks& ranks = subject.ansatz.device().ranks();
  WellSurvey survey =
      ranks.is_root() ? survey_wells(subject.model, subject.plan.structure(), crowd, lambda) : WellSurvey{};
  Values numbers{survey.saving, survey.width};
  for (Values* part :
       {&numbers, &survey.bottoms, &survey.neighbours, &survey.rises, &survey.points, &survey.log_weights}) {
    part->resize(std::llround(ranks.reduced(static_cast<double>(part->size()), Reduction::max)));
    ranks.broadcast(*part);
  }
  survey.saving = numbers[0];
  survey.width = numbers[1];
  return survey;
}

/// The wells of a survey, as the networks see them.
class SurveyedWells {
 public:
  SurveyedWells(const Subject& subject, ResidualEvaluator& evaluator, WellSurvey survey)
      : subject_(subject), evaluator_(evaluator), survey_(std::move(survey)) {
    Values bottoms = survey_.neighbours;
    bottoms.insert(bottoms.end(), survey_.bottoms.begin(), survey_.bottoms.end());
    evaluator.batch().set_points(bottoms);
    here_ = evaluator.pointwise();
    add_newcomers(subject.model, bottoms, evaluator.moments(), here_.log_nu, here_.hjb);
  }

  OtherWells cheaper_one(double negligible, Poll poll) const {
    if (survey_.saving > negligible) {
      const Well lowest = well_at(survey_.bottoms, 1);
      // A crowd that is spread over many wells may have no sample in the lowest, and yet know of it.
      return is_thin(neighbours() + 1) ? OtherWells{survey_.saving, lowest}
                                       : OtherWells{std::min(survey_.saving, saving_in(lowest, poll))};
    }
    // Oscillators rank only wells of like shape aright. Where the networks have a peak, their residual says more.
    std::pair<double, Index> least{-negligible, -1};
    for (Index k = 0; k < neighbours(); ++k) least = is_thin(k) ? std::min(least, {here_.hjb[k], k}) : least;
    if (least.second < 0) return {};
    const Well well = well_at(survey_.neighbours, least.second);
    return {saving_in(well, poll), well};
  }

  /// Some of the crowd should pass into the wells nearby. Where it does not, ∫ r √ν ψ links it to their ground states.
  double cost_of_passages() const {
    constexpr double doubt = 2;      // Standard errors.
    constexpr double caution = 1.5;  // A Gaussian falls too fast within a barrier, and a torus has another way round.
    constexpr Index count = WellSurvey::points_per_passage;
    evaluator_.batch().set_points(survey_.points);
    const ResidualEvaluator::Pointwise way = evaluator_.pointwise();
    Values terms;
    for (Index i = 0; i < length(way.hjb); ++i)
      terms.push_back(way.hjb[i] * std::exp(way.log_nu[i] / 2 + survey_.log_weights[i]));
    double cost = 0;
    for (Index k = 0; k < neighbours(); ++k) {
      const double link = caution * beyond_chance(mean_of(std::span(terms).subspan(k * count, count)), doubt);
      cost += is_thin(k) ? lowering_of_two_levels(survey_.rises[k], link) : 0;
    }
    return cost;
  }

 private:
  Index neighbours() const { return length(survey_.rises); }

  /// Whether chains of ν would hardly weigh the well.
  bool is_thin(Index k) const {
    constexpr double depth = 2;
    return here_.log_nu[k] < here_.log_nu[neighbours()] - depth;
  }

  Well well_at(const Values& bottoms, Index k) const {
    const Index d = subject_.model.dimension;
    return {{bottoms.begin() + k * d, bottoms.begin() + (k + 1) * d}, survey_.width};
  }

  /// Chains that start in a peak of ν stay there, and their mean residual is what that costs beyond λ.
  double saving_in(const Well& well, Poll poll) const {
    constexpr Index chains = 64;
    constexpr double doubt = 3;  // Standard errors.
    const Model& model = subject_.model;
    HostRandom random(16);
    const Estimate mean =
        measure_relaxation(subject_, evaluator_, well.sample(model.domain, chains / 2, random),
                           RelaxationEffort::least(model.dimension, subject_.chains(chains)), key_of(subject_, 1), poll)
            .mean;
    return -mean.value > doubt * mean.error ? -mean.value : 0;
  }

  const Subject& subject_;
  ResidualEvaluator& evaluator_;
  WellSurvey survey_;
  ResidualEvaluator::Pointwise here_;  ///< At the bottoms of the neighbours, of the crowd's well, and of a lower one.
};

}  // namespace

OtherWells weigh_other_wells(const Subject& subject, ResidualEvaluator& evaluator, const Values& crowd,
                             const BatchStatistics& mean, double negligible, double most_seconds, Poll poll) {
  constexpr double points = 1e5;        // That it takes, about.
  constexpr double least_peclet = 2.5;  // With more noise, the crowd crosses any barrier that is as high as the rest.
  constexpr Index most_axes = 128;      // Beyond, the chains are too few to tell their modes apart.
  const Plan& plan = subject.plan;
  const Model& model = subject.model;
  const bool has_barriers = plan.gaussian() ? !plan.gaussian()->is_exact()
                                            : plan.scales().peclet > least_peclet || plan.landmarks().minima > 1 ||
                                                  subject.weighting.density_floor.has_value();
  if (plan.coverage() >= Coverage::fine || !has_barriers || plan.well()) return {};
  if (points * plan.point_seconds(subject.ansatz) > most_seconds) return {mean.residual_under_density()};
  const bool is_additive = plan.structure().is_additive();  // Empty wells are then looked for along each axis.
  // On a grid, training has seen the whole domain, so every well that could be cheaper has a peak of its own.
  if (plan.coverage() == Coverage::coarse && !plan.gaussian() && !is_additive)
    return weigh_basins(subject, evaluator, negligible, poll);
  OtherWells found;
  // The networks know only the places that their samples have been to, so the model itself is asked for others.
  WellSurvey survey =
      !is_additive && has_levels_of_its_own(plan) ? shared_survey(subject, crowd, mean.lambda) : WellSurvey{};
  double of_shares = 0;
  if (!survey.rises.empty()) {
    const SurveyedWells wells(subject, evaluator, std::move(survey));
    found = wells.cheaper_one(negligible, poll);
    of_shares = wells.cost_of_passages();
  }
  if (model.dimension <= most_axes && mean.residual_under_density() > negligible)
    of_shares += cost_of_slow_modes(subject, evaluator, crowd, key_of(subject, 2), poll);
  // Both may be of the same well.
  return found.saving > of_shares ? found : OtherWells{of_shares};
}

}  // namespace ergomf
