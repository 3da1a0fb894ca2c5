#include "planning/linear_fit.hpp"

#include <algorithm>
#include <array>
#include <map>

namespace ergomf {

LinearFit::LinearFit(const RowMatrix& offsets, const RowMatrix& values, const Supports& supports)
    : level(values.colwise().mean()), slope(RowMatrix::Zero(values.cols(), offsets.cols())) {
  constexpr Index narrow = 32;  // Beyond, a fit for each output costs far more than one for all.
  if (std::ranges::any_of(supports, [&](const std::vector<Index>& inputs) { return length(inputs) > narrow; })) {
    slope = least_squares(offsets, values).transpose();
    return;
  }
  for (Index a = 0; a < length(supports); ++a) {
    if (!supports[a].empty())
      slope(a, supports[a]) =
          least_squares(offsets(Eigen::seqN(0, offsets.rows()), supports[a]), values.col(a)).transpose();
  }
}

void LinearFit::tie(const Structure& structure, const std::vector<Index>& sites) {
  std::map<std::array<Index, 3>, std::vector<double*>> classes;
  for (Index a = 0; a < length(sites); ++a) {
    const Index kind = structure.tied_class(sites[a]);
    classes[{kind, -1, 0}].push_back(&level[a]);
    for (Index b = 0; b < length(sites); ++b) {
      const Index step = wrap(sites[b] - sites[a], structure.dimension);
      if (slope(a, b) != 0)
        classes[{kind, structure.tied_class(sites[b]), structure.exchangeable ? std::min<Index>(step, 1) : step}]
            .push_back(&slope(a, b));
    }
  }
  for (const auto& [key, entries] : classes) {
    double sum = 0;
    for (const double* entry : entries) sum += *entry;
    for (double* entry : entries) *entry = sum / static_cast<double>(entries.size());
  }
}

std::vector<std::vector<Index>> diagonal_blocks(const std::vector<const RowMatrix*>& matrices) {
  const Index size = matrices[0]->rows();
  const auto joins = [&](Index a, Index b) {
    return std::any_of(matrices.begin(), matrices.end(),
                       [&](const RowMatrix* matrix) { return (*matrix)(a, b) != 0 || (*matrix)(b, a) != 0; });
  };
  std::vector<std::vector<Index>> blocks;
  std::vector<bool> placed(size, false);
  for (Index first = 0; first < size; ++first) {
    if (placed[first]) continue;
    std::vector<Index>& block = blocks.emplace_back(1, first);
    for (Index next = 0; next < length(block); ++next) {
      for (Index other = first + 1; other < size; ++other) {
        if (placed[other] || !joins(block[next], other)) continue;
        placed[other] = true;
        block.push_back(other);
      }
    }
    std::sort(block.begin(), block.end());
  }
  return blocks;
}

}  // namespace ergomf
