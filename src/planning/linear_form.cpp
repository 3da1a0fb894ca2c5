#include "planning/linear_form.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"

namespace ergomf {
namespace {

/// A number that is not 0, by its size to six digits and its sign.
Index code_of(double number) { return 2 * std::llround(1e6 * std::log(std::abs(number))) + (number < 0 ? 1 : 0); }

FourierMode entries_of(const std::vector<double>& k) {
  FourierMode entries;
  for (Index j = 0; j < length(k); ++j) {
    if (k[j] != 0) entries.emplace_back(j, code_of(k[j]));
  }
  return entries;
}

}  // namespace

LinearForm::LinearForm(Expr affine, const Model& model) {
  Exprs parts = gradient(affine, model.x());
  parts.push_back(affine);
  k = HostFunction(parts, model.x())(std::vector<double>(model.dimension, 0));
  c = k.back();
  k.pop_back();
}

std::vector<Index> LinearForm::name() const {
  std::vector<Index> name;
  for (const auto& [site, code] : entries_of(k)) name.insert(name.end(), {site, code});
  return name;
}

std::vector<Index> LinearForm::tied_name(const Structure& structure) const {
  const FourierMode entries = entries_of(k);
  if (!structure.has_symmetric_solution() || entries.empty()) return name();
  const FourierMode ring = in_ring_order(entries, structure.dimension);
  std::vector<Index> name;
  for (const auto& [site, code] : ring) {
    if (!structure.exchangeable)
      name.insert(name.end(), {wrap(site - ring[0].first, structure.dimension), structure.site_class[site]});
    name.push_back(code);
  }
  if (structure.exchangeable) std::sort(name.begin(), name.end());
  return name;
}

}  // namespace ergomf
