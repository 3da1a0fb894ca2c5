#pragma once

#include <memory>

#include "model/findings.hpp"
#include "solve/run_context.hpp"

namespace ergomf {

/// Solves a wider model a piece at a time. Every rank makes every call, and gets the same answers.
class WiderMethod {
 public:
  virtual ~WiderMethod() = default;

  /// False if no work is left. Throws Interruption, or InputError if the model is shown to have no solution.
  virtual bool advance() = 0;
  /// The distinct solutions so far, the cheapest first.
  virtual std::vector<Finding> findings(bool with_fields) = 0;
  /// Whether it has looked wherever it means to for other solutions.
  virtual bool has_searched() const = 0;
  /// The numbers by which it holds p.
  virtual Index unknowns() const = 0;
  /// Why it has ended above the tolerance, or with nothing.
  virtual std::string obstacle() const = 0;
  /// What a resumed run goes on from.
  virtual void save(Archive& checkpoint) = 0;
  /// Adds its name, its figures and its warnings.
  virtual void describe(RunResult& result) const = 0;
};

/// The model of a plan, with a graph of its own, and its variations by the parameters of `solver.sensitivities`.
std::pair<WiderModel, std::vector<Variation>> read_with_variations(const Plan& plan);

/// After `ration` nominal seconds, `advance` drops its piece of work and returns false. It goes on if called again.
std::unique_ptr<WiderMethod> make_element_method(RunContext& context, double ration);
/// It simulates for `ration` nominal seconds at most.
std::unique_ptr<WiderMethod> make_ensemble_method(RunContext& context, double ration);
/// One of those, or both in turn.
std::unique_ptr<WiderMethod> make_wider_method(RunContext& context);

[[noreturn]] void reject_without_density(const Document& document, Index axis);
[[noreturn]] void reject_price(const Document& document, const MeanField& price);

}  // namespace ergomf
