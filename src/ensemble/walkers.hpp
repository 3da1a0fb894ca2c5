#pragma once

#include <optional>

#include "device/batch_table.hpp"
#include "ensemble/process.hpp"
#include "kernels/point_kernels.hpp"

namespace ergomf::ensemble {

/// All that steers the walkers and their readings.
struct Policy {
  Vector coefficients, fields;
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
  Expr population() const { return variables_.population; }
  const Ranks& ranks() const { return table_.device().ranks(); }
  Index count() const { return count_; }
  /// The operations of one walker in a move and in a reading.
  Index move_operations() const { return move_operations_; }
  Index reading_operations() const { return reading_operations_; }

  void set(const Policy& policy);
  /// A row for each walker: x, its population, and what is known of its last move. The first two are enough.
  void place(const Matrix& states);
  Matrix states() const { return gather(state_rows_); }
  void move(double time_step, bool estimates, Index number);

  /// Of each walker, by columns: the velocity, the diagonal of Σ, and the trace of ∂v/∂y.
  Matrix motion();

  /// The HJB equation's local value at this rank's walkers.
  std::vector<double> energies();
  /// With Φ the basis, G the groups and Ψ = [Φ − test_time · LΦ, G], it adds to these sums over this rank's walkers.
  struct Projections {
    /// Ψᵀ[(inverse_time − L)Φ, G], and with a discount ΨᵀΦ beside it. Their products are in single precision.
    Buffer<double> matrix;
    /// Ψᵀ[integrands, the given rows].
    Buffer<double> loads;
    /// GᵀΦ.
    Buffer<double> means;
  };
  void project(double test_time, double inverse_time, std::span<const double> rows, Projections& sums);
  /// [Φ, G]ᵀ loads, where `loads` has a row for each walker.
  Matrix overlaps(const Matrix& loads);

  /// A reading has, each times the weight: every integrand + Lχ, every integrand, the HJB equation's local value, and
  /// what softening adds to the cost.
  Index reading_count() const { return length(sum_rows_); }
  void add_reading() { add_->run(columns_); }
  /// A row for each walker.
  Matrix sums() const { return gather(sum_rows_); }
  /// One reading, in place of the sums.
  Matrix reading();
  void set_sums(const Matrix& sums) { scatter(sum_rows_, sums); }

 private:
  Matrix gather(const Exprs& rows) const;
  void scatter(const Exprs& rows, const Matrix& values);

  Index count_, columns_;
  RandomKey key_;
  BatchTable table_;
  Exprs state_rows_, uniforms_, scalars_, test_rows_, trial_rows_, basis_rows_, integrand_rows_, sum_rows_,
      motion_rows_;
  Expr is_coarse_, coarseness_, fence_, time_step_, test_time_, inverse_time_, energy_row_;
  Process::Variables variables_;
  std::optional<Process> process_;
  std::optional<Program> move_, features_, values_, energy_, add_, motion_;
  bool has_discount_;
  Buffer<float> singles_;
  Index move_operations_ = 0, reading_operations_ = 0;
};

}  // namespace ergomf::ensemble
