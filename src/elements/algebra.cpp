#include "elements/algebra.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>

#include "support/host_random.hpp"

namespace ergomf::elements {
namespace {

/// Takes the span of the basis out of a vector, twice against rounding, and returns the parts.
Vector orthogonalise(Vector& vector, const std::vector<Vector>& basis) {
  Vector parts = Vector::Zero(length(basis) + 1);
  for (Index k = 0; k < 2 * length(basis); ++k) {
    const double part = basis[k % length(basis)].dot(vector);
    parts[k % length(basis)] += part;
    vector -= part * basis[k % length(basis)];
  }
  parts[length(basis)] = vector.norm();
  return parts;
}

}  // namespace

Vector gmres(LinearMap matrix, const Vector& right, const Vector& weights, double share) {
  constexpr Index most_steps = 250;
  Vector next = right.cwiseProduct(weights);
  const double size = next.norm();
  std::vector<Vector> basis;
  // The Hessenberg matrix is kept triangular by Givens's rotations.
  Matrix triangle = Matrix::Zero(most_steps + 1, most_steps);
  Vector rest = Vector::Unit(most_steps + 1, 0) * size;
  std::vector<Eigen::JacobiRotation<double>> rotations;
  Index k = 0;
  for (; k < std::min(most_steps, right.size()) && std::abs(rest[k]) > share * size; ++k) {
    basis.push_back(next.normalized());
    next = matrix(basis.back().cwiseQuotient(weights)).cwiseProduct(weights);
    Vector column = orthogonalise(next, basis);
    for (Index i = 0; i < k; ++i) column.applyOnTheLeft(i, i + 1, rotations[i].adjoint());
    rotations.emplace_back().makeGivens(column[k], column[k + 1]);
    column.applyOnTheLeft(k, k + 1, rotations[k].adjoint());
    rest.applyOnTheLeft(k, k + 1, rotations[k].adjoint());
    triangle.col(k).head(k + 1) = column.head(k + 1);
  }
  const Vector parts = triangle.topLeftCorner(k, k).triangularView<Eigen::Upper>().solve(rest.head(k));
  Vector found = Vector::Zero(right.size());
  for (Index i = 0; i < k; ++i) found += parts[i] * basis[i];
  return found.cwiseQuotient(weights);
}

std::vector<Mode> leading_modes(LinearMap map, const Vector& weights) {
  constexpr Index block = 4;
  constexpr Index most_vectors = 48;
  constexpr Index listed = 8;
  constexpr double spanned = 1e-5;  // What is left of a vector that the others span, by the map's own errors.
  const Index n = weights.size();
  HostRandom random(5);
  std::vector<Vector> basis, images;
  for (Index k = 0; length(basis) < std::min(n, most_vectors) && k < block + length(images); ++k) {
    const std::vector<double> noise = random.uniforms(n, -1, 1);
    Vector next = k < block ? Vector(Vector::Map(noise.data(), n).cwiseProduct(weights)) : images[k - block];
    const double before = next.norm();
    if (!(orthogonalise(next, basis)[length(basis)] > spanned * before)) continue;
    basis.push_back(next.normalized());
    images.emplace_back(map(basis.back().cwiseQuotient(weights)).cwiseProduct(weights));
  }
  std::vector<Mode> modes;
  if (basis.empty()) return modes;
  Matrix projected(basis.size(), basis.size());
  for (Index k = 0; k < projected.size(); ++k) projected(k) = basis[k % length(basis)].dot(images[k / length(basis)]);
  const Eigen::EigenSolver<Matrix> solver(projected);
  const Eigen::MatrixXcd vectors = solver.eigenvectors();
  for (Index k = 0; k < length(basis); ++k) {
    Vector direction = Vector::Zero(n);
    for (Index i = 0; i < length(basis); ++i) direction += vectors(i, k).real() * basis[i];
    modes.push_back({solver.eigenvalues()[k], direction.normalized().cwiseQuotient(weights)});
  }
  std::ranges::sort(modes, [](const Mode& a, const Mode& b) { return a.value.real() > b.value.real(); });
  modes.resize(std::min(listed, length(modes)));
  return modes;
}

}  // namespace ergomf::elements
