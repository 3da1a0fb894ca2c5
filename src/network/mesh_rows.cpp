#include "network/mesh_rows.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include "device/cpu/linear_algebra.hpp"

namespace ergomf {
namespace {

bool acts(const MeshRow& row) {
  const auto [u, x, y, xx, xy, yy] = row.adjoint;
  return u != 0 || x != 0 || y != 0 || xx != 0 || xy != 0 || yy != 0;
}

}  // namespace

/// The points of a cell share a few values of each coordinate.
class MeshRows::KnownJets {
 public:
  explicit KnownJets(const BSplines& splines) : table_(splines.table()) { places_.fill(NAN); }

  const SplineTable::Jets& at(double x) {
    const auto known = std::find(places_.begin(), places_.end(), x);
    if (known != places_.end()) return jets_[known - places_.begin()];
    next_ = (next_ + 1) % length(places_);
    places_[next_] = x;
    return jets_[next_] = table_.at(x);
  }

 private:
  SplineTable table_;
  std::array<double, BSplines::order> places_{};
  std::array<SplineTable::Jets, BSplines::order> jets_{};
  Index next_ = 0;
};

MeshRows::MeshRows(std::span<const MeshBasis> bases, std::span<const double> numbers)
    : bases_(bases), numbers_(numbers), starts_(bases[0][0].cells() * bases[0][1].cells() + 1, 0) {
  const SplineTable first = bases[0][0].table();
  const SplineTable second = bases[0][1].table();
  std::vector<Index> cells(length(numbers) / MeshRow::numbers / length(bases), -1);
  for (Index row = 0; row < length(cells); ++row) {
    for (Index network = 0; network < length(bases) && cells[row] < 0; ++network) {
      const MeshRow own = part(row, network);
      if (!acts(own)) continue;
      cells[row] =
          first.cell_of(first.brought_in(own.place.x)) + first.cells * second.cell_of(second.brought_in(own.place.y));
      ++starts_[cells[row] + 1];
    }
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  sorted_.resize(starts_.back());
  std::vector<Index> next = starts_;
  for (Index row = 0; row < length(cells); ++row) {
    if (cells[row] >= 0) sorted_[next[cells[row]]++] = row;
  }
}

MeshRow MeshRows::part(Index row, Index network) const {
  MeshRow found{};
  std::memcpy(&found, &numbers_[(row * length(bases_) + network) * MeshRow::numbers], sizeof found);
  return found;
}

void MeshRows::write_out(Index row, std::span<KnownJets> known, double* entries) const {
  constexpr Index order = BSplines::order;
  const Index networks = length(bases_);
  for (Index network = 0; network < networks; ++network) {
    const MeshRow own = part(row, network);
    if (!acts(own)) continue;
    const SplineTable::Jets f = known[2 * network].at(own.place.x);
    const SplineTable::Jets g = known[2 * network + 1].at(own.place.y);
    const auto [u, x, y, xx, xy, yy] = own.adjoint;
    for (Index b = 0; b < order; ++b) {
      const double of_value = u * g.value[b] + y * g.slope[b] + yy * g.bend[b];
      const double of_slope = x * g.value[b] + xy * g.slope[b];
      const double of_bend = xx * g.value[b];
      double* line = entries + (network * order + b) * order;
      for (Index a = 0; a < order; ++a) line[a] = of_value * f.value[a] + of_slope * f.slope[a] + of_bend * f.bend[a];
    }
  }
}

void MeshRows::on_cells(FunctionRef<void(const Block&)> work) const {
  const Index width = BSplines::order * BSplines::order * length(bases_);
  const Index across = bases_[0][0].cells();
  std::vector<double> entries;
  std::vector<KnownJets> known;
  for (Index k = 0; k < 2 * length(bases_); ++k) known.emplace_back(bases_[k / 2][k % 2]);
  for (Index cell = 0; cell + 1 < length(starts_); ++cell) {
    const std::span<const Index> rows = std::span(sorted_).subspan(starts_[cell], starts_[cell + 1] - starts_[cell]);
    if (rows.empty()) continue;
    entries.assign(length(rows) * width, 0);
    for (Index k = 0; k < length(rows); ++k) write_out(rows[k], known, &entries[k * width]);
    work({{cell % across, cell / across}, rows, width, entries.data()});
  }
}

void MeshRows::add_products(const RowMatrix& weights, RowMatrix& sum) const {
  constexpr Index order = BSplines::order;
  const SplineTable first = bases_[0][0].table();
  const SplineTable second = bases_[0][1].table();
  const Index networks = length(bases_);
  const Index count = weights.rows();
  std::vector<double> gathered;
  std::vector<double> products;
  on_cells([&](const Block& block) {
    const Index rows = length(block.rows);
    gathered.resize(rows * count);
    products.resize(block.width * count);
    for (Index c = 0; c < count; ++c) {
      for (Index k = 0; k < rows; ++k) gathered[k * count + c] = weights(c, block.rows[k]);
    }
    cpu::multiply(Product<double>{block.width,
                                  count,
                                  rows,
                                  {block.entries, block.width, true},
                                  {gathered.data(), count},
                                  {products.data(), count}});
    for (Index k = 0; k < order * order; ++k) {
      const Index node =
          first.function(block.cell[0], k % order) + first.functions * second.function(block.cell[1], k / order);
      for (Index network = 0; network < networks; ++network) {
        const double* from = &products[(network * order * order + k) * count];
        double* to = &sum(network * first.functions * second.functions + node, 0);
        for (Index c = 0; c < count; ++c) to[c] += from[c];
      }
    }
  });
}

}  // namespace ergomf
