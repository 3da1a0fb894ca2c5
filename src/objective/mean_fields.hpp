#pragma once

#include <algorithm>
#include <map>

#include "ansatz/frame.hpp"

namespace ergomf {

/// Sums over the global batch on which the pointwise equations depend: Z, moments, penalties. A sum may use earlier
/// ones. All are reduced over the ranks before anything is differentiated, so the rank count changes no result.
class MeanFields {
 public:
  MeanFields(Frame& frame, bool differentiable) : frame_(frame), differentiable_(differentiable) {}

  /// A tap that the sums read. It is run before them.
  Tap& use(Tap& tap) { return *taps_.emplace_back(&tap); }
  /// Over the samples of the tap.
  Exprs add_sums(const Exprs& summands, const Tap& over);
  /// A maximum, which only shifts exponents and so counts as a constant.
  Expr add_shift(Expr exponent, const Tap& over);

  void evaluate();

  const std::vector<Tap*>& taps() const { return taps_; }
  bool uses(const Tap* tap) const { return std::find(taps_.begin(), taps_.end(), tap) != taps_.end(); }
  const Exprs& sums() const { return sums_; }
  /// The total derivative of a sum in one sample's jet of a tap.
  Expr influence(Index sum, Expr jet) const;

 private:
  struct Stage {
    Totals totals;
    const Tap* over;
  };

  Frame& frame_;
  bool differentiable_;
  std::vector<Tap*> taps_;
  std::vector<Stage> stages_;
  Exprs sums_;
  std::vector<std::map<NodeId, Expr>> influences_;
};

}  // namespace ergomf
