#pragma once

#include <optional>

#include "device/batch_table.hpp"
#include "ensemble/density.hpp"
#include "kernels/point_kernels.hpp"

namespace ergomf::ensemble {

/// All that steers the walkers and their readings.
struct Policy {
  /// Those of p, and then any of log ν.
  Vector coefficients;
  Vector fields;
  double softness = 1;
  /// For each mean, by columns: the coefficients of a χ for which integrand + Lχ is all but constant.
  Matrix control_variates;
};

/// Copies of the state on a device, sharded over the ranks. In an estimate, every eighth walker takes longer steps,
/// which shows what they cost.
class Walkers {
 public:
  static constexpr Index usual_count = 2048;
  static constexpr Index walkers_per_coarse = 8;
  static constexpr double coarse_ratio = 4;

  Walkers(const WiderModel& model, const BasisDesign& design, Device& device, Index count, RandomKey key);

  const Process& process() const { return *process_; }
  /// If the model reads m.
  const std::optional<Density>& density() const { return density_; }
  /// HJB, and Fokker–Planck if the model reads m.
  Index equation_count() const { return length(features_); }
  Index coefficient_count() const { return coefficient_count_; }
  Expr population() const { return variables_.population; }
  const Ranks& ranks() const { return table_.device().ranks(); }
  /// This rank's, of a row for each walker.
  Matrix own_rows(const Matrix& rows) const {
    return rows(Eigen::seqN(ranks().rank(), columns_, ranks().size()), Eigen::indexing::all);
  }
  Index count() const { return count_; }
  /// The operations of one walker in a move and in a reading.
  Index move_operations() const { return move_operations_; }
  Index reading_operations() const { return reading_operations_; }

  void set(const Policy& policy);
  /// A row for each walker: x, its population, and what is known of its last move. The first two are enough.
  void place(const Matrix& states);
  Matrix states() const { return gather(state_rows_); }
  void move(double time_step, bool estimates, Index number);

  /// Of each walker, by columns: the velocity, the diagonal of Σ, log ν or 0, and the trace of ∂v/∂y.
  Matrix motion();
  Vector log_densities() { return motion().col(2 * length(table_.x())); }

  /// An equation's local value at this rank's walkers.
  std::vector<double> energies(Index equation);
  /// With Φ the basis, G the groups and Ψ = [Φ − test_time · LΦ, G], it adds to these sums over this rank's walkers. In
  /// the Fokker–Planck equation, L is the generator of the reversed process.
  struct Projections {
    /// Ψᵀ[(inverse_time − L)Φ, G]. With two equations, Ψᵀ of the local value's derivatives follows: by the other's
    /// coefficients of Φ, and by the constants in log ν. With a discount, ΨᵀΦ is last. The products are in single
    /// precision.
    Buffer<double> matrix;
    /// Ψᵀ[integrands, the given rows].
    Buffer<double> loads;
    /// GᵀΦ.
    Buffer<double> means;
  };
  /// For so many given rows.
  Projections empty_projections(Index equation, Index rows) const;
  void project(Index equation, double test_time, double inverse_time, std::span<const double> rows, Projections& sums);
  /// [Φ, G]ᵀ loads, where `loads` has a row for each walker.
  Matrix overlaps(const Matrix& loads);

  /// A reading has, each times the weight: every integrand + Lχ, every integrand, the HJB equation's local value, and
  /// what softening adds to the cost. If the model reads m, there follow the Fokker–Planck residual, without the
  /// weight, and each mean's influence and extrapolated part.
  Index reading_count() const { return length(sum_rows_); }
  void add_reading() { add_->run(columns_); }
  /// A row for each walker.
  Matrix sums() const { return gather(sum_rows_); }
  /// One reading, in place of the sums.
  Matrix reading();
  void set_sums(const Matrix& sums) { scatter(sum_rows_, sums); }

 private:
  /// With the coefficients of each mean's χ. Returns the integrands.
  Exprs compile_readings(const WiderModel& model, const Exprs& images, const Exprs& energies, const Exprs& variates);
  void compile_projections(const Exprs& images, const Exprs& energies, const Exprs& integrands);
  Index projection_width(Index equation) const;
  Matrix gather(const Exprs& rows) const;
  void scatter(const Exprs& rows, const Matrix& values);

  Index count_, columns_, coefficient_count_ = 0;
  RandomKey key_;
  BatchTable table_;
  Exprs state_rows_, uniforms_, scalars_, test_rows_, basis_rows_, integrand_rows_, sum_rows_, motion_rows_;
  Expr is_coarse_, coarseness_, fence_, time_step_, test_time_, inverse_time_, energy_row_;
  Process::Variables variables_;
  std::optional<Process> process_;
  std::optional<Density> density_;
  std::optional<Program> move_, values_, add_, motion_;
  /// For each equation.
  std::vector<Program> features_, energies_;
  bool has_discount_;
  Buffer<float> singles_;
  Index move_operations_ = 0, reading_operations_ = 0;
};

/// Rows of walkers, less the mean of each one's group.
Matrix centred_by_group(Matrix rows, Index groups);

}  // namespace ergomf::ensemble
