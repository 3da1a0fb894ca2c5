#include "device/batch_table.hpp"
#include "device/cpu/cpu_device.hpp"
#include "kit/program.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

constexpr Index inputs = 12;

/// Sums and products that share parts. The last input is a scalar.
Exprs random_polynomials(const Exprs& variables, HostRandom& random) {
  Exprs known = variables;
  const auto any = [&] { return known[random.below(length(known))]; };
  for (Index i = 0; i < 60; ++i) {
    const Expr a = any();
    const Expr b = any();
    const Expr c = any();
    const Expr weight = variables.back();
    const std::array made{a * b + c, c - a * b, 0.3 * a + b, weight * a + b, b - weight * a, a * a - a, a * b + a * b};
    known.push_back(made[random.below(length(made))]);
  }
  return {known.end() - inputs, known.end()};
}

TEST(FusedTape, RoundsAsThePlainOneDoesOnAnyNumberOfColumns) {
  CpuDevice device(Ranks(), 1);
  for (Index columns = 1; columns < 70; ++columns) {
    HostRandom random(columns);
    Graph graph;
    BatchTable table(device, graph, 1);
    const Exprs rows = table.add_rows(inputs);
    Exprs variables = rows;
    variables.push_back(table.add_scalar());
    const Exprs values = random_polynomials(variables, random);
    const std::vector<Assignment> in_place = assigning(rows, values);
    ASSERT_LT(compile(in_place, {}, Fusion::pairs).instructions.size(), compile(in_place).instructions.size());
    const Program program(table, in_place, values);
    const std::vector<double> before = random.uniforms(inputs * columns, -0.5, 0.5);
    table.allocate(columns);
    table.set(variables.back(), 0.7);
    table.upload(rows, before);
    program.run(columns);

    const std::vector<double> after = table.download(rows, columns);
    const HostFunction plain(values, variables);
    for (Index column = 0; column < columns; ++column) {
      std::vector<double> point(inputs + 1, 0.7);
      for (Index k = 0; k < inputs; ++k) point[k] = before[k * columns + column];
      const std::vector<double> expected = plain(point);
      for (Index k = 0; k < inputs; ++k) ASSERT_EQ(after[k * columns + column], expected[k]) << columns;
    }
  }
}

TEST(FusedTape, ReadsAScalarBeforeItIsSet) {
  CpuDevice device(Ranks(), 1);
  Graph graph;
  BatchTable table(device, graph, 1);
  const Exprs s = table.add_scalars(2);
  const Program program(table, {{s[0], s[0] + 1}, {s[1], s[0] * s[1]}});
  table.allocate(1);
  table.set(s[0], 2);
  table.set(s[1], 5);
  program.run_once();
  EXPECT_EQ(table.get(s[0]), 3);
  EXPECT_EQ(table.get(s[1]), 10);
}

}  // namespace
}  // namespace ergomf::testing
