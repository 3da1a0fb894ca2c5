#include "planning/mode_ranking.hpp"
#include "planning/coverage.hpp"
#include "planning/pair_modes.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>
#include <utility>

namespace ergomf {
namespace {

// A series costs a few complex products for each mode at each point, whatever the number of classes.
constexpr Index most_modes = 40'000;
constexpr Index most_exchangeable_modes = 12'000;
constexpr Index most_modes_per_site = 100;
/// Among like sites, messages and pooled terms do the work of further modes on several sites for less.
constexpr Index least_unpooled_modes = 400;
constexpr Index unpooled_modes_per_own = 4;
/// Where the crowd joins all coordinates, modes on any two are worth having, as long as there are this few classes.
constexpr Index most_pair_classes = 144;
/// Symmetry is worth using once the d! orderings of the axes make the series several times shorter.
constexpr double least_gain_from_ties = 8;

/// The model's own modes have a strength of 1. The longest wave along each axis comes right after them.
constexpr double unit_strength = 0.9;
/// Modes at right angles meet only through the crowd, and no product is as strong as its factors.
constexpr double least_coupling = 0.3;
constexpr double most_inheritance = 0.5;
/// Strengths fall geometrically. Before they underflow, length alone takes over the order.
constexpr double weakest = 1e-200;
/// Sites this far from one of another class have like neighbours.
constexpr Index reach_of_an_end = 16;

bool has_few_axes(const Structure& structure) {
  return std::tgamma(static_cast<double>(structure.dimension) + 1) < least_gain_from_ties;
}

bool is_sparse(const Structure& structure) { return coverage_of(structure.dimension) == Coverage::sparse; }

bool ties_pay(const Structure& structure) { return structure.has_symmetric_solution() && !has_few_axes(structure); }

bool joins_distant_modes(const Structure& structure) {
  const Index pairs = structure.dimension * (structure.dimension - 1);
  // Small noise takes many harmonics along each axis, which only the plane can afford beside all their products.
  if (has_few_axes(structure)) return coverage_of(structure.dimension) >= Coverage::fine || !structure.is_additive();
  return structure.interaction.mixes_coordinates &&
         pairs <= (structure.exchangeable && ties_pay(structure) ? most_exchangeable_modes : most_pair_classes);
}

/// Adds every way to give the remaining multiples, which are sorted, to distinct coordinates.
void place(const std::vector<Index>& multiples, Index dimension, FourierMode& placed, std::set<FourierMode>& all) {
  const std::size_t next = placed.size();
  if (next == multiples.size()) {
    FourierMode wave = placed;
    std::sort(wave.begin(), wave.end());
    if (!all.contains(combine({}, wave, -1))) all.insert(wave);
    return;
  }
  for (Index j = next > 0 && multiples[next] == multiples[next - 1] ? placed.back().first : 0; j < dimension; ++j) {
    if (std::any_of(placed.begin(), placed.end(), [&](const auto& entry) { return entry.first == j; })) continue;
    placed.emplace_back(j, multiples[next]);
    place(multiples, dimension, placed, all);
    placed.pop_back();
  }
}

std::vector<Index> sorted_multiples(const FourierMode& wave, Index sign) {
  std::vector<Index> multiples;
  for (const auto& entry : wave) multiples.push_back(sign * entry.second);
  std::sort(multiples.begin(), multiples.end());
  return multiples;
}

double placements(const std::vector<Index>& multiples, Index dimension) {
  double count = 1;
  for (Index k = 0, repeats = 0; k < length(multiples); ++k) {
    repeats = k > 0 && multiples[k] == multiples[k - 1] ? repeats + 1 : 1;
    count *= static_cast<double>(dimension - k) / static_cast<double>(repeats);
  }
  return count;
}

}  // namespace

ModeRanking::ModeRanking(const Structure& structure)
    : structure_(structure),
      tied_(ties_pay(structure)),
      joins_distant_waves_(joins_distant_modes(structure)),
      class_sizes_(structure.class_count, 0),
      at_site_(structure.dimension) {
  for (const Index kind : structure.site_class) ++class_sizes_[kind];
  for (const FourierMode& wave : structure.waves) offer(wave, 1);
  own_classes_ = length(candidates_);
  for (Index j = 0; j < structure.dimension && !structure.relative; ++j) offer({{j, 1}}, unit_strength);
}

Index ModeRanking::insert_distant_pairs(Index after) {
  if (!is_well_connected(structure_) || !is_sparse(structure_) || structure_.exchangeable) return 0;
  const Index before = series(after).classes();
  // They breed no products, for which the messages stand. One that shares its class may also come on its own.
  for (std::vector<FourierMode>& members : distant_pair_modes(structure_)) {
    if (members.size() == 1 && members_of(members[0], structure_.dimension).size() == 1 &&
        std::exchange(candidates_[key_of(members[0])].taken, true))
      continue;
    classes_.push_back({std::move(members), 0, {}});
  }
  return length(classes_) - before;
}

bool ModeRanking::has_all_products() const { return has_few_axes(structure_); }

ModeRanking::Key ModeRanking::key_of(const FourierMode& wave) const {
  if (tied_ && structure_.exchangeable) return std::max(sorted_multiples(wave, 1), sorted_multiples(wave, -1));
  const Index d = structure_.dimension;
  const FourierMode ring = tied_ ? in_ring_order(wave, d) : wave;
  Key key;
  key.reserve(3 * ring.size());
  for (const auto& [site, multiple] : ring) {
    key.insert(key.end(), {wrap(site - ring[0].first, d), ring[0].second > 0 ? multiple : -multiple,
                           tied_ ? structure_.site_class[site] : site});
  }
  return key;
}

std::vector<FourierMode> ModeRanking::members_of(const FourierMode& wave, Index most) const {
  if (!tied_) return {wave};
  const Index d = structure_.dimension;
  std::set<FourierMode> all;
  if (structure_.exchangeable) {
    const std::vector<Index> multiples = sorted_multiples(wave, 1);
    FourierMode placed;
    if (placements(multiples, d) <= static_cast<double>(most)) place(multiples, d, placed, all);
    return {all.begin(), all.end()};
  }
  for (Index shift = 0; shift < d && d <= most; ++shift) {
    FourierMode moved;
    for (const auto& [site, multiple] : wave) {
      if (structure_.site_class[site] != structure_.site_class[(site + shift) % d]) break;
      moved.emplace_back((site + shift) % d, multiple);
    }
    std::sort(moved.begin(), moved.end());
    if (moved.size() == wave.size() && !all.contains(combine({}, moved, -1))) all.insert(moved);
  }
  return {all.begin(), all.end()};
}

void ModeRanking::offer(const FourierMode& wave, double strength, Origin origin) {
  if (wave.empty()) return;
  strength = std::max(strength, weakest / static_cast<double>(dot(wave, wave)));
  auto& entry = *candidates_.try_emplace(key_of(wave)).first;
  Candidate& candidate = entry.second;
  if (candidate.taken || strength < candidate.strength ||
      (strength == candidate.strength && origin >= candidate.origin))
    return;
  candidate.wave = wave;
  candidate.strength = strength;
  candidate.origin = origin;
  // A class counts by the number of its members, for which that of its rarest site stands. The model's own waves come
  // first.
  Index members = structure_.dimension;
  for (const auto& [site, multiple] : wave) members = std::min(members, class_sizes_[structure_.site_class[site]]);
  const double share =
      static_cast<double>(members) / static_cast<double>(*std::max_element(class_sizes_.begin(), class_sizes_.end()));
  candidate.priority = strength * (tied_ && strength < 1 ? std::sqrt(share) : 1);
  bids_.push({candidate.priority, &entry});
}

std::vector<Index> ModeRanking::meeting_places(const FourierMode& wave) const {
  std::vector<Index> places(joins_distant_waves_ ? structure_.dimension : 0);
  std::iota(places.begin(), places.end(), 0);
  for (Index k = 0; !joins_distant_waves_ && k < length(wave); ++k) places.push_back(wave[k].first);
  return places;
}

void ModeRanking::pair_last_class() {
  constexpr Index partner_classes = 64;  // Products of two weak waves add nothing new.
  const Index later = length(classes_) - 1;
  const Class& added = classes_.back();
  std::vector<bool> meets(std::min(later + 1, std::max(partner_classes, 2 * own_classes_)), false);
  for (const Index member : added.samples) {
    for (const Index j : meeting_places(added.members[member])) {
      for (const auto& partner : at_site_[j]) {
        if (partner.first >= length(meets)) break;
        meets[partner.first] = true;
      }
    }
  }
  for (Index earlier = 0; earlier < length(meets); ++earlier) {
    if (meets[earlier])
      pairings_.push(
          {std::max(weakest, added.strength * classes_[earlier].strength * most_inheritance), later, earlier});
  }
}

void ModeRanking::offer_products(Index later, Index earlier) {
  const double strength = classes_[later].strength * classes_[earlier].strength;
  std::vector<Index> partners;
  for (const Index member : classes_[later].samples) {
    const FourierMode& wave = classes_[later].members[member];
    partners.clear();
    for (const Index j : meeting_places(wave)) {
      auto next = std::lower_bound(at_site_[j].begin(), at_site_[j].end(), std::pair{earlier, Index{0}});
      for (; next != at_site_[j].end() && next->first == earlier; ++next) partners.push_back(next->second);
    }
    std::sort(partners.begin(), partners.end());
    partners.erase(std::unique(partners.begin(), partners.end()), partners.end());
    for (const Index partner : partners) {
      const FourierMode& other = classes_[earlier].members[partner];
      const double coupling = least_coupling + static_cast<double>(std::abs(dot(wave, other)));
      for (const Index sign : {1, -1}) {
        const FourierMode sum = combine(wave, other, sign);
        offer(sum, strength * std::min(most_inheritance, coupling / static_cast<double>(dot(sum, sum))),
              {later, member, earlier, partner, -sign});
      }
    }
  }
}

ModeRanking::Candidate* ModeRanking::strongest() {
  for (;;) {
    const auto is_stale = [](const Bid& bid) {
      return bid.entry->second.taken || bid.entry->second.priority != bid.priority;
    };
    while (!bids_.empty() && is_stale(bids_.top())) bids_.pop();
    if (pairings_.empty() || (!bids_.empty() && bids_.top().priority > pairings_.top().bound)) break;
    const Pairing next = pairings_.top();
    pairings_.pop();
    offer_products(next.later, next.earlier);
  }
  return bids_.empty() ? nullptr : &bids_.top().entry->second;
}

bool ModeRanking::take_next() {
  Candidate* best = strongest();
  if (best == nullptr) return false;
  best->taken = true;
  Index room = std::max<Index>(structure_.exchangeable ? most_exchangeable_modes : most_modes,
                               most_modes_per_site * structure_.dimension);
  if (tied_ && structure_.exchangeable && is_sparse(structure_) && best->wave.size() > 1 && best->strength < 1)
    room = std::max(least_unpooled_modes, unpooled_modes_per_own * length(structure_.waves));
  std::vector<FourierMode> members = members_of(best->wave, room - wave_count_);
  if (members.empty()) return true;
  wave_count_ += length(members);
  for (Index member = 0; member < length(members); ++member) {
    for (const auto& entry : members[member]) at_site_[entry.first].emplace_back(length(classes_), member);
  }
  Class& added = classes_.emplace_back(Class{std::move(members), best->strength});
  // Members have like neighbours, except for those nearest to a site of another class.
  const Index count = length(added.members);
  for (Index member = 0; member < count; ++member) {
    const bool near_an_end = structure_.class_count > 1 && std::min(member, count - 1 - member) < reach_of_an_end;
    if (member == 0 || near_an_end) added.samples.push_back(member);
  }
  pair_last_class();
  return true;
}

SeriesDesign ModeRanking::series(Index classes) {
  while (length(classes_) < classes && take_next()) {
  }
  SeriesDesign series;
  for (Index kind = 0; kind < std::min(classes, length(classes_)); ++kind) series.add_class(classes_[kind].members);
  return series;
}

}  // namespace ergomf
