#pragma once

#include <array>
#include <map>
#include <queue>
#include <vector>

#include "model/structure.hpp"
#include "network/design.hpp"

namespace ergomf {

/// Lists the waves that a solution is likely to need, the strongest first, in classes that the model's symmetry ties.
/// It starts from the model's own waves. |∇p|² turns waves u and v into u ± v, and the Laplacian divides that by its
/// squared length: the order follows from this rule alone.
class ModeRanking {
 public:
  explicit ModeRanking(const Structure& structure);
  ModeRanking(const ModeRanking&) = delete;
  ModeRanking& operator=(const ModeRanking&) = delete;

  /// The number of classes among the model's own waves.
  Index own_classes() const { return own_classes_; }
  /// Whether the axes are so few that the series takes products along all of them, untied.
  bool has_all_products() const;
  /// The first classes, or all if there are fewer. A longer series starts with a shorter one.
  SeriesDesign series(Index classes);
  /// On a well-connected graph, puts its distant pairs next after so many classes. Returns how many classes they are.
  Index insert_distant_pairs(Index after);

 private:
  using Key = std::vector<Index>;
  /// The class and member of each factor of a product, and its sign. Of equally strong offers, the first one counts.
  using Origin = std::array<Index, 5>;
  struct Candidate {
    FourierMode wave;
    double strength = 0;
    double priority = 0;
    bool taken = false;
    Origin origin{};
  };
  /// A candidate at the priority that it then had. Of equal ones, the least key comes first.
  struct Bid {
    double priority;
    std::pair<const Key, Candidate>* entry;

    bool operator<(const Bid& other) const {
      return priority != other.priority ? priority < other.priority : entry->first > other.entry->first;
    }
  };
  /// Two classes whose products have yet to be offered, and the most strength that those can have.
  struct Pairing {
    double bound;
    Index later;
    Index earlier;

    bool operator<(const Pairing& other) const { return bound < other.bound; }
  };
  struct Class {
    std::vector<FourierMode> members;
    double strength;
    std::vector<Index> samples;  ///< The members whose products stand for those of all.
  };

  Key key_of(const FourierMode& wave) const;
  /// Empty if there are more than `most`.
  std::vector<FourierMode> members_of(const FourierMode& wave, Index most) const;
  void offer(const FourierMode& wave, double strength, Origin origin = {-1});
  /// The coordinates at which a wave meets its partners.
  std::vector<Index> meeting_places(const FourierMode& wave) const;
  void pair_last_class();
  void offer_products(Index later, Index earlier);
  /// Null if none is left. Only the products that could beat it are formed, which are few of all.
  Candidate* strongest();
  bool take_next();

  const Structure& structure_;
  bool tied_;
  bool joins_distant_waves_;
  Index own_classes_ = 0;
  Index wave_count_ = 0;
  std::map<Key, Candidate> candidates_;
  std::priority_queue<Bid> bids_;
  std::priority_queue<Pairing> pairings_;
  std::vector<Class> classes_;
  std::vector<Index> class_sizes_;  ///< Of the sites.
  /// (class, member) of the waves that hold each coordinate.
  std::vector<std::vector<std::pair<Index, Index>>> at_site_;
};

}  // namespace ergomf
