#include "model/wider_model.hpp"

#include <algorithm>
#include <cmath>

#include "expression/calculus.hpp"
#include "expression/tape.hpp"
#include "model/factors.hpp"
#include "support/host_random.hpp"

namespace ergomf {

Exprs WiderModel::formulas() const {
  Exprs all;
  for (const Population& own : populations) {
    all.push_back(own.hamiltonian);
    append(all, own.velocity);
    append(all, own.integrands);
    for (const MatrixEntry& entry : own.covariance) all.push_back(entry.value);
  }
  return all;
}

bool WiderModel::has_kernels() const {
  return std::ranges::any_of(populations, [](const Population& own) {
    return !std::ranges::all_of(own.kernels, [](Expr kernel) { return kernel.is_zero(); });
  });
}

bool WiderModel::reads_density() const {
  return has_kernels() || std::ranges::any_of(formulas(), [](Expr f) { return uses(f, Symbol::m); });
}

bool WiderModel::is_coupled() const {
  return has_kernels() || std::ranges::any_of(populations, [](const Population& own) {
           return uses(own.hamiltonian, Symbol::m) || uses(own.hamiltonian, Symbol::moment);
         });
}

bool WiderModel::is_softened() const {
  return std::ranges::any_of(populations, [](const Population& own) {
    const std::vector<Index> used = indices_in(own.hamiltonian, Symbol::auxiliary);
    return !used.empty() && used[0] == 0;
  });
}

bool WiderModel::is_like(const WiderModel& other) const {
  return mean_count() == other.mean_count() && reads_density() == other.reads_density() &&
         std::ranges::equal(find_factors(*this), find_factors(other), {}, &Factor::axes, &Factor::axes);
}

std::vector<double> probe_values(const WiderModel& model, const Exprs& formulas, std::span<const Bounds> controls) {
  constexpr Index states = 64;
  constexpr double reach = 3;  // Of a control or a costate that has no bound.
  Graph& graph = model.graph();
  Exprs variables{model.softness()};
  std::vector<Bounds> ranges{{0.1, 1}};
  for (const NodeId id : graph.reachable(formulas)) {
    const Node node = graph[id];
    if (node.op != Op::variable || id == variables[0].id) continue;
    Bounds range{0.1, 1};
    if (node.symbol() == Symbol::x || node.symbol() == Symbol::z) {
      range = {model.outline.domain[node.b].lower, model.outline.domain[node.b].upper};
    } else if (node.symbol() == Symbol::moment && model.fields[node.b].clears) {
      range = model.fields[node.b].range;
    } else if (node.symbol() == Symbol::control || node.symbol() == Symbol::costate) {
      range = node.symbol() == Symbol::control ? controls[node.b] : Bounds{};
      if (std::isinf(range.lower)) range.lower = std::min(-reach, range.upper - reach);
      if (std::isinf(range.upper)) range.upper = std::max(reach, range.lower + reach);
    }
    variables.push_back({&graph, id});
    ranges.push_back(range);
  }
  HostRandom random(3);
  std::vector<double> inputs;
  for (Index state = 0; state < states; ++state) {
    for (const Bounds& range : ranges) inputs.push_back(random.uniform(range.lower, range.upper));
  }
  return HostFunction(formulas, variables)(inputs);
}

}  // namespace ergomf
