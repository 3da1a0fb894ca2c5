#pragma once

#include <optional>
#include <span>
#include <vector>

#include "ansatz/collocation_batch.hpp"
#include "equations/residual_evaluator.hpp"
#include "planning/plan.hpp"
#include "solve/run_result.hpp"

namespace ergomf {

/// p and log ν of an ansatz at given points, each up to a constant.
class FieldReader {
 public:
  FieldReader(const Model& model, Ansatz& ansatz);

  struct Values {
    std::vector<double> p, log_nu;
  };
  Values operator()(std::span<const double> points);

 private:
  CollocationBatch batch_;
  const NetworkEvaluation& value_;
  const NetworkEvaluation& density_;
  Exprs rows_;
  Program fill_;
};

/// Holds solutions against [exact], for the reports alone.
class ExactErrors {
 public:
  explicit ExactErrors(const Plan& plan);

  bool knows_p() const { return exact_.p.has_value(); }
  bool knows_nu() const { return exact_.nu || (exact_.p && model_.dynamics.has_gibbs_form()); }
  /// Sets the relative L² errors, over the domain, or over the sample of ν where it has no finite volume.
  void measure(Ansatz& ansatz, FunctionRef<std::vector<double>()> sample, BatchStatistics& statistics) const;
  /// Adds them to the figures, with that of λ.
  void report(const BatchStatistics& statistics, RunResult& result) const;

 private:
  Model model_;
  Exact exact_;
};

/// A solution as it is stored. `model` has the intervals of the whole space that go with it.
Archive stored_solution(const Plan& plan, const Model& model, const Ansatz& ansatz, double log_z, double p_mean,
                        std::vector<double> moments);

/// The model, with intervals of the whole space that hold the points with room to spare.
Model fitted_to(const Model& original, std::span<const double> points);

/// The design of these networks, with a Gaussian that fills those intervals as its reference density.
AnsatzDesign design_of(const Model& model, std::vector<NetworkDesign> networks);

}  // namespace ergomf
