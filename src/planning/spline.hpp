#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "expression/graph.hpp"
#include "support/archive.hpp"

namespace ergomf {

/// Piecewise polynomials with a continuous slope, on an interval that is split cell by cell.
///
/// The basis is hierarchical: a split adds functions and changes none. Their second derivatives are Alpert's
/// multiwavelets, which are orthogonal, so a second-order equation stays well conditioned however small the cells get.
class Spline {
 public:
  /// The coefficients of the second derivative in each cell.
  static constexpr Index order = 6;

  /// From places to the outputs at each.
  using Function = std::function<std::vector<double>(std::span<const double>)>;

  enum class Ends { periodic, flat, free };

  Spline(double lower, double upper) : knots_{lower, upper} {}

  const std::vector<double>& knots() const { return knots_; }
  Index cells() const { return length(knots_) - 1; }
  Index cell_of(double g) const;

  /// Does nothing at a knot, or so close to one that rounding would blur the cell.
  void split(double at);
  void halve(Index cell) { split((knots_[cell] + knots_[cell + 1]) / 2); }
  /// Splits where a function of one variable changes sign.
  void split_at_roots(const Function& function, Index scan);
  /// Halves the worst cell until polynomials follow each output of the function, to a share of its spread. They are
  /// held against it at `scan` equal steps and at the `marks`.
  void resolve(const Function& function, Index scan, std::span<const double> marks, double tolerance, Index most_cells);
  /// Halves the cells that hold most of the error, by Dörfler's rule, unless they have too few samples to fit more.
  void refine(std::span<const double> places, std::span<const double> errors, Index least_samples);

  /// Without the constant. Beyond free ends they go on in straight lines. With `corners`, the slope may jump at knots.
  Exprs functions(Expr g, Ends ends, bool corners) const;

  void exchange(const Exchange& with, const std::string& name);

 private:
  struct Split {
    double lower, at, upper;
  };
  std::vector<double> knots_;
  std::vector<Split> splits_;
};

}  // namespace ergomf
