#include "planning/term_list.hpp"

#include <cstdint>

namespace ergomf {

Expr TermList::variable_for(Expr feature) {
  const auto [entry, added] = places_.try_emplace(feature.id, length(features_));
  if (added) features_.push_back(feature);
  return graph_.variable(Symbol::row, entry->second);
}

void TermList::add(Expr term, const std::vector<Index>& key) {
  constexpr std::uint64_t multiplier = 0x9E3779B97F4A7C15;  // 2⁶⁴ over the golden ratio, which spreads small numbers.
  std::uint64_t hash = key.size();
  for (const Index part : key) {
    hash = (hash * multiplier + static_cast<std::uint64_t>(part) + 2) * multiplier;
    hash ^= hash >> 32U;
  }
  terms_.push_back(term);
  labels_.push_back(1 + static_cast<Index>(hash % (std::uint64_t{1} << 52U)));  // A stored double holds it.
}

void TermList::add_fixed(Expr function) {
  terms_.push_back(variable_for(function));
  labels_.push_back(DictionaryDesign::fixed);
}

}  // namespace ergomf
