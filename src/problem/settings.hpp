#pragma once

#include <optional>
#include <string>
#include <vector>

#include "problem/document.hpp"

namespace ergomf {

// The order of each enum is the order of its names in settings.cpp.
enum class Method { direct, dgm, policy };
enum class Form { constrained, penalty };
enum class OptimizerKind { gauss_newton, adam, sgd };
enum class SamplerKind { uniform, lattice, langevin };
enum class Precision { float64, float32 };
enum class Laplacian { exact, stochastic };

enum class Activation { tanh, sin };
enum class DensityOutput { exp, softplus, identity };
enum class PenaltyLoss { norms, squares };

template <class Choice>
const std::vector<std::string>& choice_names();

template <class Choice>
const std::string& name_of(Choice choice) {
  return choice_names<Choice>()[static_cast<std::size_t>(choice)];
}

/// (first step, rate), in ascending order of steps.
using Schedule = std::vector<std::pair<Index, double>>;

/// The loss of Algorithm 2 as the paper writes it.
struct Penalty {
  double hjb = 1;
  double fokker_planck = 1;
  double periodicity = 1;
  double slope_periodicity = 1;
  double normalisation = 1;
  DensityOutput output = DensityOutput::exp;
  PenaltyLoss loss = PenaltyLoss::norms;
};

/// The tables [solver], [network] and [penalty]. What is unset is left to the plan.
struct Settings {
  std::optional<Method> method;
  std::optional<Form> form;
  std::optional<OptimizerKind> optimizer;
  std::optional<SamplerKind> sampler;
  std::optional<bool> switch_sampler;
  std::optional<Precision> precision;
  std::optional<Laplacian> laplacian;
  std::optional<Index> directions;
  std::optional<Index> batch;
  std::optional<bool> grow_batch;
  std::optional<Index> normalisation_batch;
  std::optional<Index> steps;
  std::optional<Index> starts;
  std::optional<double> tolerance;
  std::optional<double> residual_tolerance;
  std::optional<double> gradient_tolerance;
  std::optional<Schedule> learning_rate;
  std::optional<bool> lower_rate;
  std::optional<double> estimate_seconds;
  std::optional<Index> chains;
  std::optional<Index> seed;
  std::optional<Index> log_every;
  std::optional<double> checkpoint_seconds;
  std::optional<bool> tf32;
  std::optional<std::vector<std::string>> sensitivities;

  std::optional<std::string> architecture;  ///< The plan checks it against the families.
  std::optional<std::vector<Index>> layers;
  std::optional<std::vector<Index>> density_layers;
  std::optional<Activation> activation;
  std::optional<Index> window;
  std::optional<Index> waves;
  std::optional<bool> dictionary;
  std::optional<bool> grow;

  Penalty penalty;
};

std::vector<std::string> settings_keys();
Settings read_settings(const Document& document);
/// Writes each setting that has a value.
void write_settings(Settings settings, Document& document);

}  // namespace ergomf
