#include "ansatz/ansatz.hpp"

#include <numbers>

#include "support/error.hpp"

namespace ergomf {

std::string AnsatzDesign::describe() const {
  std::string first = networks[0].describe();
  if (networks.size() == 1) return first;
  const std::string second = networks[1].describe();
  return first == second ? "two of " + first : first + " and " + second;
}

void AnsatzDesign::exchange(const Exchange& with, const Model& model) {
  Index count = length(networks);
  auto output_number = static_cast<Index>(output);
  with("networks/count", count);
  with("networks/density_output", output_number);
  if (count < 1 || count > 2 || output_number < 0 || output_number >= length(choice_names<DensityOutput>())) {
    fail("the stored networks are inconsistent");
  }
  output = static_cast<DensityOutput>(output_number);
  networks.resize(count);
  for (Index which = 0; which < count; ++which) {
    networks[which].domain = model.domain;
    networks[which].exchange(with, which == 0 ? "networks/p/" : "networks/nu/");
  }
  if (networks[0].mesh.knots != networks.back().mesh.knots) fail("the stored networks have different meshes");
  if (model.domain.has(Axis::Kind::space)) {
    reference_density.exchange(with, "networks/reference_density/", model.dimension);
    if (reference_density.size() != 1) fail("the stored reference density is inconsistent");
  }
  bool penalty = is_penalty_form();
  with("networks/penalty_form", penalty);
  with("networks/value_scale", value_scale);
  form = penalty ? Form::penalty : Form::constrained;
}

Ansatz::Ansatz(Device& device, AnsatzDesign design, Precision precision)
    : device_(device), design_(std::move(design)), parameters_(device) {
  for (const NetworkDesign& network : design_.networks) networks_.emplace_back(device, network, precision);
}

Range Ansatz::parameters_of(Index which) const {
  const Index begin = which == 0 ? 0 : parameters_of(which - 1).end;
  return {begin, begin + networks_[which].parameter_count()};
}

Index Ansatz::parameter_count() const {
  return parameters_of(network_count() - 1).end + (design_.is_penalty_form() ? 1 : 0);
}

double Ansatz::cost() const {
  double total = 0;
  for (const Network& network : networks_) total += network.cost();
  return total;
}

void Ansatz::assign(const std::vector<double>& parameters) {
  parameters_.assign(parameters);
  publish();
}

void Ansatz::publish() {
  for (Index which = 0; which < network_count(); ++which) {
    networks_[which].set_parameters(parameters() + parameters_of(which).begin);
  }
}

void Ansatz::forget_tiles() {
  for (Network& network : networks_) network.forget_tiles();
}

std::vector<double> Ansatz::initial_parameters(HostRandom& random, double amplitude) const {
  std::vector<double> all = networks_[0].initial_parameters(random, amplitude, 0);
  if (network_count() == 2) {
    const std::array<double, 3> gives_one{0, std::log(std::numbers::e - 1), 1};
    const std::vector<double> more =
        networks_[1].initial_parameters(random, amplitude, gives_one[static_cast<std::size_t>(design_.output)]);
    all.insert(all.end(), more.begin(), more.end());
  }
  all.resize(parameter_count(), 0);
  return all;
}

std::vector<double> Ansatz::perturbed_parameters(HostRandom& random, double amplitude) const {
  std::vector<double> all = parameters_on_host();
  for (Index which = 0; which < network_count(); ++which) {
    networks_[which].perturb(&all[parameters_of(which).begin], random, amplitude);
  }
  return all;
}

std::vector<double> Ansatz::extend(const Ansatz& smaller, HostRandom& random) const {
  const std::vector<double> old = smaller.parameters_on_host();
  std::vector<double> all;
  for (Index which = 0; which < network_count(); ++which) {
    const std::vector<double> more =
        networks_[which].extend(smaller.networks_[which], &old[smaller.parameters_of(which).begin], random);
    all.insert(all.end(), more.begin(), more.end());
  }
  all.resize(parameter_count(), old.back());
  return all;
}

}  // namespace ergomf
