// The terms that follow a model's interaction graph.

#include <cmath>

#include "expression/tape.hpp"
#include "kit/models.hpp"
#include "planning/messages.hpp"
#include "planning/pair_modes.hpp"
#include "support/error.hpp"

namespace ergomf::testing {

namespace {

Structure structure_of(Index d, const std::string& potential) {
  return analyse_structure(Problem(document_with({fmt::format("problem.dimension={}", d), "problem.period=2*pi",
                                                  "problem.potential=" + potential}))
                               .model);
}

Structure square_lattice(Index side) {
  return structure_of(side * side, fmt::format("sum(i, 1, {0}, sum(j, 1, {0} - 1, cos(x[{0}*(i-1)+j] - "
                                               "x[{0}*(i-1)+j+1]) + cos(x[{0}*(j-1)+i] - x[{0}*j+i])))",
                                               side));
}

TEST(DistantPairs, HoldEveryPairThatNoTermJoinsOnce) {
  for (const Index side : {4, 7}) {
    const Structure lattice = square_lattice(side);
    const Index d = side * side;
    std::set<FourierMode> all = lattice.waves;
    const std::vector<std::vector<FourierMode>> classes = distant_pair_modes(lattice);
    for (const std::vector<FourierMode>& members : classes) {
      for (const FourierMode& mode : members) {
        EXPECT_TRUE(all.insert(mode).second);
        EXPECT_EQ(mode[0].second + mode[1].second, 0);
      }
    }
    EXPECT_TRUE(is_well_connected(lattice));
    EXPECT_EQ(length(all), d * (d - 1) / 2);
    EXPECT_LE(length(classes), 120) << "many pairs share their classes";
  }
}

TEST(DistantPairs, FollowTheSignsOfTheirPath) {
  const Structure chain = structure_of(3, "cos(x[1] + x[2]) + cos(x[2] - x[3])");
  EXPECT_FALSE(is_well_connected(chain));
  EXPECT_EQ(distant_pair_modes(chain), (std::vector<std::vector<FourierMode>>{{{{0, 1}, {2, 1}}}}));
}

/// 0.8 cos(x₁ − x₂) + 0.6 sin(x₂ − x₃) + 0.3 cos x₁, and a trace of cos(x₁ − x₃).
struct Trained {
  Problem problem{document_with({"problem.dimension=3", "problem.period=2*pi"})};
  Model model = problem.model.copy();
  SeriesDesign series{{0, 1, 2, 3, 4}, {0, 2, 4, 5, 7}, {0, 1, 1, 2, 0, 0, 2}, {1, -1, 1, -1, 1, 1, -1}};
  LeadingModes leading{series, std::vector{1.6, 0.0, 0.0, 1.2, 0.3, 0.0, 1e-3, 0.0}, 10};
  std::vector<double> x{0.3, 1.7, 4.1};

  double value(const LeadingModes& modes) const {
    double sum = 0;
    for (const LeadingModes::Term& term : modes.terms(model.x(), model.domain))
      sum += HostFunction({term.value}, model.x())(x)[0];
    return sum;
  }
};

TEST(LeadingModes, KeepTheStrongTermsAndSurviveACheckpoint) {
  Trained trained;
  const std::vector<double>& x = trained.x;
  const double strong = 0.8 * std::cos(x[0] - x[1]) + 0.6 * std::sin(x[1] - x[2]) + 0.3 * std::cos(x[0]);
  EXPECT_NEAR(trained.value(trained.leading), strong, 1e-14);

  Archive archive;
  trained.leading.exchange(Exchange::saving(archive), "leading/", 3);
  LeadingModes restored;
  restored.exchange(Exchange::restoring(archive), "leading/", 3);
  EXPECT_NEAR(trained.value(restored), strong, 1e-14);
  EXPECT_THROW(restored.exchange(Exchange::restoring(archive), "leading/", 2), InputError);
}

TEST(Messages, AHigherLevelKeepsEveryTermAsItWas) {
  const Trained trained;
  const Structure structure = analyse_structure(trained.model);
  const auto functions = [&](Index level) {
    TermList list;
    add_messages(list, trained.leading.terms(trained.model.x(), trained.model.domain), trained.model, structure, level);
    const DictionaryDesign design = list.finish();
    Graph& graph = trained.model.graph();
    const std::vector<double> values = HostFunction(
        design.terms.build(graph, design.features.build(graph, trained.model.x())), trained.model.x())(trained.x);
    std::map<Index, double> by_label;
    for (Index k = 0; k < length(values); ++k) by_label[design.labels[k]] += values[k];
    return by_label;
  };
  for (const Index level : {1, 2}) {
    const std::map<Index, double> higher = functions(level + 1);
    const std::map<Index, double> lower = functions(level);
    EXPECT_GT(higher.size(), lower.size());
    for (const auto& [label, value] : lower) EXPECT_NEAR(higher.at(label), value, 1e-13);
  }
}

}  // namespace

}  // namespace ergomf::testing
