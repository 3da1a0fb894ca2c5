#include "planning/mode_ranking.hpp"

#include <algorithm>
#include <cmath>
#include <set>

namespace ergomf {
namespace {

// A series costs a sine and a cosine for each mode at each point, whatever the number of classes.
constexpr Index most_modes = 40'000;
constexpr Index most_exchangeable_modes = 12'000;
constexpr Index most_modes_per_site = 100;
/// Where the crowd joins all coordinates, modes on any two are worth having, as long as there are this few classes.
constexpr Index most_pair_classes = 144;
/// Symmetry is worth using once the d! orderings of the axes make the series several times shorter.
constexpr double least_gain_from_ties = 8;

/// The model's own modes have a strength of 1. The longest wave along each axis comes right after them.
constexpr double unit_strength = 0.9;
/// Modes at right angles meet only through the crowd, and no product is as strong as its factors.
constexpr double least_coupling = 0.3;
constexpr double most_inheritance = 0.5;
/// Sites this far from one of another class have like neighbours.
constexpr Index reach_of_an_end = 16;

bool has_few_axes(const Structure& structure) {
  return std::tgamma(static_cast<double>(structure.dimension) + 1) < least_gain_from_ties;
}

bool ties_pay(const Structure& structure) { return structure.has_symmetric_solution() && !has_few_axes(structure); }

bool joins_distant_modes(const Structure& structure) {
  const Index pairs = structure.dimension * (structure.dimension - 1);
  if (has_few_axes(structure)) return true;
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

bool ModeRanking::has_all_products() const { return has_few_axes(structure_); }

ModeRanking::Key ModeRanking::key_of(const FourierMode& wave) const {
  if (tied_ && structure_.exchangeable) return std::max(sorted_multiples(wave, 1), sorted_multiples(wave, -1));
  const Index d = structure_.dimension;
  const FourierMode ring = tied_ ? in_ring_order(wave, d) : wave;
  Key key;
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

void ModeRanking::offer(const FourierMode& wave, double strength) {
  if (wave.empty()) return;
  // Strengths fall geometrically. Before they underflow, length alone takes over the order.
  constexpr double weakest = 1e-200;
  strength = std::max(strength, weakest / static_cast<double>(dot(wave, wave)));
  Candidate& candidate = candidates_[key_of(wave)];
  if (strength <= candidate.strength) return;
  candidate.wave = wave;
  candidate.strength = strength;
  // A class counts by the number of its members, for which that of its rarest site stands. The model's own waves come
  // first.
  Index members = structure_.dimension;
  for (const auto& entry : wave) members = std::min(members, class_sizes_[structure_.site_class[entry.first]]);
  const double share =
      static_cast<double>(members) / static_cast<double>(*std::max_element(class_sizes_.begin(), class_sizes_.end()));
  candidate.priority = strength * (tied_ && strength < 1 ? std::sqrt(share) : 1);
}

void ModeRanking::offer_products(const FourierMode& wave, double strength) {
  constexpr Index partner_classes = 64;  // Products of two weak waves add nothing new.
  std::set<std::pair<Index, Index>> partners;
  for (Index j = 0; j < structure_.dimension; ++j) {
    if (!joins_distant_waves_ && dot(wave, {{j, 1}}) == 0) continue;
    for (const auto& partner : at_site_[j]) {
      if (partner.first >= std::max(partner_classes, 2 * own_classes_)) break;
      partners.insert(partner);
    }
  }
  for (const auto& [kind, member] : partners) {
    const FourierMode& other = classes_[kind].members[member];
    const double coupling = least_coupling + static_cast<double>(std::abs(dot(wave, other)));
    for (const Index sign : {1, -1}) {
      const FourierMode sum = combine(wave, other, sign);
      offer(sum, strength * classes_[kind].strength *
                     std::min(most_inheritance, coupling / static_cast<double>(dot(sum, sum))));
    }
  }
}

bool ModeRanking::take_next() {
  Candidate* best = nullptr;
  for (auto& [key, candidate] : candidates_) {
    if (!candidate.taken && (best == nullptr || candidate.priority > best->priority)) best = &candidate;
  }
  if (best == nullptr) return false;
  best->taken = true;
  const Index room = std::max<Index>(structure_.exchangeable ? most_exchangeable_modes : most_modes,
                                     most_modes_per_site * structure_.dimension) -
                     wave_count_;
  std::vector<FourierMode> members = members_of(best->wave, room);
  if (members.empty()) return true;
  wave_count_ += length(members);
  for (Index member = 0; member < length(members); ++member) {
    for (const auto& entry : members[member]) at_site_[entry.first].emplace_back(length(classes_), member);
  }
  const Class& added = classes_.emplace_back(Class{std::move(members), best->strength});
  // Members have like neighbours, except for those nearest to a site of another class.
  const Index count = length(added.members);
  for (Index member = 0; member < count; ++member) {
    const bool near_an_end = structure_.class_count > 1 && std::min(member, count - 1 - member) < reach_of_an_end;
    if (member == 0 || near_an_end) offer_products(added.members[member], added.strength);
  }
  return true;
}

SeriesDesign ModeRanking::series(Index classes) {
  while (length(classes_) < classes && take_next()) {
  }
  SeriesDesign series;
  for (Index kind = 0; kind < std::min(classes, length(classes_)); ++kind) {
    for (const FourierMode& wave : classes_[kind].members) {
      for (const auto& [coordinate, multiple] : wave) {
        series.coordinates.push_back(coordinate);
        series.multiples.push_back(multiple);
      }
      series.wave_starts.push_back(length(series.coordinates));
    }
    series.class_starts.push_back(series.waves());
  }
  return series;
}

}  // namespace ergomf
