#pragma once

#include <Eigen/Core>
#include <vector>

#include "ensemble/reference_law.hpp"
#include "model/wider_model.hpp"
#include "support/archive.hpp"
#include "support/matrix.hpp"

/// Policy iteration on walkers, for a wider model in any dimension.
namespace ergomf::ensemble {

using Matrix = Eigen::MatrixXd;

/// Each axis has this many functions. Function f belongs to axis f / functions_per_axis.
constexpr Index functions_per_axis = 6;
/// The functions of a product, in ascending order.
using Monomial = std::vector<Index>;

/// What a basis is made from, beside the model. It stays the same when a parameter is varied.
struct BasisDesign {
  /// The mean and the deviation of each axis.
  Vector centres, spreads;
  /// A row for each function: the weights of 1 and of its axis's embeddings.
  Matrix mixing;
  std::vector<Monomial> products;
  Index level = 0;
  /// Of each population, if the model reads m.
  std::vector<ReferenceLaw> references;

  /// Makes each axis's functions orthonormal on the walkers, which are rows. Products are then nearly so too.
  void centre_on(const WiderModel& model, const Matrix& states);
  /// Whether the walkers have left the place that it is centred on.
  bool is_stale(const WiderModel& model, const Matrix& states) const;
  Exprs functions(const WiderModel& model) const;
  /// The model's own terms, and then the products. None meets a wall's condition.
  Exprs terms(const WiderModel& model) const;
  /// How many more products there is room for.
  Index room(const WiderModel& model) const;
  void exchange(const Exchange& with, Index dimension);
};

/// A first log ν at the walkers: about each population's Gaussian, at the mean level of the given values. It is
/// concave, so that m is small far away, and unlike a reference law it is smooth at a wall.
Vector log_gaussians(const WiderModel& model, const Matrix& states, Vector levels);

/// The quadratic forms, nearest neighbours first.
std::vector<Monomial> first_products(const WiderModel& model);

}  // namespace ergomf::ensemble
