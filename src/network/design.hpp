#pragma once

#include <array>

#include "domain/domain.hpp"
#include "expression/formulas.hpp"
#include "model/spectrum.hpp"
#include "network/line_design.hpp"
#include "problem/settings.hpp"
#include "support/archive.hpp"

namespace ergomf {

/// The coordinates that a window network's filter reads at each site, and its features of them.
struct PatchDesign {
  Index slots = 0;
  std::vector<Index> coordinates;  ///< [patch][slot]; −1 where the slot is empty.
  std::vector<Index> classes;      ///< Patches of one class share their first bias.
  std::vector<Index> waves;        ///< [wave][slot]. Each gives a sine and a cosine.
};

/// A trigonometric series beside the hidden layers, as compressed rows: classes of waves of (coordinate, multiple).
struct SeriesDesign {
  std::vector<Index> class_starts{0};
  std::vector<Index> wave_starts{0};
  std::vector<Index> coordinates;
  std::vector<Index> multiples;

  Index classes() const { return length(class_starts) - 1; }
  Index waves() const { return length(wave_starts) - 1; }
  /// Of modes that share their coefficients.
  void add_class(const std::vector<FourierMode>& modes);
};

/// A linear combination of terms, which are formulas in features, which are formulas in x.
struct DictionaryDesign {
  static constexpr Index fixed = 0;

  Formulas features;
  Formulas terms;
  /// Terms with one label share a coefficient, which keeps the label as the network grows. That of `fixed` is 1.
  std::vector<Index> labels;

  /// The label of each coefficient.
  std::vector<Index> coefficients() const;
  /// The sum of the fixed terms.
  Expr fixed_part(const Exprs& x) const;
};

/// Products of B-splines of degree 7 along the two axes of the plane.
struct MeshDesign {
  /// At a knot that is given so many times, only the slope is continuous.
  static constexpr Index most_repeats = 6;

  /// From one end of each axis to the other. Only round a torus may an end be repeated, and there only the first.
  std::array<std::vector<double>, 2> knots;
  bool flat_walls = false;

  bool empty() const { return knots[0].empty(); }
  Index functions(const Domain& domain, Index axis) const;

  /// The order of some networks' coefficients that keeps those of each cell closest together.
  struct Band {
    Index slow_axis;
    bool folded;  ///< Whether the lines along that axis are taken from its two ends in turn, as round a torus.
    Index reach;
  };
  Band band(const Domain& domain, Index networks) const;
};

/// Layers of tanh units that read formulas of x. They are applied to each patch of features, and summed.
struct FeatureLayersDesign {
  Formulas features;
  Index inputs = 0;
  std::vector<Index> reads;  ///< [patch][input]: the features.
  std::vector<Index> layers;

  Index patches() const { return length(reads) / inputs; }
};

struct NetworkFamily;

/// All that is needed to build a network u(x) = hidden layers + dictionary + series + lines + feature layers, any
/// of which may be absent. Or else it is a mesh + the fixed terms of a dictionary. A stored solution holds it in full.
struct NetworkDesign {
  Domain domain;
  /// What the hidden layers read: the domain's features, or the plain coordinates as in the paper.
  enum class Inputs { features, coordinates } inputs = Inputs::features;
  const NetworkFamily* family = nullptr;
  Activation activation = Activation::tanh;
  std::vector<Index> layers;
  PatchDesign patches;
  SeriesDesign series;
  DictionaryDesign dictionary;
  MeshDesign mesh;
  LineDesign lines;
  std::vector<FeatureLayersDesign> feature_layers;

  Index dimension() const { return domain.dimension(); }
  bool reads_features() const { return inputs == Inputs::features; }
  bool has_patches() const { return patches.slots > 0; }
  bool is_series_alone() const { return layers.empty() && dictionary.labels.empty() && mesh.empty(); }

  std::string describe() const;
  /// Saves or restores it. A restored design is checked, so that no index in it is out of range.
  void exchange(const Exchange& with, const std::string& prefix);
};

/// A row-major block of the flat parameter vector.
struct Block {
  Index offset = 0;
  Index rows = 0;
  Index columns = 0;
  enum class Role { weights, bias, output, output_bias, dictionary, series, mesh, amplitude } role = Role::weights;

  Index size() const { return rows * columns; }
};

/// Where a network's parameters and intermediate jets lie.
class Layout {
 public:
  /// Jets of `units` units, which start `offset` units into the workspace.
  struct Slot {
    Index offset = 0;
    Index units = 0;
  };

  Block add_block(Index rows, Index columns, Block::Role role) {
    blocks_.push_back({parameters_, rows, columns, role});
    parameters_ += rows * columns;
    return blocks_.back();
  }

  Slot add_slot(Index units) {
    units_ += units;
    return {units_ - units, units};
  }

  const std::vector<Block>& blocks() const { return blocks_; }
  Index parameters() const { return parameters_; }
  Index units() const { return units_; }

 private:
  std::vector<Block> blocks_;
  Index parameters_ = 0;
  Index units_ = 0;
};

}  // namespace ergomf
