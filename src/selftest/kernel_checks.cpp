// Every kernel of the catalog on a device, against its serial loop, at sizes that fit no vector or block.

#include <cxxabi.h>

#include "device/cpu/cpu_device.hpp"
#include "kernels/catalog.hpp"
#include "selftest/selftest.hpp"
#include "selftest/workbench.hpp"
#include "support/host_random.hpp"
#include "support/text.hpp"

namespace ergomf {
namespace {

constexpr Index rows = 5;
constexpr Index samples = 7;
constexpr Index units = 37;
constexpr Index plane = samples * units;
constexpr Index dimension = 3;
constexpr JetLayout jet{dimension, 1};
constexpr Index room = 4096;  // Enough for any array below.

/// An example of each kernel, and its shape. A kernel in the catalog without one does not compile.
class Examples {
 public:
  explicit Examples(Workbench& bench) : bench_(bench), instructions_(bench.device()), registers_(bench.device()) {}

  template <class T>
  Shape fill(Fill<T>& k) {
    k = {any<T>(), 0.3, 41};
    return {rows, units};
  }
  template <class To, class From>
  Shape fill(Copy<To, From>& k) {
    k = {any<To>(), any<From>(), 41, 43, -0.7, 1};
    return {rows, units};
  }
  template <class T>
  Shape fill(Transpose<T>& k) {
    k = {any<T>(), any<T>(), 41, 6, 1};
    return {rows, units};
  }
  template <class T>
  Shape fill(SumParts<T>& k) {
    k = {any<T>(), any<T>(), 41, units, rows * units, 13 * units, 1};
    return {rows, units};
  }
  Shape fill(Multiply& k) {
    k = {any(), any(), any()};
    return {1, plane};
  }

  /// Points lie beyond both ends of either line.
  Shape fill(LookUpLines& k) {
    const LineTable table{list({0, 4, 7}), bench_.array<double>({-0.7, -0.1, 0.3, 0.8, -0.8, 0.1, 0.7}), any(), any()};
    k = {table, list({1, 0, 1}), any(), any(), 41, any(), 43, any(), dimension, units};
    return {dimension, units};
  }
  Shape fill(SeedLines& k) {
    k = {any(), any(), any(), 41, any(), dimension, units};
    return {dimension, units};
  }
  template <class T>
  Shape fill(MixRows<T>& k) {
    k = {any<T>(),
         {6 * units, units},
         any<T>(),
         {7 * units, units},
         any(),
         41,
         list({0, 2, 2, 5}),
         list({2, 0, 1, 1, 3}),
         list({1, 0, 2, 0, 1}),
         3,
         6};
    return {6, units};
  }

  template <class T>
  Shape fill(EmbedPatches<T>& k) {
    k = {features<T>(), points(), samples, jet, any<T>()};
    return {2 * samples, 19};
  }
  template <class T>
  Shape fill(EmbedAxes<T>& k) {
    k = {{1.7, 1}, points(), units, jet, any<T>()};
    return {dimension, units};
  }
  template <class T>
  Shape fill(AxisSlopes<T>& k) {
    k = {{1.7, 1}, any<T>(), any<T>(), dimension, any(), 41};
    return {dimension, units};
  }
  template <class T>
  Shape fill(SpreadSlopes<T>& k) {
    k = {any<T>(), any<T>(), any<T>(), dimension, 6, samples, units};
    return {dimension * samples, units};
  }
  template <class T>
  Shape fill(SlopeGradient<T>& k) {
    k = {any<T>(), any<T>(), {any<T>(), 0, samples}, dimension, 6, units};
    return {6, units};
  }
  template <class T>
  Shape fill(DirectionAdjoint<T>& k) {
    k = {features<T>(), 0, points(), samples, any<T>(), any()};
    return {1, samples};
  }

  template <class T>
  Shape fill(AddBias<T>& k) {
    k = {any<T>(), any<T>(), list({1, 0, 1}), 3 * samples, samples, units};
    return {2, units};
  }
  template <class T>
  Shape fill(BiasGradient<T>& k) {
    k = {any<T>(), {any<T>(), 2 * units, samples}, list({0, 1, 3}), list({1, 0, 2}), 2, 3, units};
    return {2 * samples, units};
  }
  template <class T>
  Shape fill(Activate<T>& k) {
    k = {any<T>(), any<T>(), plane, jet, {}};
    return {1, plane};
  }
  template <class T>
  Shape fill(ActivateAdjoint<T>& k) {
    k = {any<T>(), any<T>(), any<T>(), plane, jet, {1}};
    return {1, plane};
  }
  template <class T>
  Shape fill(Gate<T>& k) {
    k = {any<T>(), any<T>(), any<T>(), plane, jet, {1, 1, -1}, 1};
    return {1, plane};
  }
  template <class T>
  Shape fill(GateAdjoint<T>& k) {
    k = {any<T>(), any<T>(), any<T>(), any<T>(), any<T>(), plane, jet, {}, 1};
    return {1, plane};
  }
  template <class T>
  Shape fill(GatherRows<T>& k) {
    k = {any<T>(), any<T>(), list({0, 2, 2, 3}), list({4, 0, 1}), units, 0.4};
    return {3, units};
  }

  Shape fill(FormPhasors& k) {
    k = {list({0, 5, 5, 7}), list({-1, 1, 3, 20, -21, 2, 4}), any(), points(), any(), 43};
    return {dimension, units};
  }
  Shape fill(AddSeries& k) {
    k = {series(), any(), points(), jet, any(), 43, 2};
    return {2, units};
  }
  Shape fill(SeriesGradient& k) {
    k = {series(), points(), jet, any(), any(), 41, 2};
    return {4, units};
  }
  Shape fill(SeriesDirectionAdjoint& k) {
    k = {series(), any(), points(), any(), any()};
    return {1, units};
  }

  Shape fill(AddMesh& k) {
    k = {mesh(), points(), jet, any()};
    return {1, units};
  }
  Shape fill(MeshAdjoint& k) {
    k = {points(), jet, any(), any(), 11};
    return {1, units};
  }
  Shape fill(MeshDirectionAdjoint& k) {
    k = {mesh(), points(), any(), any()};
    return {1, units};
  }

  Shape fill(DrawUniform& k) {
    k = {{any(), 41, rows, 1, 3}, {11, 2, Index{1} << 50}, 2};
    return {3, units};
  }
  Shape fill(DrawLattice& k) {
    k = {any(), 41, any(), any(), any(), 101, 2};
    return {rows, units};
  }
  Shape fill(MapAxes& k) {
    k = {any(), 41, any(), bench_.array<double>({0, 1, 3, -2, 0, 1}), bench_.array<double>({0, 0.3, 1, 0, 0.6, 1}),
         2,     2};
    return {1, 37};
  }
  Shape fill(NumberColumns& k) {
    k = {{any(), 41, 1, 1, 3}};
    return {1, units};
  }

  Shape fill(ProposeMove& k) {
    const std::vector<double> uniforms = HostRandom(1).uniforms(room, 0.1, 0.9);
    k = {move_axes(), any(), any(), bench_.array(uniforms), any(), any(), 41};
    return {2, units};
  }
  Shape fill(WeighMove& k) {
    k = {move_axes(), any(), any(), any(), 41, 2, any(), 43};
    return {2, units};
  }
  Shape fill(CopyWhere& k) {
    k = {any(), any(), any(), 41};
    return {rows, units};
  }
  Shape fill(Autocovariances& k) {
    k = {{any(), 11, units, 0.2}, 2, any()};
    return {rows, units};
  }
  Shape fill(WindowWeights& k) {
    k = {{any(), 11, units, 0.2}, 0.3, 4, any()};
    return {1, units};
  }

  Shape fill(JudgeGradient& k) {
    k = {state()};
    return {};
  }
  Shape fill(Descend& k) {
    k = {any(), any(), any(), any(), bench_.array(std::vector<double>(plane, 0.2)), state(), 0.1};
    return {1, plane};
  }
  Shape fill(Damp& k) {
    k = {any(), any(), any(), any(), units, {0.01, 0.1, 1, 0.2}};
    return {units, units};
  }
  Shape fill(JacobiScales& k) {
    k = {any(), any(), bench_.array(std::vector<double>(units, 2)), any(), any(), {0.01, 0.1, 1, 0.2}};
    return {1, units};
  }
  Shape fill(PackTriangle& k) {
    k = {any(), any(), units, 0};
    return {units, units};
  }
  /// A comparison fails on NaN, so the check of an indefinite matrix has the other case.
  Shape fill(SpoilOnFailure& k) {
    k = {any(), list({0})};
    return {1, units};
  }
  Shape fill(AddSquares& k) {
    k = {any(), any(), rows, 41};
    return {1, units};
  }

  /// Every operation, on 1.5 + row 0 and on row 1.
  Shape fill(RunTape& k) {
    std::vector<Instruction> tape{
        {Op::load_row, 0, 0, 0, 0}, {Op::constant, 1, 0, 0, 1.5}, {Op::add, 0, 0, 1, 0}, {Op::load_row, 1, 1, 0, 0}};
    for (auto op = static_cast<std::int32_t>(Op::negate); op <= static_cast<std::int32_t>(Op::if_positive); ++op) {
      const bool bounded =
          static_cast<Op>(op) == Op::tan || static_cast<Op>(op) == Op::divide || static_cast<Op>(op) == Op::if_positive;
      tape.insert(tape.end(),
                  {{static_cast<Op>(op), 2, bounded ? 1 : 0, bounded ? 0 : 1, 0}, {Op::store_row, 2, op, 0, 0}});
    }
    tape.insert(tape.end(), {{Op::load_scalar, 2, 3, 0, 0}, {Op::store_row, 2, 30, 0, 0}});
    for (auto op = static_cast<std::int32_t>(Op::scale); op <= static_cast<std::int32_t>(Op::sine_and_cosine); ++op)
      tape.insert(tape.end(), {{static_cast<Op>(op), 3, 0, 1, 2}, {Op::store_row, 3, op + 10, 0, 0}});
    tape.push_back({Op::store_row, 1, 31, 0, 0});
    instructions_.assign(tape);
    k = {instructions_.data(), length(tape), any(), 41, any(), registers_.reserve(room), 40};
    return {1, units};
  }

  /// One strand reads and writes the table, and another what is carried.
  Shape fill(RunStrands& k) {
    instructions_.assign({{Op::load_row, 0, 0, 0, 0},
                          {Op::constant, 5, 0, 0, 1.5},
                          {Op::subtract, 1, 5, 0, 0},
                          {Op::log, 0, 1, 1, 0},
                          {Op::store_row, 0, 2, 0, 0},
                          {Op::load_row, 0, 1, 1, 0},
                          {Op::load_scalar, 1, 3, 0, 0},
                          {Op::multiply, 0, 0, 1, 0},
                          {Op::store_row, 0, 2, 1, 0}});
    k = {instructions_.data(), list({0, 5, 9}), any(), 41, any(), any(), 40};
    return {2, units};
  }

 private:
  template <class T = double>
  T* any() {
    return bench_.random<T>(room);
  }
  const Index* list(const std::vector<Index>& values) { return bench_.array(values); }
  Samples points() { return {any(), any(), 41, dimension}; }
  template <class T>
  FeatureTable<T> features() {
    return {list({0, 1, 2, 2, 0, -1}), any<T>(), any<T>(), any<T>(), 3, 19, 2, 1};
  }
  SeriesTable series() {
    return {list({0, 2, 3}),
            any(),
            list({0, 1, 3, 5}),
            any(),
            list({0, 1, 3, 2, 3}),
            list({0, 0, 1, 2}),
            any(),
            any(),
            43,
            2};
  }
  MoveAxes move_axes() {
    return {list({MoveAxes::wraps, MoveAxes::open, MoveAxes::reflects}), any(), bench_.array<double>({0.7, 1.1, 0.4}),
            bench_.array<double>({0.9}), dimension};
  }
  /// Points lie beyond both ends of either axis.
  MeshTable mesh() {
    return {{bench_.array<double>({-0.7, -0.1, 0.3, 0.8}), list({0, 1, 4}), any(), 3, 9, 1},
            {bench_.array<double>({-0.8, 0.1, 0.7}), list({0, 2}), any(), 2, 10, 0},
            any()};
  }
  DescentState* state() { return reinterpret_cast<DescentState*>(bench_.array<double>({2, 1, 0.5, 0.5, 0.4, 0.3})); }

  Workbench& bench_;
  Buffer<Instruction> instructions_;
  Buffer<double> registers_;
};

template <class Kernel>
std::vector<double> run_example(Device& device) {
  Workbench bench(device);
  Examples examples(bench);
  Kernel kernel{};
  const Shape shape = examples.fill(kernel);
  device.for_each(shape, kernel);
  return bench.contents();
}

}  // namespace

std::string kernel_name(const std::type_info& kernel) {
  const std::unique_ptr<char, void (*)(void*)> name(abi::__cxa_demangle(kernel.name(), nullptr, nullptr, nullptr),
                                                    std::free);
  return replaced(name ? name.get() : kernel.name(), "ergomf::", "");
}

std::vector<Comparison> compare_kernels(Device& device) {
  CpuDevice serial(Ranks(), 1, InstructionSet::scalar);
  const auto all = kernel_table([&]<class Kernel>() {
    const std::string name = kernel_name(typeid(Kernel));
    const double limit = name.find("float") != std::string::npos ? 2e-5 : 1e-13;
    return compare(device.ranks(), "kernel " + name, run_example<Kernel>(device), run_example<Kernel>(serial), limit);
  });
  return {all.begin(), all.end()};
}

}  // namespace ergomf
