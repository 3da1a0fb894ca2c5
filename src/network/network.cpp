#include "network/network.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <numeric>

#include "kernels/array_kernels.hpp"
#include "network/family.hpp"

namespace ergomf {

Network::Network(Device& device, NetworkDesign design, Precision precision)
    : device_(device), design_(std::move(design)) {
  if (!design_.layers.empty())
    parts_.push_back({make_hidden_branch(device, design_, precision, layout_), {0, layout_.parameters()}});
  hidden_parameters_ = layout_.parameters();
  const auto add = [&](const auto& make) {
    const Index first = layout_.parameters();
    parts_.push_back({make(device, design_, layout_), {first, layout_.parameters()}});
  };
  if (!design_.dictionary.labels.empty()) add(make_dictionary_branch);
  if (design_.series.classes() > 0) add(make_series_branch);
  if (!design_.mesh.empty()) add(make_mesh_branch);
  first_line_block_ = length(layout_.blocks());
  if (!design_.lines.empty()) add(make_line_branch);
  for (const FeatureLayersDesign& own : design_.feature_layers) {
    add([&](auto&&...) { return make_feature_branch(device, own, design_.dimension(), precision, layout_); });
  }
}

std::vector<double> Network::initial_parameters(HostRandom& random, double amplitude, double output_bias) const {
  const bool has_series = hidden_parameters_ < parameter_count() || !design_.dictionary.labels.empty();
  const auto sites = static_cast<double>(design_.has_patches() ? design_.dimension() : 1);
  std::vector<double> parameters;
  for (const Block& block : layout_.blocks()) {
    const double glorot = std::sqrt(6 / static_cast<double>(block.rows + block.columns));
    for (Index i = 0; i < block.size(); ++i) {
      const double unit = random.uniform(-1, 1);
      switch (block.role) {
        case Block::Role::weights: parameters.push_back(glorot * unit); break;
        // Without a bias every hidden state would be an odd function of the features.
        case Block::Role::bias: parameters.push_back(design_.reads_features() ? 0.7 * unit : 0); break;
        case Block::Role::output: parameters.push_back(has_series ? 0 : glorot * unit / std::sqrt(sites)); break;
        case Block::Role::output_bias: parameters.push_back(output_bias); break;
        case Block::Role::dictionary:
        case Block::Role::series: parameters.push_back(amplitude * unit); break;
        case Block::Role::amplitude:
        case Block::Role::mesh: parameters.push_back(0); break;
      }
    }
  }
  if (!design_.mesh.empty()) perturb(parameters.data(), random, amplitude);
  return parameters;
}

void Network::perturb(double* parameters, HostRandom& random, double amplitude) const {
  if (design_.mesh.empty()) {
    for (Index k = hidden_parameters_; k < parameter_count(); ++k) parameters[k] += amplitude * random.uniform(-1, 1);
    return;
  }
  // The coefficients of B-splines are nearly the function's values, so these are long waves.
  constexpr Index harmonics = 4;
  constexpr double turn = 2 * std::numbers::pi;
  const Block& block = layout_.blocks().back();
  const auto wave = [&](Index multiple, Index place, Index count, double phase) {
    return std::cos(turn * (static_cast<double>(multiple * place) / static_cast<double>(count) + phase));
  };
  for (Index mode = 1; mode < harmonics * harmonics; ++mode) {
    const Index m = mode % harmonics;
    const Index n = mode / harmonics;
    const std::vector<double> phases = random.uniforms(2, 0, 1);
    for (Index k = 0; k < block.size(); ++k) {
      parameters[k] += amplitude / static_cast<double>(m * m + n * n) * wave(m, k, block.columns, phases[0]) *
                       wave(n, k / block.columns, block.rows, phases[1]);
    }
  }
}

std::vector<bool> Network::hidden_weights() const {
  std::vector<bool> flags;
  for (const Block& block : layout_.blocks())
    flags.insert(flags.end(), block.size(), block.role == Block::Role::weights || block.role == Block::Role::bias);
  return flags;
}

std::vector<double> Network::extend(const Network& smaller, const double* parameters, HostRandom& random) const {
  std::vector<double> extended = initial_parameters(random, 0, 0);
  for (std::size_t b = 0; b < smaller.layout_.blocks().size(); ++b) {
    const Block& old = smaller.layout_.blocks()[b];
    if (old.role == Block::Role::dictionary) continue;
    const Index past_lines = static_cast<Index>(b) - smaller.first_line_block_;
    const Block& block =
        layout_.blocks()[past_lines >= 0 || old.role == Block::Role::series ? first_line_block_ + past_lines : b];
    // New units (columns) read every input. Old ones ignore the new inputs (rows).
    for (Index row = 0; row < block.rows; ++row) {
      for (Index column = 0; column < old.columns; ++column) {
        extended[block.offset + row * block.columns + column] =
            row < old.rows ? parameters[old.offset + row * old.columns + column] : 0;
      }
    }
  }
  std::map<Index, double> by_label;
  for (const Index label : smaller.design_.dictionary.coefficients())
    by_label.emplace(label, parameters[smaller.hidden_parameters_ + length(by_label)]);
  Index place = hidden_parameters_;
  for (const Index label : design_.dictionary.coefficients()) extended[place++] = by_label[label];
  return extended;
}

void Network::set_parameters(const double* parameters) {
  for (const Part& part : parts_) part.branch->set_parameters(parameters + part.parameters.begin);
}

Index Network::tile_samples(const JetRequest& request) const {
  Index samples = 1;
  for (const Part& part : parts_) samples = std::max(samples, part.branch->tile_samples(request));
  return samples;
}

void Network::forward(const JetRequest& request, Range columns, Index lane) {
  if (first_line_block_ == 0 && design_.dictionary.labels.empty()) {  // No branch sets the jets.
    device_.for_each({request.layout.channels(), columns.size()},
                     Fill<double>{request.jets + columns.begin, 0, request.samples.stride});
  }
  for (const Part& part : parts_) part.branch->forward(request, columns, lane);
}

void Network::backward(const JetRequest& request, Range columns, Index lane, const JacobianView* jacobian) {
  for (const Part& part : parts_) {
    const JacobianView own = jacobian == nullptr ? JacobianView{} : jacobian->restricted(part.parameters);
    if (jacobian != nullptr && own.rows == nullptr && request.direction_seeds == nullptr) continue;
    part.branch->backward(request, columns, lane, jacobian == nullptr ? nullptr : &own);
  }
}

void Network::forget_tiles() {
  for (const Part& part : parts_) part.branch->forget_tiles();
}

void Network::collect_gradient(double* gradient) {
  for (const Part& part : parts_) part.branch->collect_gradient(gradient + part.parameters.begin);
}

double Network::flops(JetLayout jet, bool along_axes) const {
  if (design_.layers.empty()) return 0;
  const bool windowed = design_.has_patches();
  if (windowed && along_axes) jet.directions = design_.patches.slots;
  // The gradients of a dense network's features are sparse, and cost as one channel.
  const Index input_channels = along_axes && !windowed ? 2 + jet.second : jet.channels();
  const Index readers = design_.family->input_readers(design_);
  const Index input_weights = readers * feature_count(design_) * design_.layers[0];
  Index weights = 0;
  for (const Block& block : layout_.blocks()) {
    if (block.role == Block::Role::weights || block.role == Block::Role::output) weights += block.size();
  }
  const Index products = input_weights * input_channels + (weights - input_weights) * jet.channels();
  return 2 * static_cast<double>(products * (windowed ? design_.dimension() : 1));
}

double Network::cost() const {
  constexpr double of_a_mesh = 200;
  constexpr double of_a_line = 15;
  double of_features = 0;
  for (const FeatureLayersDesign& own : design_.feature_layers) {
    // A patch reads about as many axes as the features of all have between them, up to d.
    const auto channels =
        static_cast<double>(2 + std::min(design_.dimension(), own.features.operations() / own.patches()));
    const auto widths = static_cast<double>(std::accumulate(own.layers.begin(), own.layers.end(), own.inputs));
    of_features +=
        static_cast<double>(own.patches()) * channels * widths / 2 + static_cast<double>(own.features.operations());
  }
  return of_features + of_a_line * static_cast<double>(design_.lines.line_of_axis.size()) +
         (design_.mesh.empty() ? 0 : of_a_mesh) + flops({design_.dimension(), 1}, true) / 30 +
         workspace_bytes(design_.dimension()) / 24 + 4 * static_cast<double>(design_.series.waves()) +
         static_cast<double>(design_.dictionary.terms.operations() + design_.dictionary.features.operations());
}

double Network::workspace_bytes(Index directions) const {
  const bool windowed = design_.has_patches();
  const Index rows = windowed ? (design_.patches.slots + 2) * design_.dimension() : directions + 2;
  return 8 * static_cast<double>(rows) * static_cast<double>(layout_.units());
}

}  // namespace ergomf
