#pragma once

#include "kernels/kernel.hpp"

namespace ergomf {

/// What a first-order optimiser keeps on the device between steps, so that a step needs no word from the host.
struct DescentState {
  double squared_norm;  ///< Of the last gradient.
  double accepted;      ///< 1 if that was finite.
  double strikes;       ///< Rises by 1 with each rejected step, and falls slowly with good ones.
  double caution;       ///< A factor on the rate, which each rejected step halves.
  double mean_decay;    ///< β1^t.
  double square_decay;  ///< β2^t.
};

constexpr double adam_beta1 = 0.9;
constexpr double adam_beta2 = 0.999;
constexpr double adam_epsilon = 1e-8;

struct JudgeGradient {
  DescentState* state;

  ERGOMF_KERNEL void operator()(Index /*row*/, Index /*column*/) const {
    DescentState& s = *state;
    s.accepted = s.squared_norm < 1e300 ? 1 : 0;
    if (s.accepted == 0) {
      s.strikes += 1;
      s.caution /= 2;
      return;
    }
    s.strikes *= 0.98;
    s.mean_decay *= adam_beta1;
    s.square_decay *= adam_beta2;
  }
};

/// A step of Adam, or of plain SGD without its moments. After a gradient that is not finite, it steps back.
struct Descend {
  using Element = double;
  double* parameters;
  double* last_good;
  const double* gradient;
  double* mean;
  double* square;
  const DescentState* state;
  double rate;

  template <class L>
  ERGOMF_KERNEL void operator()(L at, Index /*row*/, Index i) const {
    if (state->accepted == 0) return at.store(parameters + i, at.load(last_good + i));
    auto direction = at.load(gradient + i);
    if (mean != nullptr) {
      // Where a symmetry makes a component 0, a fixed ε would blow its rounding up into a step.
      const double epsilon = adam_epsilon + 1e-6 * std::sqrt(state->squared_norm);
      const auto m = adam_beta1 * at.load(mean + i) + (1 - adam_beta1) * direction;
      const auto v = adam_beta2 * at.load(square + i) + (1 - adam_beta2) * direction * direction;
      at.store(mean + i, m);
      at.store(square + i, v);
      direction = m * (1 / (1 - state->mean_decay)) / (L::sqrt(v * (1 / (1 - state->square_decay))) + epsilon);
    }
    const auto here = at.load(parameters + i);
    at.store(last_good + i, here);
    at.store(parameters + i, here - rate * state->caution * direction);
  }
};

}  // namespace ergomf
