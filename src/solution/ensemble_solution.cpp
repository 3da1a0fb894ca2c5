#include <algorithm>
#include <cmath>
#include <numeric>

#include "expression/calculus.hpp"
#include "expression/formulas.hpp"
#include "solution/copula.hpp"
#include "solution/wider_solution.hpp"
#include "support/error.hpp"
#include "support/statistics.hpp"

namespace ergomf {
namespace {

class EnsembleSolution final : public WiderSolution {
 public:
  explicit EnsembleSolution(const Archive& stored) : WiderSolution(stored), points_(wider().population_count()) {
    const Index d = model().dimension;
    const Index n = wider().population_count();
    const std::vector<double>& walkers = stored.array("walkers");
    Formulas formulas;
    formulas.exchange(Exchange::restoring(stored), "p/", d);
    for (Index first = 0; first + d < length(walkers); first += d + 1) {
      const double population = walkers[first + d];
      if (!(population >= 0 && population < static_cast<double>(n)))
        fail("{}: the walkers are inconsistent", stored.source);
      points_[std::llround(std::floor(population))].insert(points_[std::llround(std::floor(population))].end(),
                                                           &walkers[first], &walkers[first + d]);
    }
    if (formulas.size() != n || length(walkers) < d + 1) fail("{}: the walkers are inconsistent", stored.source);
    const Exprs x = wider().outline.x();
    const Exprs values = formulas.build(wider().graph(), x);
    if (wider().reads_density()) {
      formulas.exchange(Exchange::restoring(stored), "log_nu/", d);
      if (formulas.size() != n) fail("{}: the densities are inconsistent", stored.source);
      for (const Expr logarithm : formulas.build(wider().graph(), x)) log_densities_.emplace_back(Exprs{logarithm}, x);
    }
    const bool is_under_density = wider().discount > 0 || wider().switches || domain().has(Axis::Kind::space);
    for (Index k = 0; k < n; ++k) {
      const double share = static_cast<double>(length(points_[k]) * (d + 1)) / static_cast<double>(length(walkers) * d);
      shares_.push_back(wider().switches ? share : wider().populations[k].share);
      // A population that no walker is in stands anywhere, with no mass.
      if (points_[k].empty()) points_[k].assign(walkers.begin(), walkers.begin() + d);
      copulas_.emplace_back(domain(), Eigen::MatrixXd::Map(points_[k].data(), d, length(points_[k]) / d).transpose());
      levels_.push_back(
          mean_of(HostFunction({values[k]}, x)(is_under_density ? points_[k] : lattice_points(model(), 4096))).value);
      Exprs outputs{values[k]};
      append(outputs, gradient(values[k], x));
      fields_.emplace_back(outputs, x);
    }
    if (wider().switches) levels_.assign(n, std::inner_product(levels_.begin(), levels_.end(), shares_.begin(), 0.0));
  }

  WeightedPoints represent_density(Index /*count*/, Index /*seed*/) override {
    const Index count = length(points_[population()]) / model().dimension;
    return {points_[population()], std::vector<double>(count, 1 / static_cast<double>(count))};
  }

  void fill(Index population, std::span<const double> points, double* values) override {
    const Index d = model().dimension;
    const std::vector<double> fields = fields_[population](points);
    const std::vector<double> fitted =
        log_densities_.empty() ? std::vector<double>() : log_densities_[population](points);
    for (Index i = 0; i < length(points) / d; ++i, values += columns()) {
      values[p_column] = fields[i * (d + 1)] - levels_[population];
      values[log_nu_column] =
          !fitted.empty() ? fitted[i]
                          : std::log(shares_[population]) + copulas_[population].log_density(points.subspan(i * d, d));
      std::copy_n(&fields[i * (d + 1) + 1], d, values + control_column);
    }
  }

 private:
  // Of each population.
  std::vector<std::vector<double>> points_;
  std::vector<double> shares_, levels_;
  std::vector<GaussianCopula> copulas_;
  /// p and ∇p.
  std::vector<HostFunction> fields_;
  /// If the model reads m.
  std::vector<HostFunction> log_densities_;
};

}  // namespace

std::unique_ptr<Solution> make_ensemble_solution(const Archive& stored) {
  return std::make_unique<EnsembleSolution>(stored);
}

}  // namespace ergomf
