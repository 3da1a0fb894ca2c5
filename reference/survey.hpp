#pragma once

#include "domain/domain.hpp"
#include "expression/tape.hpp"
#include "parallel/ranks.hpp"
#include "reference/enclosure.hpp"

namespace ergomf::reference {

/// A place along an axis where something changes within a width.
struct Feature {
  double place = 0;
  double width = 0;
};

/// The faces of the cells along each axis.
using Faces = std::vector<std::vector<double>>;

/// A look at fields in x that is far finer than any grid. Boxes are halved until a polynomial describes each field
/// there, and until interval arithmetic shows that nothing hides between the samples.
class Survey {
 public:
  Survey(const Exprs& fields, Domain domain);

  const Domain& domain() const { return domain_; }
  const std::vector<double>& breaks(Index axis) const { return breaks_[axis]; }
  const std::vector<Feature>& features(Index axis) const { return features_[axis]; }
  /// The error of a mean over the domain, from the boxes that were left undivided, as a share of a field's range.
  double error() const { return error_; }

  struct Averages {
    std::vector<double> values;  ///< [cell][field].
    /// For each field, the share of its variance that lies within the cells.
    std::vector<double> unseen;
  };
  /// The cells need not cover the domain. The ranks share the work.
  Averages average(const Faces& faces, const Ranks& ranks) const;

 private:
  /// Of the fields on a box, at even steps along each axis.
  struct Samples {
    std::vector<Interval> ranges;
    std::vector<std::array<double, 3>> roughness;  ///< The largest fourth difference along each axis.
  };

  std::vector<Box> first_boxes() const;
  Box inset(Box box) const;
  Samples sample(const Box& box) const;
  double range_of(Index field) const;
  /// The largest share of its range by which a field may leave its samples, as far as its bounds on the box tell.
  double hidden(const Box& box, const Samples& samples) const;
  std::optional<Index> axis_to_halve(const Box& box, const Samples& samples);
  void leave_undivided(const std::vector<Box>& boxes);

  Domain domain_;
  Index count_;
  HostFunction function_;
  Enclosure enclosure_;
  std::array<std::vector<double>, 3> breaks_;
  std::array<std::vector<Feature>, 3> features_;
  std::vector<Interval> ranges_;
  std::vector<Box> leaves_;
  double error_ = 0;
};

}  // namespace ergomf::reference
