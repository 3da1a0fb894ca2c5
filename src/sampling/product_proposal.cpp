#include "sampling/product_proposal.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ergomf {
namespace {

using Values = std::vector<double>;

constexpr Index bins = 96;
constexpr Index rounds = 3;
constexpr Index slices = 6;
constexpr Index pilot_points = 509;

/// exp(values), scaled to sum to 1. What is not finite counts as 0.
Values normalised(Values values) {
  for (double& value : values) value = std::isfinite(value) ? value : -INFINITY;
  const double top = *std::max_element(values.begin(), values.end());
  double total = 0;
  for (double& value : values) total += value = std::isfinite(top) ? std::exp(value - top) : 1;
  for (double& value : values) value /= total;
  return values;
}

/// The mass of each of an axis's bins, from slices through the base points.
Values marginal(DensityProbe& probe, const Values& bases, Index axis, const double* edges, double beta) {
  const Index d = probe.batch().model.dimension;
  Values points;
  for (auto base = bases.begin(); base != bases.end(); base += d) {
    for (Index k = 0; k < bins; ++k) {
      points.insert(points.end(), base, base + d);
      points[length(points) - d + axis] = (edges[k] + edges[k + 1]) / 2;
    }
  }
  Values w = probe.at(points);
  for (Index i = 0; i < length(w); ++i) w[i] = beta * w[i] + std::log(edges[i % bins + 1] - edges[i % bins]);
  Values masses(bins, 0);
  for (auto slice = w.begin(); slice != w.end(); slice += bins) {
    const Values conditional = normalised({slice, slice + bins});
    for (Index k = 0; k < bins; ++k) masses[k] += conditional[k] * bins / static_cast<double>(w.size());
  }
  return masses;
}

/// Edges that share out the cube root of the density, which makes the variance of the weights least, and some length.
Values rebinned(const Values& masses, const double* edges) {
  constexpr double share_of_length = 0.1;
  Values below{0};
  for (Index k = 0; k < bins; ++k) {
    const double peak =
        std::max({masses[k], masses[std::max<Index>(0, k - 1)] / 8, masses[std::min(bins - 1, k + 1)] / 8});
    below.push_back(below.back() + std::cbrt(peak * std::pow(edges[k + 1] - edges[k], 2)));
  }
  for (Index k = 0; k <= bins; ++k)
    below[k] = (1 - share_of_length) * below[k] / below[bins] +
               share_of_length * (edges[k] - edges[0]) / (edges[bins] - edges[0]);
  Values moved(edges, edges + bins + 1);
  for (Index k = 1, from = 0; k < bins; ++k) {
    const double wanted = static_cast<double>(k) / bins;
    while (below[from + 1] < wanted) ++from;
    moved[k] = edges[from] + (wanted - below[from]) / (below[from + 1] - below[from]) * (edges[from + 1] - edges[from]);
  }
  return moved;
}

}  // namespace

DensityProbe::DensityProbe(const Model& model, Ansatz& ansatz)
    : batch_(model, ansatz),
      values_(batch_.add_density_evaluation({})),
      row_(batch_.table.add_row()),
      fill_(batch_.table, {{row_, batch_.log_density(values_).value}}) {}

Values DensityProbe::at(std::span<const double> points) {
  batch_.set_points(points);
  return here();
}

Values DensityProbe::here() {
  batch_.forward(values_);
  fill_.run(batch_.columns());
  return batch_.gather({row_});
}

Values resample(std::span<const double> points, std::span<const double> log_weights, Index count) {
  const Index d = length(points) / length(log_weights);
  const Values weights = normalised({log_weights.begin(), log_weights.end()});
  Values drawn;
  double below = weights[0];
  for (Index k = 0, i = 0; k < count; ++k) {
    while (below < (static_cast<double>(k) + 0.5) / static_cast<double>(count) && i + 1 < length(weights))
      below += weights[++i];
    drawn.insert(drawn.end(), points.begin() + i * d, points.begin() + (i + 1) * d);
  }
  return drawn;
}

double ProductProposal::evaluations(Index dimension, bool additive) {
  return static_cast<double>(rounds * (dimension * bins * (additive ? 1 : slices) + pilot_points));
}

ProductProposal ProductProposal::fit(const Model& model, Ansatz& ansatz, std::span<const double> hints, bool additive,
                                     double beta, RandomKey key) {
  // Every bin keeps some mass, so that no weight is unbounded. Over all axes together it costs this share of the
  // points.
  const double spare = 0.2 / static_cast<double>(model.dimension * bins);
  DensityProbe probe(model, ansatz);
  CollocationBatch& batch = probe.batch();
  ProductProposal proposal{ProductDensity::uniform(model.domain, bins)};
  for (Index round = 0;; ++round, ++key.step) {
    batch.allocate(pilot_points);
    RandomPoints(ansatz.device(), model.domain, pilot_points, false, proposal.density).draw(batch, key);
    Values points = batch.gather_points(batch.table.x());
    Values log_weights = probe.here();
    const Values log_density = batch.gather({batch.log_proposal});
    for (Index i = 0; i < pilot_points; ++i) log_weights[i] -= log_density[i];
    if (round == rounds) {
      const Values weights = normalised(log_weights);
      proposal.share = 1 / (pilot_points * std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.0));
      return proposal;
    }
    if (round == 0 && !hints.empty()) {
      points.insert(points.end(), hints.begin(), hints.end());
      for (const double w : probe.at(hints)) log_weights.push_back(w - log_density[0]);
    }
    const Values bases = resample(points, log_weights, additive ? 1 : slices);
    for (Index j = 0; j < model.dimension; ++j) {
      double* edges = &proposal.density.edges[j * (bins + 1)];
      Values masses = marginal(probe, bases, j, edges, beta);
      if (round + 1 < rounds) {
        const Values moved = rebinned(masses, edges);
        std::copy(moved.begin(), moved.end(), edges);
        masses.assign(bins, 1.0 / bins);
      }
      double* below = &proposal.density.masses[j * (bins + 1)];
      for (Index k = 0; k + 1 < bins; ++k) below[k + 1] = below[k] + (masses[k] + spare) / (1 + bins * spare);
    }
  }
}

}  // namespace ergomf
