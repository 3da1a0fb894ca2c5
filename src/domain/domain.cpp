#include "domain/domain.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "support/error.hpp"

namespace ergomf {

double Axis::wavenumber() const { return (is_periodic() ? 2 : 1) * std::numbers::pi / length(); }

double Axis::project(double x) const {
  if (wall != Wall::none) return wall == Wall::lower ? lower + std::abs(x - lower) : upper - std::abs(upper - x);
  if (kind == Kind::space || (lower <= x && x < upper)) return x;
  const double period = is_periodic() ? length() : 2 * length();
  const double rest = std::fmod(x - lower, period);
  const double wrapped = rest < 0 ? rest + period : rest;
  return is_periodic() ? lower + wrapped : upper - std::abs(wrapped - length());
}

Expr Axis::project(Expr x) const {
  if (kind == Kind::space) return x;
  if (is_periodic()) return x - length() * floor((x - lower) / length());
  return lower + abs(x - lower - 2 * length() * floor((x - lower) / (2 * length()) + 0.5));
}

double Axis::offset(double x, double from) const {
  return is_periodic() ? std::remainder(x - from, length()) : x - from;
}

Expr Axis::offset(Expr x, double from) const {
  return is_periodic() ? x - from - length() * floor((x - from) / length() + 0.5) : x - from;
}

std::array<Axis::Feature, 2> Axis::features() const {
  const double k = wavenumber();
  constexpr double quarter = std::numbers::pi / 2;
  if (kind == Kind::box) return {{{k, quarter - k * lower}, {2 * k, quarter - 2 * k * lower}}};
  return {{{k, -k * lower}, {k, quarter - k * lower}}};
}

Domain Domain::torus(Index dimension, double period) {
  return Domain(std::vector<Axis>(dimension, {Axis::Kind::torus, 0, period}));
}

bool Domain::has(Axis::Kind kind) const {
  return std::any_of(axes_.begin(), axes_.end(), [&](const Axis& axis) { return axis.kind == kind; });
}

bool Domain::has_equal_axes() const { return std::count(axes_.begin(), axes_.end(), axes_[0]) == dimension(); }

double Domain::log_volume() const {
  if (has_equal_axes()) return static_cast<double>(dimension()) * std::log(axes_[0].length());
  double sum = 0;
  for (const Axis& axis : axes_) sum += std::log(axis.length());
  return sum;
}

double Domain::least_wavenumber() const {
  double least = INFINITY;
  for (const Axis& axis : axes_) least = std::min(least, axis.wavenumber());
  return least;
}

void Domain::from_unit(std::span<double> points) const {
  for (Index first = 0; first < length(points); first += dimension()) {
    for (Index j = 0; j < dimension(); ++j) points[first + j] = axes_[j].from_unit(points[first + j]);
  }
}

void Domain::project(std::span<double> points) const {
  for (Index i = 0; i < length(points); ++i) points[i] = axes_[i % dimension()].project(points[i]);
}

std::optional<std::string> Domain::find_outside(std::span<const double> points) const {
  constexpr double rounding = 1e-12;
  for (Index i = 0; i < length(points); ++i) {
    const Axis& axis = axes_[i % dimension()];
    const double slack = rounding * std::max(std::abs(axis.lower), std::abs(axis.upper));
    const double lower = axis.has_wall(Axis::Wall::lower) ? axis.lower : -INFINITY;
    const double upper = axis.has_wall(Axis::Wall::upper) ? axis.upper : INFINITY;
    if (!axis.has_a_wall() || (lower - slack <= points[i] && points[i] <= upper + slack)) continue;
    return fmt::format("x{} = {} lies outside the box [{}, {}]", i % dimension() + 1, points[i], lower, upper);
  }
  return std::nullopt;
}

bool Domain::holds(std::span<const double> point) const {
  for (Index j = 0; j < dimension(); ++j) {
    if (axes_[j].kind == Axis::Kind::space && !(axes_[j].lower <= point[j] && point[j] <= axes_[j].upper)) return false;
  }
  return true;
}

void Domain::exchange(const Exchange& with) {
  if (!has(Axis::Kind::space)) return;
  for (const auto& [name, end] : {std::pair{"domain/lower", &Axis::lower}, {"domain/upper", &Axis::upper}}) {
    std::vector<double> ends(axes_.size());
    for (Index j = 0; j < dimension(); ++j) ends[j] = axes_[j].*end;
    with(name, ends, dimension());
    for (Index j = 0; j < dimension(); ++j) {
      if (axes_[j].kind == Axis::Kind::space) axes_[j].*end = ends[j];
    }
  }
  if (!std::isfinite(log_volume())) fail("the stored domain is inconsistent");
}

std::string Domain::describe() const {
  const auto named = [](const Axis& axis) -> std::string {
    if (axis.wall == Axis::Wall::lower) return fmt::format("[{:.6g}, inf) with a reflecting wall", axis.lower);
    if (axis.wall == Axis::Wall::upper) return fmt::format("(-inf, {:.6g}] with a reflecting wall", axis.upper);
    if (axis.kind == Axis::Kind::space) return "the whole line";
    if (axis.is_periodic()) return fmt::format("a circle of length {:.6g}", axis.length());
    return fmt::format("[{:.6g}, {:.6g}] with reflecting walls", axis.lower, axis.upper);
  };
  std::string text;
  for (Index first = 0, end = 0; first < dimension(); first = end) {
    while (end < dimension() && named(axes_[end]) == named(axes_[first])) ++end;
    text += fmt::format("{}x{}{} on {}", first == 0 ? "" : "; ", first + 1,
                        end - first > 1 ? fmt::format(" to x{}", end) : "", named(axes_[first]));
  }
  return text;
}

}  // namespace ergomf
