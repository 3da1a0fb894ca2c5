#pragma once

#include "support/index.hpp"

namespace ergomf {

/// Where a step's points come from.
enum class PointSource : Index { uniform, quadrature, product, chains };

/// When training should leave the points that it has for some that follow ν better.
struct SamplerRule {
  /// Whether the user leaves the choice open, and no grid covers the domain.
  bool may_switch = false;
  /// Residuals can be fitted on uniform points. Means over ν cannot.
  bool needs_means = false;
  /// A function of m is largest at the few points where ν peaks, and uniform points miss those early.
  bool has_peaks = false;

  /// `share` is the effective share of the present points.
  bool should_adapt(PointSource source, double share, bool plateau) const {
    const double concentrated_share = has_peaks && source == PointSource::uniform ? 0.5 : 0.1;
    if (!may_switch || source == PointSource::chains || source == PointSource::quadrature) return false;
    // A product that ν has moved away from is fitted again. Networks that fall short must spend what they have where ν
    // is.
    return !(share >= concentrated_share) && (source == PointSource::product || needs_means || plateau);
  }

  /// Between a product of marginals whose points have this share, and chains.
  static PointSource choose(double product_share) {
    constexpr double good_share = 0.25;  // Well above that at which it would be fitted again.
    return product_share >= good_share ? PointSource::product : PointSource::chains;
  }
};

}  // namespace ergomf
