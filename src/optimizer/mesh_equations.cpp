// The normal equations of networks on a mesh. J = L + S M, less each equation's free mode, where L is sparse and the
// mean fields' part S M has a low rank. Conjugate gradients take that part in, with LᵀL as the preconditioner.
#include <algorithm>
#include <cmath>

#include "optimizer/mesh_matrix.hpp"
#include "optimizer/normal_equations.hpp"

namespace ergomf {
namespace {

using Values = std::vector<double>;

/// For each coefficient, the square of the longest wave's curvature over that of its own function. Times the diagonal,
/// these damp a step by its mean square, so only the modes that the equations hardly hold.
Values mass_weights(const MeshBasis& basis, const Domain& domain) {
  std::array<Values, 2> curvatures;
  for (const Index j : {0, 1}) {
    Values supports(basis[j].functions, 0);
    for (Index k = 0; k < basis[j].cells() * BSplines::order; ++k) {
      const Index cell = k / BSplines::order;
      supports[basis[j].table().function(cell, k % BSplines::order)] += basis[j].edges[cell + 1] - basis[j].edges[cell];
    }
    for (const double support : supports) curvatures[j].push_back(std::pow(BSplines::order / support, 2));
  }
  Values weights;
  for (const double second : curvatures[1]) {
    for (const double first : curvatures[0])
      weights.push_back(std::pow(std::pow(domain.least_wavenumber(), 2) / (first + second), 2));
  }
  return weights;
}

class MeshEquations final : public NormalEquations {
 public:
  MeshEquations(Jacobian& jacobian, const Ansatz& ansatz, Index batch)
      : NormalEquations(ansatz.device()),
        jacobian_(jacobian),
        count_(ansatz.parameter_count()),
        columns_(device_.ranks().shard_size(batch)),
        matrix_(ansatz.design().networks[0], ansatz.network_count()),
        residuals_(device_) {
    for (const NetworkDesign& network : ansatz.design().networks) bases_.push_back(mesh_basis(network));
    weights_ = mass_weights(bases_[0], ansatz.design().networks[0].domain);
  }

  void linearise(double* gradient) override {
    Vector residuals;
    add_time(device_, derivative_seconds, [&] {
      residuals = take_residuals();
      local_ = jacobian_.on_mesh();
    });
    matrix_.assemble(rows_.emplace(bases_, local_.rows), bases_[0], device_.ranks());
    diagonal_ = matrix_.diagonal();
    factored_shifts_.clear();
    take_mean_fields();
    free_modes_.clear();
    for (Index e = 0; e < jacobian_.equations(); ++e) {
      if (local_.free_modes[e].empty()) continue;
      Vector mode = Vector::Zero(residuals.size());
      mode.segment(e * columns_, columns_) = vector_of(local_.free_modes[e]);
      free_modes_.emplace_back(transposed_times(mode) /
                               std::sqrt(device_.ranks().reduced(mode.squaredNorm(), Reduction::sum)));
    }
    upload(transposed_times(residuals), gradient);
  }

  bool project_residuals(double* gradient) override {
    upload(transposed_times(take_residuals()), gradient);
    return true;
  }

  void find_step(Damping damping, const double* gradient, double* step, FunctionRef<void()> /*restore*/) override {
    Vector values(count_);
    device_.download(values.data(), gradient, 8 * count_);
    if (device_.ranks().is_root()) values = damped_step(damping, values);
    device_.ranks().broadcast(span_of(values));
    upload(values, step);
  }

  double memory_bytes() const override {
    const Index of_a_column = 3 * jacobian_.equations() * (length(bases_) * MeshRow::numbers + jacobian_.mean_fields());
    return matrix_.memory_bytes() +
           8 * static_cast<double>(of_a_column * columns_ + 3 * jacobian_.mean_fields() * count_);
  }
  /// It halves the step.
  double least_useful_damping() const override { return 3; }

 private:
  void upload(const Vector& values, double* to) const { device_.upload(to, values.data(), 8 * count_); }

  Vector take_residuals() {
    jacobian_.residuals(residuals_.reserve(jacobian_.rows() + 1));
    return vector_of(residuals_.to_host()).head(jacobian_.rows());
  }

  void take_mean_fields() {
    const Index means = jacobian_.mean_fields();
    of_means_ = crossed_ = RowMatrix::Zero(count_, means);
    overlaps_ = RowMatrix::Zero(means, means);
    for (const auto& [rows, influences] : local_.feedback) MeshRows(bases_, rows).add_products(influences, of_means_);
    const Index numbers = length(local_.rows) / jacobian_.equations();
    for (Index e = 0; e < jacobian_.equations(); ++e) {
      const RowMatrix& sensitivities = local_.sensitivities[e];
      if (sensitivities.size() == 0) continue;
      MeshRows(bases_, std::span(local_.rows).subspan(e * numbers, numbers)).add_products(sensitivities, crossed_);
      overlaps_ += sensitivities * sensitivities.transpose();
    }
    local_.feedback.clear();
    for (RowMatrix* sum : {&of_means_, &crossed_, &overlaps_}) device_.ranks().all_reduce(span_of(*sum));
  }

  /// (L + S M)ᵀ v, over all ranks.
  Vector transposed_times(const Vector& v) const {
    RowMatrix local = RowMatrix::Zero(count_, 1);
    rows_->add_products(v.transpose(), local);
    Vector sum = local;
    for (Index e = 0; e < jacobian_.equations(); ++e) {
      if (local_.sensitivities[e].size() > 0)
        sum += of_means_ * (local_.sensitivities[e] * v.segment(e * columns_, columns_));
    }
    device_.ranks().all_reduce(span_of(sum));
    return sum;
  }

  /// (JᵀJ − LᵀL) v.
  Vector global_part(const Vector& v) const {
    Vector image = Vector::Zero(count_);
    // BLAS prints a complaint about an empty matrix.
    if (of_means_.size() > 0) {
      const Vector means = of_means_.transpose() * v;
      image = crossed_ * means + of_means_ * (crossed_.transpose() * v + overlaps_ * means);
    }
    for (const Vector& mode : free_modes_) image -= mode.dot(v) * mode;
    return image;
  }

  /// A constant in a network changes no residual, so its firmest coefficient is tied down.
  Values shifts_for(double share_of_mass) const {
    const Index nodes = length(weights_);
    Values shifts(count_);
    for (Index k = 0; k < count_; ++k)
      shifts[k] = diagonal_[k] == 0 ? 1 : diagonal_[k] * (rounding_ + share_of_mass * weights_[k % nodes]);
    for (auto first = diagonal_.begin(); first != diagonal_.end(); first += nodes) {
      const auto firmest = std::max_element(first, first + nodes);
      shifts[firmest - diagonal_.begin()] += *firmest;
    }
    return shifts;
  }

  Vector damped_step(Damping damping, const Vector& gradient) {
    constexpr double least_rounding = 1e-15;
    constexpr double most_rounding = 1e-8;
    // Damping by the diagonal would stop the long waves long before it slowed the short ones. So it goes by the mass,
    // and beyond its first value it also shortens the whole step.
    constexpr double damping_of_mass = 1e-3;
    constexpr double damping_of_length = 0.3;
    const double share_of_mass = damping.least + damping_of_mass * damping.usual;
    if (factored_shifts_.empty()) rounding_ = least_rounding;
    while (factored_shifts_.empty() && rounding_ < most_rounding) {
      Values shifts = shifts_for(share_of_mass);
      matrix_.factorise(shifts) ? void(factored_shifts_ = std::move(shifts)) : void(rounding_ *= 100);
    }
    if (factored_shifts_.empty()) return Vector::Constant(count_, NAN);
    return iterate(vector_of(shifts_for(share_of_mass)) - vector_of(factored_shifts_), gradient) /
           (1 + damping_of_length * std::max(0.0, damping.usual - Damping().usual));
  }

  /// The preconditioner's own product with each direction follows from the recurrence, so LᵀL is never applied.
  /// `shifts` are on the diagonal, beyond the preconditioner's.
  Vector iterate(const Vector& shifts, Vector remainder) const {
    constexpr double least_progress = 1e-6;  // Of the gain so far.
    constexpr Index most_iterations = 60;
    Vector step = Vector::Zero(count_);
    Vector direction = step;
    Vector local_image = step;
    double gain = 0;
    double last_norm = INFINITY;
    for (Index iteration = 0; iteration < most_iterations; ++iteration) {
      const Vector guess = vector_of(matrix_.solve(entries_of(remainder)));
      const double norm = guess.dot(remainder);
      if (norm <= least_progress * gain) break;
      direction = guess + norm / last_norm * direction;
      local_image = remainder + norm / last_norm * local_image;
      const Vector image = global_part(direction) + local_image + shifts.cwiseProduct(direction);
      const double stride = norm / direction.dot(image);
      if (stride <= 0) break;  // By rounding.
      step += stride * direction;
      remainder -= stride * image;
      gain += stride * norm;
      last_norm = norm;
    }
    return step;
  }

  Jacobian& jacobian_;
  Index count_;
  Index columns_;
  std::vector<MeshBasis> bases_;
  Values weights_;
  MeshMatrix matrix_;
  Buffer<double> residuals_;

  Jacobian::OnMesh local_;
  std::optional<MeshRows> rows_;
  RowMatrix of_means_, crossed_, overlaps_;  ///< Mᵀ, LᵀS and SᵀS.
  std::vector<Vector> free_modes_;           ///< (L + S M)ᵀ times each, at length 1.
  Values diagonal_;
  Values factored_shifts_;  ///< Empty until the matrix is factorised.
  double rounding_ = 0;     ///< The share of the diagonal that kept it positive definite.
};

}  // namespace

std::unique_ptr<NormalEquations> make_mesh_equations(Jacobian& jacobian, const Ansatz& ansatz, Index batch) {
  return std::make_unique<MeshEquations>(jacobian, ansatz, batch);
}

}  // namespace ergomf
