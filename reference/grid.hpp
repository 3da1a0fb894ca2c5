#pragma once

#include "reference/survey.hpp"
#include "solution/tensor_grid.hpp"

namespace ergomf::reference {

/// Cells, as many along each axis, with a node in the middle of each. Walls and breaks lie on faces.
struct Grid : TensorGrid {
  Faces faces;

  double width(Index axis, Index cell) const { return faces[axis][cell + 1] - faces[axis][cell]; }
  double volume(Index node) const;
  bool is_uniform() const;
};

/// Bounds the part of an integral's error that no expansion in h describes, since it depends on where in its cell a
/// kink or a jump lies. The marginals hold the integral over each plane of cells, for one axis after another.
double roughness_of(const Grid& grid, const std::vector<double>& marginals);

/// Places the cells of every size of grid by one smooth map, so that the error expands in powers of their size.
class Grading {
 public:
  /// Half of the cells gather at the thin features, of the data and of the given ones along each axis.
  explicit Grading(const Survey& survey, const std::array<std::vector<Feature>, 3>& more = {});

  Grid grid(Index size) const;
  bool operator==(const Grading& other) const { return grid(16).faces == other.grid(16).faces; }

 private:
  struct Line {
    Axis axis;
    std::vector<double> breaks;
    std::vector<Feature> foci;

    /// Σ asinh((x − place)/width) over the foci.
    double stretch(double x) const;
  };

  std::vector<Line> lines_;
};

}  // namespace ergomf::reference
