#include "device/cpu/vector_function.hpp"

#include <algorithm>

#include "expression/calculus.hpp"

namespace ergomf {

VectorFunction::VectorFunction(const Exprs& outputs, const Exprs& inputs)
    : table_(device_, *inputs[0].graph, 0),
      inputs_(table_.add_rows(length(inputs))),
      outputs_(table_.add_rows(length(outputs))) {
  Exprs values = outputs;
  for (Expr& value : values) value = substitute(value, paired(inputs, inputs_));
  program_.emplace(table_, assigning(outputs_, values));
  table_.allocate(tile);
}

std::vector<double> VectorFunction::operator()(std::span<const double> inputs) const {
  const Index points = length(inputs) / length(inputs_);
  std::vector<double> outputs(points * length(outputs_));
  evaluate(inputs.data(), points, outputs.data());
  return outputs;
}

void VectorFunction::evaluate(const double* inputs, Index points, double* outputs) const {
  for (Index first = 0; first < points; first += tile) {
    const Index count = std::min(tile, points - first);
    for (Index k = 0; k < length(inputs_); ++k) {
      double* row = table_[inputs_[k]];
      for (Index i = 0; i < count; ++i) row[i] = inputs[(first + i) * length(inputs_) + k];
    }
    program_->run({0, count}, 0);
    for (Index k = 0; k < length(outputs_); ++k) {
      const double* row = table_[outputs_[k]];
      for (Index i = 0; i < count; ++i) outputs[(first + i) * length(outputs_) + k] = row[i];
    }
  }
}

}  // namespace ergomf
