#include "support/matrix.hpp"

#include <gtest/gtest.h>

#include "support/host_random.hpp"
#include "support/sparse_factors.hpp"

namespace ergomf::testing {
namespace {

TEST(SingleMatrix, SolvesAsDoublesDo) {
  HostRandom random(2);
  const RowMatrix matrix = matrix_of(random.uniforms(400, -1, 1), 20, 20) + 5 * RowMatrix::Identity(20, 20);
  const RowMatrix right = matrix_of(random.uniforms(60, -1, 1), 20, 3);
  SingleMatrix factors = matrix.cast<float>();
  EXPECT_LT((solve_in_place(factors, right) - solve_linear(matrix, right)).norm(), 1e-5);
  factors.setZero();
  EXPECT_FALSE(solve_in_place(factors, right).allFinite());
}

TEST(SparseFactors, IterateToTheSameDigitsAtAnyScale) {
  constexpr Index n = 200;
  Entries entries;
  for (Index i = 0; i < n; ++i)
    entries.insert(entries.end(), {{i, i, 3.1}, {i, (i + 1) % n, -1}, {i, (i + 17) % n, -1}, {i, (i + n - 5) % n, -1}});
  const Sparse matrix = sparse_of(n, n, entries);
  SparseFactors factors(true);
  ASSERT_TRUE(factors.compute(matrix));
  const Vector x = vector_of(HostRandom(3).uniforms(n, -1, 1));
  for (const double scale : {0.0, 1e-12, 1.0, 1e12}) {
    EXPECT_LE((factors.solve(scale * (matrix * x)) - scale * x).norm(), 1e-4 * scale);
    EXPECT_LE((factors.solve_transposed(scale * (matrix.transpose() * x)) - scale * x).norm(), 1e-4 * scale);
  }
}

}  // namespace
}  // namespace ergomf::testing
