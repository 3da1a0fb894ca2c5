// Walkers as the method of a run on a wider model.
#include <fmt/format.h>
#include "ensemble/solver.hpp"
#include "solve/wider_method.hpp"

namespace ergomf {
namespace {

using Phase = ensemble::Solver::Phase;

class EnsembleMethod final : public WiderMethod {
 public:
  EnsembleMethod(RunContext& context, double ration) : context_(context) {
    auto [model, variations] = read_with_variations(context.plan);
    const Settings& settings = context.plan.settings();
    solver_.emplace(
        std::move(model), std::move(variations),
        ensemble::Solver::Options{*settings.tolerance, std::min(ration, *settings.estimate_seconds), *settings.seed},
        context.device);
    if (context.options.checkpoint) solver_->restore(context.options.checkpoint->part("ensemble/"));
  }

  bool advance() override {
    if (solver_->is_over()) {
      if (solver_->has_simulated() && solver_->phase() != Phase::escaping) unseen_saving_ = solver_->unseen_saving();
      return false;
    }
    solver_->advance([&] { context_.poll(0); });
    return true;
  }

  std::vector<Finding> findings(bool /*with_fields*/) override {
    if (!solver_->best() || (solver_->phase() == Phase::escaping && !solver_->has_simulated())) return {};
    Finding found = *solver_->best();
    constexpr double bars = 3;
    for (Index q = 0; q < solver_->model().field_mean(0); ++q) found.errors[q] += unseen_saving_.value_or(0) / bars;
    // However little that well saves, it may hold any share of the population.
    for (Index k = 0; k < length(solver_->model().observables) && unseen_saving_.value_or(0) > 0; ++k)
      found.errors[solver_->model().observable_mean(k)] = INFINITY;
    found.solution.texts["kind"] = "ensemble";
    return {ensemble::without_normalisers(solver_->model(), std::move(found))};
  }

  bool has_searched() const override { return unseen_saving_.has_value(); }
  Index unknowns() const override { return solver_->unknowns(); }
  std::string obstacle() const override {
    if (unseen_saving_.value_or(0) > 0) return "A well that the walkers do not reach may be cheaper";
    if (solver_->phase() == Phase::escaping) {
      return fmt::format(
          "the walkers do not settle, least of all along x{}. The model may have no stationary density, or formulas "
          "that are not finite there",
          solver_->widest_axis() + 1);
    }
    return solver_->phase() == Phase::out_of_moves
               ? "The simulations have used their time: raise solver.estimate_seconds"
               : "The largest basis leaves too much of the control unknown";
  }

  void save(Archive& checkpoint) override {
    Archive own;
    solver_->save(own);
    checkpoint.put("ensemble/", own);
  }

  void describe(RunResult& result) const override {
    result.choices["estimate"] = "the controlled process, with control variates";
    if (solver_->model().reads_density()) return;
    result.warnings.emplace_back(
        "nu is a Gaussian copula fitted to the walkers, and only rough; lambda, the means and the control do not "
        "depend on it");
  }

 private:
  RunContext& context_;
  std::optional<ensemble::Solver> solver_;
  std::optional<double> unseen_saving_;
};

}  // namespace

std::unique_ptr<WiderMethod> make_ensemble_method(RunContext& context, double ration) {
  return std::make_unique<EnsembleMethod>(context, ration);
}

}  // namespace ergomf
