#include "separable/field_starts.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "expression/enclosure.hpp"
#include "model/probe.hpp"
#include "support/host_random.hpp"
#include "support/statistics.hpp"

namespace ergomf {

std::vector<std::vector<double>> leanings(Index moments) {
  constexpr Index most_alone = 2;
  constexpr Index most_rows = 4;
  std::vector<std::vector<double>> all;
  for (const double sign : {1, -1}) {
    for (Index k = 0; k < std::min(moments, most_alone); ++k) all.emplace_back(moments, 0)[k] = sign;
    for (Index row = 0; moments > 1 && row < (moments > 2 ? most_rows : 2); ++row) {
      std::vector<double>& signs = all.emplace_back();
      for (Index k = 0; k < moments; ++k)
        signs.push_back(std::popcount(static_cast<unsigned>(row & k)) % 2 == 0 ? sign : -sign);
    }
  }
  return all;
}

std::vector<std::vector<double>> moments_to_search_from(const Model& model) {
  constexpr Index random_starts = 6;
  constexpr double reach = 0.95;  // A formula may be undefined at the very end of a moment's range.
  const Index count = length(model.moments);
  std::vector<std::vector<double>> starts = leanings(count);
  HostRandom random(21);
  for (Index k = 0; k < random_starts; ++k) starts.push_back(random.uniforms(count, -1, 1));

  std::vector<Bounds> box;
  for (const Axis& axis : model.domain.axes()) box.push_back({axis.lower, axis.upper});
  const Probe probe(model);
  for (Index k = 0; k < count; ++k) {
    const std::vector<double> seen = probe.values({model.moments[k]});
    const double mean = mean_of(seen).value;
    Bounds range = Enclosure(model.moments[k], model.x())(box);
    if (!std::isfinite(range.upper - range.lower))
      range = {*std::min_element(seen.begin(), seen.end()), *std::max_element(seen.begin(), seen.end())};
    for (std::vector<double>& start : starts)
      start[k] = mean + reach * start[k] * (start[k] > 0 ? range.upper - mean : mean - range.lower);
  }
  return starts;
}

}  // namespace ergomf
