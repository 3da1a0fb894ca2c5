#pragma once

#include <Eigen/Core>
#include <vector>

#include "model/wider_model.hpp"
#include "support/archive.hpp"
#include "support/matrix.hpp"

/// Policy iteration on walkers, for a wider model in any dimension that reads its populations only through means.
namespace ergomf::ensemble {

using Matrix = Eigen::MatrixXd;

/// Linear forms in x, by rows: the axes, and then the workloads R⁻¹x of oblique walls, each of which only one wall
/// moves.
Matrix coordinate_forms(const WiderModel& model);

/// What a basis is made from, beside the model. It stays the same when a parameter is varied.
struct BasisDesign {
  /// The mean and the deviation of each coordinate.
  Vector centres, spreads;
  Index level = 0;

  void exchange(const Exchange& with, Index coordinates);
};

/// Functions of up to three coordinates, which are the variables z. The first level has the quadratic forms, and each
/// later one several times as many products of higher order, nearest neighbours first. None meets a wall's condition.
Exprs product_terms(const WiderModel& model, const Matrix& forms, const BasisDesign& design);

/// Whether a later level has more terms.
bool may_grow(const WiderModel& model, Index terms);

}  // namespace ergomf::ensemble
