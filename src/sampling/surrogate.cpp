#include "sampling/surrogate.hpp"

#include "network/device_series.hpp"
#include "sampling/chains.hpp"
#include "support/statistics.hpp"

namespace ergomf {
namespace {

/// Of the difference in log ν. The weights then bias a reading by its square over the number of chains.
constexpr double most_spread = 0.02;

/// Drops the last classes, as long as they matter little together.
void shorten(SeriesDesign& series, const double* coefficients) {
  const std::vector<double> scales = class_scales(series);
  Index kept = series.classes();
  for (double variance = 0; kept > 1; --kept) {
    const auto members = static_cast<double>(series.class_starts[kept] - series.class_starts[kept - 1]);
    variance += members / 2 *
                std::pow(scales[kept - 1] * std::hypot(coefficients[2 * kept - 2], coefficients[2 * kept - 1]), 2);
    if (!(variance < std::pow(most_spread / 10, 2))) break;
  }
  series.class_starts.resize(kept + 1);
  series.wave_starts.resize(series.class_starts.back() + 1);
  series.coordinates.resize(series.wave_starts.back());
  series.multiples.resize(series.wave_starts.back());
}

std::vector<double> log_densities(const Model& model, Ansatz& ansatz, RandomKey key) {
  constexpr Index count = 64;
  Chains chains(model, ansatz, false);
  chains.start(count, key);
  return chains.batch().gather({chains.state().log_density});
}

}  // namespace

std::unique_ptr<Ansatz> make_surrogate(const Model& model, Ansatz& full, RandomKey key) {
  AnsatzDesign design = full.design();
  const std::vector<double> all = full.parameters_on_host();
  std::vector<double> parameters;
  for (Index which = 0; which < full.network_count(); ++which) {
    NetworkDesign& network = design.networks[which];
    if (network.series.classes() == 0 || !network.dictionary.labels.empty()) return nullptr;
    const double* coefficients = &all[full.parameters_of(which).end - 2 * network.series.classes()];
    network.layers.clear();
    shorten(network.series, coefficients);
    parameters.insert(parameters.end(), coefficients, coefficients + 2 * network.series.classes());
  }
  auto surrogate = std::make_unique<Ansatz>(full.device(), design, Precision::float64);
  surrogate->assign(parameters);
  std::vector<double> differences = log_densities(model, full, key);
  const std::vector<double> own = log_densities(model, *surrogate, key);
  for (Index i = 0; i < length(own); ++i) differences[i] -= own[i];
  return mean_of(differences).error * std::sqrt(own.size()) < most_spread ? std::move(surrogate) : nullptr;
}

}  // namespace ergomf
