#pragma once

#include <algorithm>
#include <bit>

#include "expression/graph.hpp"

namespace ergomf {

/// One value for each node of some expressions.
template <class Value>
class NodeMap {
 public:
  explicit NodeMap(const Exprs& roots, Value initial = {})
      : ids_(roots[0].graph->reachable(roots)), values_(ids_.size(), initial) {
    if (length(ids_) * ids_per_word < ids_.back()) return;  // The words would cost more than the nodes.
    words_.resize(ids_.back() / ids_per_word + 1);
    for (Index place = length(ids_); place-- > 0;) {
      Word& word = words_[ids_[place] / ids_per_word];
      word.present |= flag(ids_[place]);
      word.first_place = place;
    }
  }

  /// In ascending order.
  const std::vector<NodeId>& ids() const { return ids_; }
  bool contains(NodeId id) const {
    if (words_.empty() || id > ids_.back()) return std::binary_search(ids_.begin(), ids_.end(), id);
    return (words_[id / ids_per_word].present & flag(id)) != 0;
  }
  Value& operator[](NodeId id) {
    if (words_.empty()) return values_[std::lower_bound(ids_.begin(), ids_.end(), id) - ids_.begin()];
    const Word& word = words_[id / ids_per_word];
    return values_[word.first_place + std::popcount(word.present & (flag(id) - 1))];
  }

 private:
  static constexpr Index ids_per_word = 64;
  static std::uint64_t flag(NodeId id) { return std::uint64_t{1} << (id % ids_per_word); }

  /// Which ids of a run are there, and the place of the first.
  struct Word {
    std::uint64_t present = 0;
    Index first_place = 0;
  };

  std::vector<NodeId> ids_;
  std::vector<Value> values_;
  std::vector<Word> words_;
};

}  // namespace ergomf
