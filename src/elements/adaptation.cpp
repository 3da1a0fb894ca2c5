#include "elements/adaptation.hpp"
#include "support/matrix.hpp"
#include "survey/population_wells.hpp"

#include <algorithm>
#include <cmath>

namespace ergomf::elements {
namespace {

// Depths below that of the tolerance: where the monotone scheme begins and ends to take over, and where the whole line
// may end.
constexpr double first_monotone_depth = 4;
constexpr double all_monotone_depth = 7;
constexpr double least_end_depth = 7;
constexpr double usual_end_depth = 11;
constexpr double farthest_end = 1e8;
/// Of a mesh's extent. Narrower elements would lose their digits to rounding.
constexpr double least_width = 1e-7;

/// A wide element beside a narrow one would hide the tail of what that resolves.
void grade(std::vector<double>& edges) {
  constexpr double most_ratio = 9;
  for (Index e = 1; e + 1 < length(edges); ++e) {
    const double before = edges[e] - edges[e - 1];
    const double after = edges[e + 1] - edges[e];
    if (before > most_ratio * after) {
      edges.insert(edges.begin() + e, edges[e] - before / 3);
      e = std::max<Index>(0, e - 2);
    } else if (after > most_ratio * before) {
      edges.insert(edges.begin() + e + 1, edges[e] + after / 3);
      --e;
    }
  }
}

}  // namespace

std::vector<Well> find_wells(const System& system, const State& state, Index factor) {
  const Equations& equations = system.equations();
  const FactorSystem& own = system.factor(factor);
  const Grid& grid = state.factors[factor].grid;
  const Matrix points = equations.points(factor, grid);
  std::vector<Well> wells;
  for (Index k = 0; k < grid.populations; ++k) {
    Vector masses = own.masses().segment(k * grid.nodes(), grid.nodes()).cwiseAbs();
    masses /= masses.sum();
    const double cost = own.local()
                            .col(Columns{grid.dimension()}.integrand(WiderModel::cost_mean))
                            .segment(k * grid.nodes(), grid.nodes())
                            .dot(masses);
    const PopulationView view{span_of(points),
                              span_of(masses),
                              span_of(state.fields),
                              state.softness,
                              state.factors[factor].log_m.maxCoeff() - 1,
                              cost,
                              own.energy()};
    for (PopulationWell& found : find_population_wells(equations.model(), equations.factors()[factor], k, view)) {
      for (Index j = 0; j < grid.dimension(); ++j)
        found.point[j] = (found.point[j] - equations.axis(factor, j).lower) / equations.axis(factor, j).length();
      wells.push_back({found.point, found.reach});
    }
  }
  return wells;
}

Whereabouts::Whereabouts(const System& monotone, const State& state, Index factor, std::vector<Well> wells,
                         double tolerance)
    : tolerated_depth_(-std::log(tolerance)),
      equations_(&monotone.equations()),
      factor_(factor),
      grid_(state.factors[factor].grid),
      wells_(std::move(wells)) {
  const FactorSystem& own = monotone.factor(factor);
  const Vector masses = own.masses().cwiseAbs();
  // A tail that falls as a power counts by its length and by what is averaged there.
  const Vector sizes = own.sizes().array() + 1e-100;
  Vector counts = own.density().array().abs() *
                  (1 + (own.local().rightCols(sizes.size()).cwiseAbs() * sizes.cwiseInverse().asDiagonal())
                           .rowwise()
                           .maxCoeff()
                           .array());
  std::vector<Vector> lengths;
  for (Index j = 0; j < grid_.dimension(); ++j) {
    const Vector& nodes = grid_.lines[j].nodes;
    const Vector marginal = grid_.marginal(j, masses);
    const Vector distances = (nodes.array() - marginal.dot(nodes)).abs();
    lengths.emplace_back(1 + distances.array() / (marginal.dot(distances) + grid_.lines[j].narrower_gap.minCoeff()));
  }
  const auto depth_of = [](const Vector& parts) -> Vector {
    return -(parts.array() / parts.maxCoeff() + 1e-300).log();
  };
  for (Index j = 0; j < grid_.dimension(); ++j) {
    const Vector marginal = grid_.marginal(j, counts.cwiseProduct(own.weights()));
    line_depths_.push_back(depth_of(marginal.cwiseQuotient(grid_.lines[j].trapezoid).cwiseProduct(lengths[j])));
  }
  for (Index j = 0; j < grid_.dimension(); ++j) counts.array() *= grid_.along(j, lengths[j]).array();
  depth_ = depth_of(counts);
}

Vector Whereabouts::near_wells(const Grid& grid) const {
  Vector near = Vector::Zero(grid.size());
  for (const Well& well : wells_) {
    Vector squares = Vector::Zero(grid.size());
    for (Index j = 0; j < grid.dimension(); ++j) {
      Vector offsets = grid.lines[j].nodes.array() - well.centre[j];
      if (grid.lines[j].is_periodic()) offsets -= Vector(offsets.array().round());
      squares += grid.along(j, Vector((offsets / well.reach[j]).cwiseAbs2()));
    }
    near = near.cwiseMax(Vector((-squares / 2).array().exp()));
  }
  return near;
}

Vector Whereabouts::monotone_share(const FactorState& state) const {
  // The monotone scheme may share the mass otherwise between wells, so those that hold some or could do so count too.
  const double sure_depth = std::min(12.0, tolerated_depth_);
  const Vector known =
      (state.log_m.maxCoeff() - state.log_m.array()).min(-(near_wells(state.grid).array() + 1e-300).log() * 4);
  const Vector depth =
      (known.array() < sure_depth).select(known, grid_.resample(depth_, state.grid, Line::Reading::linear));
  return ((depth.array() - tolerated_depth_ - first_monotone_depth) / (all_monotone_depth - first_monotone_depth))
      .max(0)
      .min(1);
}

bool Whereabouts::is_open(Index j, bool upper) const {
  const Axis& axis = equations_->axis(factor_, j);
  return axis.kind == Axis::Kind::space && !axis.has_wall(upper ? Axis::Wall::upper : Axis::Wall::lower);
}

bool Whereabouts::fit_end(std::vector<double>& edges, Index j, bool upper, bool may_shrink) const {
  constexpr double wells_margin = 5;  // In reaches.
  constexpr double inhabited_depth = 5;
  constexpr double least_cut = 0.15;  // Of the extent.
  // The lower end is the upper end of the mirror image.
  const double sign = upper ? 1 : -1;
  const auto mirror = [&] {
    if (upper) return;
    std::ranges::reverse(edges);
    for (double& edge : edges) edge = -edge;
  };
  const Vector depths = (upper ? line_depths_[j] : line_depths_[j].reverse()).array() - tolerated_depth_;
  const Vector nodes = upper ? grid_.lines[j].nodes : Vector(-grid_.lines[j].nodes.reverse());
  Index last = depths.size() - 1;
  while (depths[last - 1] > usual_end_depth && last > 1) --last;
  double kept = -HUGE_VAL;
  for (const Well& well : wells_) {
    // The depth sees to the tail of one that is inhabited.
    const Index node = std::lower_bound(nodes.begin(), nodes.end(), sign * well.centre[j]) - nodes.begin();
    if (node >= last || depths[node] + tolerated_depth_ > inhabited_depth)
      kept = std::max(kept, sign * well.centre[j] + wells_margin * well.reach[j]);
  }
  const double needed = std::max(kept, nodes[last]);

  mirror();
  const std::vector<double> before = edges;
  // Each time about doubles the distance from the wall, or from the middle.
  const double centre = is_open(j, !upper) ? (nodes[0] + nodes[nodes.size() - 1]) / 2 : nodes[0];
  const auto extend = [&] { edges.push_back(2 * edges.back() - centre); };
  if (depths[depths.size() - 1] < least_end_depth) extend();
  while (edges.back() < kept) extend();
  if (edges == before && may_shrink && edges.back() - needed > least_cut * (edges.back() - edges[0]) &&
      needed > edges[0]) {
    // What is left of an element joins its neighbour, unless that is much.
    while (edges.size() > 1 &&
           (edges.back() >= needed || needed - edges.back() < (edges.back() - edges[edges.size() - 2]) / 2))
      edges.pop_back();
    edges.push_back(needed);
  }
  const bool has_changed = edges != before;
  mirror();
  return has_changed;
}

bool Whereabouts::fit(Mesh& mesh, bool may_shrink) const {
  constexpr double reaches_per_element = 4;
  bool has_changed = false;
  for (Index j = 0; j < grid_.dimension(); ++j) {
    std::vector<double>& edges = mesh[j];
    for (const bool upper : {false, true})
      has_changed = (is_open(j, upper) && fit_end(edges, j, upper, may_shrink)) || has_changed;
    for (const Well& well : wells_) {
      while (true) {
        const auto above = std::upper_bound(edges.begin() + 1, edges.end() - 1, well.centre[j]);
        if (*above - above[-1] <=
            std::max(reaches_per_element * well.reach[j], least_width * (edges.back() - edges[0])))
          break;
        edges.insert(above, (*above + above[-1]) / 2);
        has_changed = true;
      }
    }
    if (has_changed) grade(edges);
  }
  return has_changed;
}

double Whereabouts::beyond_ends() const {
  constexpr double tail_lengths = 10;  // What lies beyond an end, in what lies at it.
  double share = 0;
  for (Index j = 0; j < grid_.dimension(); ++j) {
    if (is_open(j, false)) share += tail_lengths * std::exp(-line_depths_[j][0]);
    if (is_open(j, true)) share += tail_lengths * std::exp(-line_depths_[j][line_depths_[j].size() - 1]);
  }
  return share;
}

std::optional<Index> Whereabouts::open_axis() const {
  for (Index j = 0; j < grid_.dimension(); ++j) {
    const std::vector<double>& edges = grid_.lines[j].edges();
    if (edges.back() - edges[0] > farthest_end) return equations_->factors()[factor_].axes[j];
  }
  return std::nullopt;
}

std::vector<Vector> roughness(const FactorSystem& system, const FactorState& state, const Vector& near_wells) {
  constexpr double share_of_wells = 1e-3;  // An empty well's level has to be known, but only roughly.
  const Grid& grid = state.grid;
  const Vector wells = near_wells.cwiseProduct(system.weights());
  const Vector masses = system.masses().cwiseAbs() + share_of_wells / (wells.sum() + 1e-300) * wells;
  const Vector sizes = system.sizes().array() + 1e-100;
  Matrix fields(grid.size(), sizes.size() + 1);
  fields.leftCols(sizes.size()) = system.local().rightCols(sizes.size()) * sizes.cwiseInverse().asDiagonal();
  fields.col(WiderModel::cost_mean) *= sizes[WiderModel::cost_mean] / system.energy();
  fields.rightCols(1) =
      state.p / ((state.p.array() - state.p.dot(system.masses())).abs().matrix().dot(masses) + 1e-100);
  // A flat p is rounding alone.
  if (system.energy() < 2e-3 * sizes[WiderModel::cost_mean]) fields.rightCols(1).setZero();
  const Vector density = system.masses().cwiseQuotient(system.weights());
  std::vector<Vector> rough;
  for (Index j = 0; j < grid.dimension(); ++j) {
    const Line& line = grid.lines[j];
    const Sparse top = grid.along(j, line.top_modes);
    const Sparse mean = grid.along(j, line.element_means);
    // What each pair of rows stands for: its element's width, and the weights along the other axes.
    const Vector across = system.weights().cwiseQuotient(grid.along(j, line.weights));
    const Vector parts = (top * density).cwiseAbs().cwiseProduct(mean * across) +
                         (top * fields)
                             .cwiseAbs()
                             .rowwise()
                             .maxCoeff()
                             .cwiseProduct(mean * masses.cwiseQuotient(grid.along(j, line.weights)));
    Vector& own = rough.emplace_back(Vector::Zero(line.elements()));
    for (Index row = 0; row < parts.size(); ++row) {
      const Index e = row / grid.stride(j) / 2 % line.elements();
      own[e] += parts[row] * (line.edges()[e + 1] - line.edges()[e]) / 4;
    }
  }
  return rough;
}

bool halve_rough(Mesh& mesh, const std::vector<Vector>& rough, double least, Index degree, Index most_rows) {
  struct Cut {
    double roughness, place;
    Index axis;
  };
  std::vector<Cut> cuts;
  for (Index j = 0; j < length(mesh); ++j) {
    const std::vector<double>& edges = mesh[j];
    for (Index e = 0; e < rough[j].size(); ++e) {
      const double width = edges[e + 1] - edges[e];
      if (rough[j][e] > least && width > least_width * std::min(edges.back() - edges[0], 1 + std::abs(edges[e])))
        cuts.push_back({rough[j][e], edges[e] + width / 2, j});
    }
  }
  std::ranges::stable_sort(cuts, std::greater(), &Cut::roughness);
  bool has_changed = false;
  for (const Cut& cut : cuts) {
    Index rows = 1;
    for (Index j = 0; j < length(mesh); ++j) rows *= (length(mesh[j]) - (j == cut.axis ? 0 : 1)) * degree + 1;
    if (rows > most_rows) break;
    mesh[cut.axis].insert(std::ranges::upper_bound(mesh[cut.axis], cut.place), cut.place);
    has_changed = true;
  }
  return has_changed;
}

}  // namespace ergomf::elements
