#pragma once

#include "device/buffer.hpp"
#include "model/model.hpp"
#include "network/network.hpp"

namespace ergomf {

/// How networks stand for p and ν:
///
///   one network    p = scale·u,  ν ∝ exp((b0² p + b̃)/κ)     the Gibbs form
///   two networks   p = scale·u,  ν ∝ exp(u')
///   penalty form   p = u,        ν = output(u') / volume,  and λ is a parameter
struct AnsatzDesign {
  std::vector<NetworkDesign> networks;
  Form form = Form::constrained;
  DensityOutput output = DensityOutput::exp;
  double value_scale = 1;
  /// Where the domain has no finite volume: the logarithm of a density near ν, with mass 1.
  Formulas reference_density;

  bool is_penalty_form() const { return form == Form::penalty; }
  bool is_on_mesh() const { return !networks[0].mesh.empty(); }
  std::string describe() const;
  void exchange(const Exchange& with, const Model& model);
};

/// The networks, with all their parameters in one flat vector on the device.
class Ansatz {
 public:
  Ansatz(Device& device, AnsatzDesign design, Precision precision);

  Device& device() const { return device_; }
  const AnsatzDesign& design() const { return design_; }
  Index network_count() const { return length(networks_); }
  Network& network(Index which) { return networks_[which]; }
  const Network& network(Index which) const { return networks_[which]; }
  Range parameters_of(Index which) const;
  /// In the penalty form, λ is the last.
  Index parameter_count() const;
  /// Network::cost, over all networks.
  double cost() const;

  double* parameters() const { return parameters_.data(); }
  std::vector<double> parameters_on_host() const { return parameters_.to_host(); }
  void assign(const std::vector<double>& parameters);
  /// Hands the parameters to the networks, after they were changed in place.
  void publish();
  void forget_tiles();

  std::vector<double> initial_parameters(HostRandom& random, double amplitude) const;
  /// The present ones, with random waves of this amplitude added.
  std::vector<double> perturbed_parameters(HostRandom& random, double amplitude) const;
  std::vector<double> extend(const Ansatz& smaller, HostRandom& random) const;

 private:
  Device& device_;
  AnsatzDesign design_;
  std::vector<Network> networks_;
  Buffer<double> parameters_;
};

}  // namespace ergomf
