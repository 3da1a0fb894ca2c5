// The terms that answer a sine in the data, in the whole space. They go on however far out, where polynomials give up:
// under a pull that grows as x, a ripple cos kx in the cost leaves one of sin(kx)/x in p.
#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "expression/calculus.hpp"
#include "planning/dictionary.hpp"
#include "planning/linear_form.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// 1, and the two parts of each power of (1 + it)/(1 − it). They are bounded, and hold any power of 1/t far out.
Exprs rational_waves(Expr t, Index degree) {
  const Expr real = (1 - square(t)) / (1 + square(t));
  const Expr imaginary = 2 * t / (1 + square(t));
  Exprs parts{t.graph->constant(1), real, imaginary};
  while (length(parts) <= 2 * degree) {
    const Expr a = parts[parts.size() - 2];
    const Expr b = parts.back();
    append(parts, {a * real - b * imaginary, a * imaginary + b * real});
  }
  return parts;
}

}  // namespace

void Dictionary::find_ripples(const Features& features) {
  const Values points = typical_points(features.phases.empty() ? 0 : sample_size);
  std::set<std::vector<Index>> known;
  std::map<std::vector<Index>, Axis> ranges;
  for (const Expr phase : features.phases) {
    if (length(ripples_) == features_per_axis * model_.dimension) return;
    LinearForm form(phase, model_);
    FourierMode signs;
    for (const Index j : indices_in(phase, Symbol::x)) {
      if (form.k[j] != 0) signs.emplace_back(j, form.k[j] > 0 ? 1 : -1);
    }
    if (signs.empty()) continue;
    const auto sign = static_cast<double>(in_ring_order(signs, model_.dimension)[0].second);
    Exprs terms;
    Exprs in_space;
    for (const auto& entry : signs) {
      terms.push_back((form.k[entry.first] *= sign) * model_.x(entry.first));
      if (model_.domain[entry.first].kind == Axis::Kind::space) in_space.push_back(terms.back());
    }
    if (in_space.empty() || !known.insert(form.name()).second) continue;
    if (in_space.size() < terms.size() && !respects_boundary(cos(phase))) continue;
    Ripple ripple{model_.graph().sum(terms), model_.graph().sum(in_space), {}, form.tied_name(plan_.structure())};
    if (!ranges.contains(ripple.key)) {
      const auto [lower, upper] = sampled_range(HostFunction({ripple.in_space}, model_.x())(points));
      ranges[ripple.key] = {Axis::Kind::space, lower, upper};
    }
    ripple.range = ranges[ripple.key];
    if (ripple.range.length() > 0) ripples_.push_back(ripple);
  }
}

void Dictionary::add_ripple_terms(TermList& list, Index level) const {
  constexpr double cores_per_range = 4;  // The points reach about five deviations of ν to either side.
  constexpr Index highest_degree = 6;
  const Index degree = std::min(1 + level, highest_degree);
  for (const auto& [phase, in_space, range, name] : ripples_) {
    const Expr angle = list.variable_for(phase);
    const Exprs envelopes =
        rational_waves((list.variable_for(in_space) - range.middle()) * (cores_per_range / range.length()), degree);
    for (Index harmonic = 1; harmonic <= (degree + 1) / 2; ++harmonic) {
      const auto n = static_cast<double>(harmonic);
      // So scaled, each moves the Laplacian about as much as a polynomial does.
      const Exprs waves{cos(n * angle) / std::pow(n * range.length() / 2, 2),
                        sin(n * angle) / std::pow(n * range.length() / 2, 2)};
      for (Index m = 0; m <= 2 * (degree / harmonic); ++m) {
        for (const Index which : {0, 1}) {
          std::vector<Index> key = name;
          key.insert(key.end(), {harmonic, m, which, TermList::ripple});
          list.add(envelopes[m] * waves[which], key);
        }
      }
    }
  }
}

}  // namespace ergomf
