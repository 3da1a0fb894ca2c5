#include "objective/jacobian.hpp"

#include <algorithm>

#include "compute/array_kernels.hpp"
#include "expression/calculus.hpp"

namespace ergomf {

Jacobian::Jacobian(Objective& objective)
    : objective_(objective),
      of_values_(objective.frame_.device()),
      of_means_(objective.frame_.device()),
      mean_row_(objective.frame_.device()) {
  Frame& frame = objective.frame_;
  Sheet& sheet = frame.sheet;
  const MeanFields& means = objective.means_;
  const std::vector<Formulation::Term>& residuals = objective.formulation_.residuals;
  const auto [seeds, jets] = objective.add_seeds(objective.formulation_.taps);
  values_ = sheet.add_rows(length(residuals));
  signs_ = sheet.add_rows(2);
  std::vector<Assignment> fill = assigning(signs_, {1 / frame.count, frame.graph().constant(-1)});
  for (Index e = 0; e < length(residuals); ++e) {
    const auto [value, centred] = residuals[e];
    fill.push_back({values_[e], centred ? objective.sums_->rows()[e] - (*objective.sums_)[e] / frame.count : value});
    const Exprs slopes = gradient(value, means.sums());
    const bool local = std::all_of(slopes.begin(), slopes.end(), [](Expr slope) { return slope.is_zero(); });
    const Exprs sensitivities = sheet.add_rows(local ? 0 : length(slopes));
    for (Index b = 0; b < length(sensitivities); ++b) fill.push_back({sensitivities[b], slopes[b]});
    equations_.push_back({centred, Program(sheet, assigning(seeds, gradient(value, jets))), sensitivities});
  }
  fill_.emplace(sheet, fill);

  for (Tap* tap : means.taps()) {
    const Exprs influences = sheet.add_rows(length(means.sums()));
    std::vector<Assignment> own = assigning(objective.add_seeds({tap}).first, {frame.graph().constant(1)});
    for (Index b = 0; b < length(influences); ++b) own.push_back({influences[b], means.influence(b, tap->jets[0])});
    feedback_.push_back({{tap}, influences, Program(sheet, own)});
  }
}

void Jacobian::residuals(double* values) {
  Frame& frame = objective_.frame_;
  fill_->run(frame.columns());
  for (const Feedback& feedback : feedback_) feedback.fill.run(frame.columns(*feedback.tap[0]));
  frame.device().for_each({equations(), frame.columns()},
                          Copy<double, double>{values, frame.sheet[values_[0]], frame.columns(), frame.sheet.stride()});
}

void Jacobian::backward(const Tap& tap, Range columns, Index lane, const JacobianView& view) {
  Frame& frame = objective_.frame_;
  const JacobianView own = view.restricted(frame.ansatz.parameters_of(tap.network));
  if (own.rows != nullptr) frame.ansatz.network(tap.network).backward(frame.request(tap), columns, lane, &own);
}

void Jacobian::compute(Range parameters, double* matrix) {
  Frame& frame = objective_.frame_;
  const Index width = parameters.size();
  const Index block = frame.columns() * width;
  const std::vector<Tap*>& taps = objective_.formulation_.taps;
  frame.ansatz.forget_tiles();
  objective_.on_tiles(taps, [&](Range columns, Index lane) {
    for (Index e = 0; e < equations(); ++e) {
      frame.device().for_each({1, columns.size() * width}, Fill<double>{matrix + e * block + columns.begin * width, 0});
      equations_[e].seeds.run(columns, lane);
      for (auto tap = taps.rbegin(); tap != taps.rend(); ++tap)
        backward(**tap, columns, lane, {matrix + e * block, width, parameters});
    }
  });
  add_feedback(parameters, matrix);
  for (Index e = 0; e < equations(); ++e) {
    if (equations_[e].centred) centre(width, matrix + e * block);
  }
}

/// J += (∂r/∂g) (dg/du) (∂u/∂θ), for the mean fields g of the values u.
void Jacobian::add_feedback(Range parameters, double* matrix) {
  if (feedback_.empty()) return;
  Frame& frame = objective_.frame_;
  Device& device = frame.device();
  const Sheet& sheet = frame.sheet;
  const Index width = parameters.size();
  const Index means = length(feedback_[0].influences);
  device.for_each({1, means * width}, Fill<double>{of_means_.reserve(means * width), 0});
  for (const Feedback& feedback : feedback_) {
    const Tap& tap = *feedback.tap[0];
    double* of_values = of_values_.reserve(frame.columns(tap) * width);
    objective_.on_tiles(feedback.tap, [&](Range columns, Index lane) {
      device.for_each({1, columns.size() * width}, Fill<double>{of_values + columns.begin * width, 0});
      backward(tap, columns, lane, {of_values, width, parameters});
    });
    device.multiply(Product<double>{means,
                                    width,
                                    frame.columns(tap),
                                    {sheet[feedback.influences[0]], sheet.stride()},
                                    {of_values, width},
                                    {of_means_.data(), width},
                                    true});
  }
  device.all_reduce(of_means_.data(), means * width);
  for (Index e = 0; e < equations(); ++e) {
    if (equations_[e].sensitivities.empty()) continue;
    device.multiply(Product<double>{frame.columns(),
                                    width,
                                    means,
                                    {sheet[equations_[e].sensitivities[0]], sheet.stride(), true},
                                    {of_means_.data(), width},
                                    {matrix + e * frame.columns() * width, width},
                                    true});
  }
}

void Jacobian::centre(Index width, double* block) {
  Frame& frame = objective_.frame_;
  Device& device = frame.device();
  const Index columns = frame.columns();
  double* mean = mean_row_.reserve(width);
  device.for_each({1, width}, Fill<double>{mean, 0});
  device.multiply(Product<double>{
      1, width, columns, {frame.sheet[signs_[0]], frame.sheet.stride()}, {block, width}, {mean, width}, true});
  device.all_reduce(mean, width);
  device.multiply(Product<double>{columns, width, 1, {frame.sheet[signs_[1]], 1}, {mean, width}, {block, width}, true});
}

}  // namespace ergomf
