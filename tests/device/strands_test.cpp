#include "device/strands.hpp"

#include "device/batch_table.hpp"
#include "device/cpu/cpu_device.hpp"
#include "device/debug/debug_device.hpp"
#include "kit/program.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

/// Random formulas that share parts, and overwrite half of the rows that they read. Returns the table afterwards.
std::vector<double> run_random_program(Device& device, Index seed) {
  constexpr Index inputs = 100;
  constexpr Index columns = 5;
  HostRandom random(seed);
  Graph graph;
  BatchTable table(device, graph, 1);
  const Exprs rows = table.add_rows(3 * inputs);
  const Expr scalar = table.add_scalar();
  Exprs known(rows.begin(), rows.begin() + inputs);
  append(known, {scalar, graph.constant(0.7)});
  const auto any = [&] { return known[static_cast<Index>(random.uniform(0, static_cast<double>(known.size())))]; };
  for (Index i = 0; i < 6 * inputs; ++i) {
    const Expr a = i % 9 < seed % 9 ? known.back() : any();  // Some have long chains.
    const Expr b = any();
    const std::array made{a - b, sin(a), a * cos(b), square(sin(b)), a / (2 + square(b)), guarded_product(cos(a), b)};
    known.push_back(made[i % made.size()]);
  }
  std::vector<Assignment> assignments;
  for (Index row = inputs / 2; row < length(rows); ++row) assignments.push_back({rows[row], any()});
  const Tape tape = compile(assignments);
  EXPECT_GT(length(tape.instructions), 16 * cut_into_strands(tape)->stages()) << "or it would not run in strands";
  const Program program(table, assignments);
  table.allocate(columns);
  table.set(scalar, -0.3);
  table.upload(rows, random.uniforms(length(rows) * columns, -1, 1));
  program.run(columns);
  return table.download(rows, columns);
}

TEST(Strands, GiveTheTapesOwnResultsInAnyOrder) {
  CpuDevice serial(Ranks(), 1, InstructionSet::scalar);
  const std::unique_ptr<Device> shuffled = make_debug_device(Ranks());
  for (Index seed = 0; seed < 40; ++seed)
    ASSERT_EQ(run_random_program(*shuffled, seed), run_random_program(serial, seed)) << seed;
}

TEST(Strands, SpreadASumOverSitesOnFewLaunches) {
  constexpr Index sites = 1000;
  Graph graph;
  const Exprs x = graph.variables(Symbol::row, sites + 1);
  Exprs terms;
  for (Index i = 0; i < sites; ++i) terms.push_back(cos(x[i] - x[(i + 1) % sites]));
  const Tape tape = compile({{x[sites], graph.sum(terms)}});
  const Strands strands = *cut_into_strands(tape);
  EXPECT_LE(strands.stages(), 4);
  EXPECT_GE(strands.stage_starts[1], sites / 8);
  EXPECT_LT(strands.instructions.size(), 2 * tape.instructions.size());
}

}  // namespace
}  // namespace ergomf::testing
