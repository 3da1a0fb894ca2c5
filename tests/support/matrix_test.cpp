#include "support/matrix.hpp"

#include <gtest/gtest.h>

#include "support/host_random.hpp"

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

}  // namespace
}  // namespace ergomf::testing
