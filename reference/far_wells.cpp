#include "reference/far_wells.hpp"

#include <algorithm>
#include <cmath>
#include <queue>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "reference/enclosure.hpp"
#include "survey/effective_potential.hpp"

namespace ergomf::reference {
namespace {

/// In intervals. Further out, terms that cancel leave only their rounding.
constexpr double farthest = 4096;
/// They take a tenth of a second.
constexpr Index most_boxes = 50'000;

struct Candidate {
  Box box;
  double bound;
  /// Its longest side, over that interval and the distance from it. Large ones come first, so loose bounds hold none
  /// up.
  double size;
  Index axis;
  bool operator<(const Candidate& other) const { return std::pair(size, -bound) < std::pair(other.size, -other.bound); }
};

/// Boxes that cover all beyond the intervals.
std::vector<Box> surroundings(const Domain& domain) {
  Box rest{};
  for (Index j = 0; j < domain.dimension(); ++j) {
    const double reach = domain[j].kind == Axis::Kind::space ? farthest * domain[j].length() : 0;
    rest[j] = {domain[j].lower - reach, domain[j].upper + reach};
  }
  std::vector<Box> boxes;
  for (Index j = 0; j < domain.dimension(); ++j) {
    if (domain[j].kind != Axis::Kind::space) continue;
    boxes.emplace_back(rest)[j].upper = domain[j].lower;
    boxes.emplace_back(rest)[j].lower = domain[j].upper;
    rest[j] = {domain[j].lower, domain[j].upper};
  }
  return boxes;
}

Domain reaching(const Domain& domain, const std::vector<double>& point) {
  std::vector<Axis> axes = domain.axes();
  for (Index j = 0; j < length(axes); ++j) {
    const double room = axes[j].kind == Axis::Kind::space ? axes[j].length() / 2 : 0;
    axes[j].lower = std::min(axes[j].lower, point[j] - room);
    axes[j].upper = std::max(axes[j].upper, point[j] + room);
  }
  return Domain(axes);
}

}  // namespace

std::optional<Domain> with_cheaper_place(const Model& original, const Domain& domain, const State& state, double cost) {
  const Model model = original.copy();
  // A planner may move the whole population, and a player only itself.
  Exprs others = model.x();
  const Index peak = std::ranges::max_element(state.log_nu) - state.log_nu.begin();
  for (Index j = 0; j < model.dimension && model.kind == Kind::game; ++j)
    others[j] = model.graph().constant(state.grid.axes[j].nodes[state.grid.index_along(j, peak)]);
  const Expr potential = substitute(effective_potential(model), paired(model.z(), others));
  const Enclosure enclosure({potential});
  const HostFunction value({potential}, model.x());
  std::priority_queue<Candidate> open;
  const auto consider = [&](const Box& box) {
    Candidate found{box, enclosure(box)[0].lower, 0, 0};
    for (Index j = 0; j < model.dimension; ++j) {
      const double distance = std::max({0.0, box[j].lower - domain[j].upper, domain[j].lower - box[j].upper});
      if (const double size = box[j].length() / (domain[j].length() + distance); size > found.size)
        found = {box, found.bound, size, j};
    }
    if (found.bound < cost) open.push(found);
  };
  for (const Box& box : surroundings(domain)) consider(box);
  for (Index count = 0; count < most_boxes && !open.empty(); ++count) {
    const auto [box, bound, size, axis] = open.top();
    open.pop();
    std::vector<double> middle(model.dimension);
    for (Index j = 0; j < model.dimension; ++j) middle[j] = box[j].at(0.5);
    if (value(middle)[0] < cost) return reaching(domain, middle);
    std::array halves{box, box};
    halves[0][axis].upper = halves[1][axis].lower = middle[axis];
    for (const Box& half : halves) consider(half);
  }
  return std::nullopt;
}

}  // namespace ergomf::reference
