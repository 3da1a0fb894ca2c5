#pragma once

#include <span>
#include <vector>

#include "model/spectrum.hpp"
#include "network/design.hpp"

namespace ergomf {

/// The strongest modes of a trained series, with their coefficients. They stand for the interaction graph as the
/// solution feels it, whether that comes from the potential, the drift or the crowd.
class LeadingModes {
 public:
  LeadingModes() = default;
  /// `coefficients` are the series' parameters. It keeps about `most_joint` modes on several sites, at most.
  LeadingModes(const SeriesDesign& series, std::span<const double> coefficients, Index most_joint);

  struct Term {
    std::vector<Index> sites;
    Expr value;
    double mean_square;  ///< Under the uniform density.
  };
  /// One for each set of sites, with all of its modes.
  std::vector<Term> terms(const Exprs& x, const Domain& domain) const;

  void exchange(const Exchange& with, const std::string& prefix, Index dimension);

 private:
  struct Mode {
    FourierMode wave;
    double cosine, sine;
  };
  std::vector<Mode> modes_;
};

}  // namespace ergomf
