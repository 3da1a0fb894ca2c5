#pragma once

#include "network/branch.hpp"
#include "support/host_random.hpp"

namespace ergomf {

/// A function u on the domain. Its jets go forward, and their adjoints go back to the parameters.
/// Building one takes little memory: buffers come with the first use.
class Network {
 public:
  Network(Device& device, NetworkDesign design, Precision precision);

  const NetworkDesign& design() const { return design_; }
  Index parameter_count() const { return layout_.parameters(); }
  /// They come first. Without feature layers, u is linear in the rest.
  Index hidden_parameters() const { return hidden_parameters_; }
  /// For each parameter, whether u is not linear in it.
  std::vector<bool> hidden_weights() const;

  /// With a series, u starts flat but for waves of the given amplitude. Without one, all weights are Glorot's.
  std::vector<double> initial_parameters(HostRandom& random, double amplitude, double output_bias) const;
  /// Adds random waves of this amplitude.
  void perturb(double* parameters, HostRandom& random, double amplitude) const;
  /// Parameters for which this network equals a smaller one.
  std::vector<double> extend(const Network& smaller, const double* parameters, HostRandom& random) const;
  /// From device memory.
  void set_parameters(const double* parameters);

  Index tile_samples(const JetRequest& request) const;
  void forward(const JetRequest& request, Range columns, Index lane);
  /// Adds the gradient of seeds·jet to each sample's row of the Jacobian, or else to the lane's sum. If the last
  /// forward pass was on this very tile it is reused, so call `forget_tiles` whenever the samples change.
  void backward(const JetRequest& request, Range columns, Index lane, const JacobianView* jacobian = nullptr);
  void forget_tiles();
  /// Writes the sum over the lanes, and clears it.
  void collect_gradient(double* gradient);

  /// The floating-point operations of one sample's forward matrix products.
  double flops(JetLayout jet, bool along_axes) const;
  /// A rough time in nanoseconds of one sample's gradient on one core, by which work is rationed.
  double cost() const;
  /// The bytes of one sample's jets in all layers.
  double workspace_bytes(Index directions) const;

 private:
  struct Part {
    std::unique_ptr<Branch> branch;
    Range parameters;
  };

  Device& device_;
  NetworkDesign design_;
  Layout layout_;
  std::vector<Part> parts_;
  Index hidden_parameters_ = 0;
  Index first_line_block_ = 0;  ///< Those of the feature layers follow it.
};

}  // namespace ergomf
