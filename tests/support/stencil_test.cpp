#include "support/stencil_matrix.hpp"

#include <cmath>

#include "kit/property.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

TEST(StencilFactors, UndoTheProductWithTheMatrixOnAnyGrid) {
  expect_property(
      [] {
        const GridShape shape{{*rc::gen::inRange<Index>(3, 24), *rc::gen::inRange<Index>(3, 24)},
                              {*rc::gen::arbitrary<bool>(), *rc::gen::arbitrary<bool>()}};
        const Index fields = *rc::gen::element<Index>(1, 2);
        HostRandom random(shape.size());
        const std::vector<double> unknowns = random.uniforms(shape.size() * fields, -1, 1);
        StencilMatrix matrix(shape, fields);
        std::vector<double> values(unknowns.size(), 0);
        for (Index row = 0; row < length(values); ++row) {
          for (Index k = 0; k < StencilMatrix::points * fields; ++k) {
            const Index other = matrix.neighbour(row / fields, k / fields);
            if (other < 0) continue;
            const Index column = other * fields + k % fields;
            const double entry = random.uniform(-1, 1) + (column == row ? 20 : 0);
            matrix(row / fields, k / fields, row % fields, k % fields) = entry;
            values[row] += entry * unknowns[column];
          }
        }
        StencilFactors(matrix).solve(values);
        for (Index k = 0; k < length(values); ++k) RC_ASSERT(std::abs(values[k] - unknowns[k]) < 1e-12);
      },
      60);
}

}  // namespace
}  // namespace ergomf::testing
