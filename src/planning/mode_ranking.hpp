#pragma once

#include <map>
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

  /// The number of classes among the model's own waves.
  Index own_classes() const { return own_classes_; }
  /// Whether the axes are so few that the series takes products along all of them, untied.
  bool has_all_products() const;
  /// The first classes, or all if there are fewer. A longer series starts with a shorter one.
  SeriesDesign series(Index classes);

 private:
  using Key = std::vector<Index>;
  struct Candidate {
    FourierMode wave;
    double strength = 0;
    double priority = 0;
    bool taken = false;
  };
  struct Class {
    std::vector<FourierMode> members;
    double strength;
  };

  Key key_of(const FourierMode& wave) const;
  /// Empty if there are more than `most`.
  std::vector<FourierMode> members_of(const FourierMode& wave, Index most) const;
  void offer(const FourierMode& wave, double strength);
  void offer_products(const FourierMode& wave, double strength);
  bool take_next();

  const Structure& structure_;
  bool tied_;
  bool joins_distant_waves_;
  Index own_classes_ = 0;
  Index wave_count_ = 0;
  std::map<Key, Candidate> candidates_;
  std::vector<Class> classes_;
  std::vector<Index> class_sizes_;  ///< Of the sites.
  /// (class, member) of the waves that hold each coordinate.
  std::vector<std::vector<std::pair<Index, Index>>> at_site_;
};

}  // namespace ergomf
