#include "ensemble/selection.hpp"

#include "device/cpu/cpu_device.hpp"
#include "expression/tape.hpp"
#include "kit/models.hpp"
#include "problem/wider_reader.hpp"
#include "sampling/streams.hpp"

namespace ergomf::testing {
namespace {

/// Walkers on four axes, spread over the unit cube, with the first products and p = 0.
struct FirstLevel {
  explicit FirstLevel(const Words& keys) : model(read_wider_model(document_with(Words{"problem.dimension=4"} + keys))) {
    states.leftCols(4) = matrix_of(HostRandom(1).uniforms(4 * states.rows(), 0, 1), states.rows(), 4);
    design.products = ensemble::first_products(model);
    design.centre_on(model, states);
  }

  ensemble::Walkers& start() {
    walkers.emplace(model, design, device, states.rows(), random_key(0, Stream::walkers, 0));
    const Index size = length(walkers->process().basis());
    walkers->place(states);
    walkers->set({Vector::Zero(size), {}, 1, ensemble::Matrix::Zero(size, model.mean_count())});
    return *walkers;
  }

  WiderModel model;
  ensemble::Matrix states = ensemble::Matrix::Zero(512, 5);
  ensemble::BasisDesign design;
  CpuDevice device{Ranks(), 1};
  std::optional<ensemble::Walkers> walkers;
};

TEST(ProductBasis, SelectsTheProductThatTheResidualHolds) {
  FirstLevel level({"problem.potential=sin(2*pi*x[1])*cos(2*pi*x[2])*cos(4*pi*x[4])"});
  ensemble::Walkers& walkers = level.start();
  Index moves = 0;
  const std::vector<ensemble::Monomial> chosen =
      ensemble::select_products(level.model, level.design, walkers, {2 * level.model.mean_count()}, 1, 10,
                                [&] { walkers.move(0.01, false, ++moves); });
  constexpr Index each = ensemble::functions_per_axis;
  EXPECT_EQ(chosen, (std::vector<ensemble::Monomial>{{1, each, 3 * each + 2}}));
}

TEST(ProductBasis, HasOrthonormalFunctionsOnTheWalkers) {
  const FirstLevel level({"problem.domain=box", "problem.bounds=[0, inf]", "problem.potential=sum(i, x[i])"});
  const Exprs functions = level.design.functions(level.model);
  const std::vector<double> axis = entries_of(level.states.col(0));
  const RowMatrix values =
      matrix_of(HostFunction({functions[0], functions[1]}, {level.model.outline.x(0)})(axis), length(axis), 2);
  EXPECT_LT(values.colwise().mean().norm(), 1e-12);
  EXPECT_LT((values.transpose() * values / length(axis) - RowMatrix::Identity(2, 2)).norm(), 1e-12);
}

TEST(ProductBasis, ItsImagesAreTheGeneratorByDifferences) {
  FirstLevel level({"problem.domain=space", "problem.control_gain=0", "problem.drift=1 - x[i+1]",
                    "problem.covariance=0.5^abs(i - j)"});
  level.design.products = {{0, 0}, {1, 9}, {2, 6, 22}};
  const ensemble::Process& process = level.start().process();
  const HostFunction terms(process.basis(), level.model.outline.x());
  const Eigen::Vector4d x{0.3, 1.4, -0.2, 0.7};
  constexpr double h = 1e-4;
  const auto at = [&](const Eigen::Vector4d& offset) { return vector_of(terms(entries_of(x + h * offset))); };
  Vector expected = Vector::Zero(3);
  for (Index i = 0; i < 4; ++i) {
    const Eigen::Vector4d a = Eigen::Vector4d::Unit(i);
    expected += (1 - x[(i + 1) % 4]) * (at(a) - at(-a)) / (2 * h);
    for (Index j = 0; j < 4; ++j) {
      const Eigen::Vector4d b = Eigen::Vector4d::Unit(j);
      expected += std::pow(0.5, std::abs(i - j)) * (at(a + b) - at(a - b) - at(b - a) + at(-a - b)) / (8 * h * h);
    }
  }
  const Vector found = vector_of(HostFunction(process.images(), level.model.outline.x())(span_of(x)));
  EXPECT_LT((found - expected).norm(), 1e-5 * expected.norm());
}

/// With this noise and a constant drift, the queues are independent and exponential, with the mean 1/2.
TEST(Corners, LeaveTheGeneratorLittleMeanOnASteepLayer) {
  FirstLevel level({"problem.domain=box", "problem.bounds=[0, inf]", "problem.control_gain=0",
                    "problem.drift=if(i == 1, -1, 0)", "problem.potential=x[1]",
                    "problem.covariance=if(i == j, 1, if(abs(i - j) == 1, -0.5, 0))",
                    "problem.reflection=if(i == j, 1, if(i == j + 1, -1, 0))"});
  level.states.leftCols(4) = -level.states.leftCols(4).array().log() / 2;
  level.design.centre_on(level.model, level.states);
  level.design.products = {{2, ensemble::functions_per_axis + 2}};
  ensemble::Walkers& walkers = level.start();
  walkers.set({Vector::Zero(1), {}, 1, ensemble::Matrix::Ones(1, level.model.mean_count())});
  constexpr Index moves = 4000;
  for (Index k = 1; k <= moves; ++k) {
    walkers.move(0.01, false, k);
    walkers.add_reading();
  }
  const Vector images = walkers.sums().col(0) / moves;
  // The step is as long as the layer is wide. A move in one part is off by 6.7.
  EXPECT_NEAR(images.mean(), 0.5, 2);
}

}  // namespace
}  // namespace ergomf::testing
