#pragma once

#include <span>

#include "domain/domain.hpp"

namespace ergomf {

/// Of log ν at the ends of an interval of the whole space. What lies beyond is then below the ninth digit.
constexpr double depth_at_ends = 20;

/// The domain, with each end of the whole space moved out at which log ν is less than `least_depth` below `top`.
Domain widened(const Domain& domain, std::span<const double> points, std::span<const double> log_nu, double top,
               double least_depth);

}  // namespace ergomf
