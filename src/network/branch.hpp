#pragma once

#include <memory>

#include "device/device.hpp"
#include "network/design.hpp"
#include "network/jet_request.hpp"

namespace ergomf {

/// Whether the hidden layers get a first-order jet along the axes from a reverse sweep, at a cost that does not grow
/// with d. Its backward pass then needs nothing from the forward one.
inline bool sweeps_in_reverse(const NetworkDesign& design) {
  return !design.has_patches() && design.dimension() > 1 && design.domain.is_regular_torus();
}

/// One summand of a network. Its methods mean what Network's do, for its own parameters.
class Branch {
 public:
  virtual ~Branch() = default;

  virtual void set_parameters(const double* parameters) = 0;
  /// How many samples it likes to take at once.
  virtual Index tile_samples(const JetRequest& request) = 0;
  /// The first branch sets the jets, and the others add to them.
  virtual void forward(const JetRequest& request, Range columns, Index lane) = 0;
  /// Without a Jacobian, it adds to the lane's gradient.
  virtual void backward(const JetRequest& request, Range columns, Index lane, const JacobianView* jacobian) = 0;
  virtual void forget_tiles() {}
  virtual void collect_gradient(double* gradient) = 0;
};

std::unique_ptr<Branch> make_hidden_branch(Device& device, const NetworkDesign& design, Precision precision,
                                           Layout& layout);

std::unique_ptr<Branch> make_dictionary_branch(Device& device, const NetworkDesign& design, Layout& layout);
/// These two always add to the jets.
std::unique_ptr<Branch> make_line_branch(Device& device, const NetworkDesign& design, Layout& layout);
std::unique_ptr<Branch> make_feature_branch(Device& device, const FeatureLayersDesign& design, Index dimension,
                                            Precision precision, Layout& layout);

std::unique_ptr<Branch> make_mesh_branch(Device& device, const NetworkDesign& design, Layout& layout);
std::unique_ptr<Branch> make_series_branch(Device& device, const NetworkDesign& design, Layout& layout);

}  // namespace ergomf
