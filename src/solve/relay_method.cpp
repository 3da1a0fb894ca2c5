// Elements, and walkers where those are slow or fall short. The narrower answer stands.
#include <cmath>

#include "solve/wider_method.hpp"

namespace ergomf {
namespace {

/// Nominal seconds of a turn, in which either usually converges if it ever does.
constexpr double ration = 60;

class RelayMethod final : public WiderMethod {
 public:
  explicit RelayMethod(RunContext& context) : context_(context), model_(*context.plan.problem().wider) {
    // A run that was stopped after the elements' first turn does not repeat it.
    if (context.options.checkpoint && context.options.checkpoint->arrays.contains("ensemble/phase"))
      walkers_ = make_ensemble_method(context, ration);
    elements_ = make_element_method(context, walkers_ ? INFINITY : ration);
  }

  bool advance() override {
    if (!walkers_) {
      if (elements_->advance()) return true;
      if (suffices(*elements_)) return false;
      context_.observers.on_note("the elements are slow or fall short, and walkers may do better");
      walkers_ = make_ensemble_method(context_, ration);
    }
    if (!have_walked_) {
      if (walkers_->advance()) return true;
      have_walked_ = true;
      if (suffices(*walkers_) && agree()) return false;
    }
    return elements_->advance();
  }

  std::vector<Finding> findings(bool with_fields) override {
    walkers_lead_ = walkers_ && !suffices(*elements_) && shortfall_of(*walkers_) < shortfall_of(*elements_) && agree();
    return leader().findings(with_fields);
  }

  bool has_searched() const override { return has_searched(leader()); }
  Index unknowns() const override { return leader().unknowns(); }
  std::string obstacle() const override {
    return has_searched() || !walkers_lead_ || !model_.is_coupled()
               ? leader().obstacle()
               : "Walkers make one start, and the search by elements has fallen short";
  }
  void save(Archive& checkpoint) override {
    if (walkers_) walkers_->save(checkpoint);
  }
  void describe(RunResult& result) const override {
    if (walkers_lead_) result.choices["plan"] += ", and then on the controlled process";
    leader().describe(result);
  }

 private:
  WiderMethod& leader() const { return walkers_lead_ ? *walkers_ : *elements_; }
  /// With a coupling, one start does not show the cheapest solution.
  bool has_searched(const WiderMethod& method) const {
    return method.has_searched() && (&method == elements_.get() || !model_.is_coupled());
  }
  double shortfall_of(WiderMethod& method) const {
    const std::vector<Finding> found = method.findings(false);
    const double shortfall =
        found.empty() ? NAN : found[0].shortfall(model_, *context_.plan.settings().tolerance, false);
    return context_.device.ranks().reduced(std::isnan(shortfall) ? INFINITY : shortfall, Reduction::max);
  }
  /// Otherwise the elements count, which look for far wells and other solutions.
  bool agree() const {
    constexpr double bars = 3;
    const std::vector<Finding> first = elements_->findings(false);
    const std::vector<Finding> second = walkers_->findings(false);
    if (first.empty() || second.empty()) return true;
    const Estimate a = first[0].lambda(model_);
    const Estimate b = second[0].lambda(model_);
    return !context_.device.ranks().any(!(std::abs(a.value - b.value) <= bars * (a.error + b.error)));
  }
  bool suffices(WiderMethod& method) const { return has_searched(method) && shortfall_of(method) <= 1; }

  RunContext& context_;
  const WiderModel& model_;
  std::unique_ptr<WiderMethod> elements_, walkers_;
  bool have_walked_ = false, walkers_lead_ = false;
};

}  // namespace

std::unique_ptr<WiderMethod> make_wider_method(RunContext& context) {
  if (!context.plan.has_elements()) return make_ensemble_method(context, INFINITY);
  if (context.options.is_reference || context.plan.problem().wider->has_kernels())
    return make_element_method(context, INFINITY);
  return std::make_unique<RelayMethod>(context);
}

}  // namespace ergomf
