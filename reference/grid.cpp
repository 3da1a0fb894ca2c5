#include "reference/grid.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "support/function_ref.hpp"

namespace ergomf::reference {
namespace {

/// As a share of the axis. Even cells resolve what is wider.
constexpr double widest_focus = 0.01;
/// A focus serves a feature if its cells there are at most this many times as wide as the feature's own would be.
constexpr double focus_reach = 4;

/// The thinnest features first. If they take too many foci, all are taken to be wider, until none is left.
std::vector<Feature> choose_foci(std::vector<Feature> features, const Axis& axis, Index most) {
  const double widest = widest_focus * axis.length();
  std::erase_if(features, [&](const Feature& feature) { return feature.width >= widest; });
  std::stable_sort(features.begin(), features.end(), [](Feature a, Feature b) { return a.width < b.width; });
  for (double least = features.empty() ? widest : features[0].width; least < widest; least *= 2) {
    std::vector<Feature> foci;
    for (Feature feature : features) {
      feature.width = std::max(feature.width, least);
      const auto serves = [&](const Feature& focus) {
        const double offset = feature.place - focus.place;
        const double distance = axis.is_periodic() ? std::remainder(offset, axis.length()) : offset;
        return std::hypot(focus.width, distance) <= focus_reach * feature.width;
      };
      if (std::none_of(foci.begin(), foci.end(), serves)) foci.push_back(feature);
      if (length(foci) > most) break;
    }
    if (length(foci) <= most) return foci;
  }
  return {};
}

/// The first cell of each piece, and the size. Shares are rounded to the same fractions for every size, which are
/// eighths if there are few pieces. Empty if a piece would have no cell.
std::vector<Index> apportion(const std::vector<double>& shares, Index size) {
  const auto units = static_cast<Index>(std::max<std::size_t>(8, std::bit_ceil(2 * shares.size())));
  std::vector<double> counts(shares.size(), 1);
  for (Index given = length(shares); given < units; ++given) {
    Index neediest = 0;
    for (Index k = 1; k < length(shares); ++k) {
      if (shares[k] / counts[k] > shares[neediest] / counts[neediest] * (1 + 1e-9)) neediest = k;
    }
    ++counts[neediest];
  }
  std::vector<Index> firsts{0};
  Index sum = 0;
  for (const double count : counts) {
    sum += std::llround(count);
    if (size * sum / units == firsts.back()) return {};
    firsts.push_back(size * sum / units);
  }
  return firsts;
}

double invert(FunctionRef<double(double)> rising, Interval range, double value) {
  for (int step = 0; step < 60; ++step) (rising(range.at(0.5)) < value ? range.lower : range.upper) = range.at(0.5);
  return range.at(0.5);
}

}  // namespace

double Grid::volume(Index node) const {
  double product = 1;
  for (Index j = 0; j < dimension(); node /= size(j++)) product *= width(j, node % size(j));
  return product;
}

bool Grid::is_uniform() const {
  for (Index j = 0; j < dimension(); ++j) {
    for (Index cell = 1; cell < size(j); ++cell) {
      if (std::abs(width(j, cell) - width(j, 0)) > 1e-8 * width(j, 0)) return false;
    }
  }
  return true;
}

double roughness_of(const Grid& grid, const std::vector<double>& marginals) {
  // The eighth differences of a smooth function are negligible. Those at a jump J sum to 128 J, where the midpoint
  // rule errs by up to J h/2, and those at a kink of slope s to 40 s h or more, where it errs by up to s h²/12.
  constexpr std::array<double, 9> stencil{1, -8, 28, -56, 70, -56, 28, -8, 1};
  constexpr double error_per_difference = 1.0 / 400;
  const Index size = grid.size(0);
  double sum = 0;
  for (Index j = 0; j < grid.dimension(); ++j) {
    const auto& [axis, nodes, breaks, trusted] = grid.axes[j];
    const auto piece = [&](Index cell) {
      return std::upper_bound(grid.axes[j].breaks.begin(), grid.axes[j].breaks.end(), grid.axes[j].nodes[cell]);
    };
    for (Index first = 0; first < size; ++first) {
      const Index last = first + length(stencil) - 1;
      if (!breaks.empty() && (last >= size || piece(first) != piece(last))) continue;
      double difference = 0;
      for (Index k = 0; k < length(stencil); ++k) {
        const Index cell = (first + k) % size;
        difference += stencil[k] * marginals[j * size + cell] / grid.width(j, cell);
      }
      sum += std::abs(difference) * grid.width(j, (first + last) / 2 % size);
    }
  }
  return error_per_difference * sum;
}

double Grading::Line::stretch(double x) const {
  double sum = 0;
  for (const auto [place, width] : foci) {
    sum += std::asinh((x - place) / width);
    if (!axis.is_periodic()) continue;
    sum += std::asinh((x - place - axis.length()) / width) + std::asinh((x - place + axis.length()) / width);
  }
  return sum;
}

Grading::Grading(const Survey& survey, const std::array<std::vector<Feature>, 3>& more) {
  const Domain& domain = survey.domain();
  const Index most_foci = domain.dimension() == 1 ? 16 : 4;
  for (Index j = 0; j < domain.dimension(); ++j) {
    std::vector<Feature> features = survey.features(j);
    features.insert(features.end(), more[j].begin(), more[j].end());
    lines_.push_back({domain[j], survey.breaks(j), choose_foci(std::move(features), domain[j], most_foci)});
  }
}

Grid Grading::grid(Index size) const {
  Grid grid;
  for (const Line& line : lines_) {
    const Axis& axis = line.axis;
    const double total = line.stretch(axis.upper) - line.stretch(axis.lower);
    const auto map = [&](double x) {
      return (x - axis.lower) / axis.length() + (total > 0 ? line.stretch(x) / total : 0);
    };
    std::vector<double> ends = line.breaks;
    std::vector<double> shares;
    for (Index k = 0; k + 1 < length(ends); ++k) shares.push_back(map(ends[k + 1]) - map(ends[k]));
    std::vector<Index> firsts = shares.empty() ? std::vector<Index>() : apportion(shares, size);
    if (firsts.empty()) {
      ends = {axis.lower, axis.upper};
      firsts = {0, size};
    }
    std::vector<double> faces;
    for (Index k = 0; k + 1 < length(ends); ++k) {
      const Interval piece{ends[k], ends[k + 1]};
      const Interval image{map(piece.lower), map(piece.upper)};
      const Index count = firsts[k + 1] - firsts[k];
      for (Index i = 0; i < count; ++i) {
        const double fraction = static_cast<double>(i) / static_cast<double>(count);
        faces.push_back(i == 0 || line.foci.empty() ? piece.at(fraction) : invert(map, piece, image.at(fraction)));
      }
    }
    faces.push_back(axis.upper);
    GridAxis along{axis, {}, line.breaks.empty() ? line.breaks : ends, {}};
    for (Index i = 0; i < size; ++i) along.nodes.push_back(std::midpoint(faces[i], faces[i + 1]));
    grid.axes.push_back(std::move(along));
    grid.faces.push_back(std::move(faces));
  }
  return grid;
}

}  // namespace ergomf::reference
