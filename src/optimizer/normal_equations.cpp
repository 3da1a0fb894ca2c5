#include "optimizer/normal_equations.hpp"

#include <algorithm>

#include "device/partial_sums.hpp"
#include "optimizer/damped_matrix.hpp"
#include "optimizer/jacobian_blocks.hpp"

namespace ergomf {
namespace {

constexpr double linear_weight = 1e-4;

/// A series is linear in its coefficients. It takes all that it can of a step, and the hidden layers the rest.
std::vector<double> damping_weights(const Ansatz& ansatz) {
  std::vector<double> weights(ansatz.parameter_count(), 1);
  for (Index which = 0; which < ansatz.network_count(); ++which) {
    const Index coefficients = ansatz.network(which).parameter_count() - ansatz.network(which).hidden_parameters();
    std::fill_n(weights.begin() + ansatz.parameters_of(which).end - coefficients, coefficients, linear_weight);
  }
  return weights;
}

/// Marquardt's D: the diagonal of JᵀJ, and a little of its mean for parameters that hardly act.
DiagonalShift shift_of_parameters(Damping damping, Index count) {
  return {damping.least, damping.usual, 1, 1e-2 / static_cast<double>(count)};
}

/// `add_gram` in parts, with a poll before each. `most_inner` is the largest on any rank.
void add_gram_in_parts(DampedMatrix& normal, Index size, Index inner, Index most_inner, Matrix<const double> a,
                       bool first, bool last, const std::function<void()>& poll) {
  constexpr double operations_per_part = 3e10;  // Under a second of one core.
  const auto parts =
      1 + static_cast<Index>(static_cast<double>(size * size) * static_cast<double>(most_inner) / operations_per_part);
  for (Index part = 0; part < parts; ++part) {
    poll();
    const Range some{inner * part / parts, inner * (part + 1) / parts};
    normal.add_gram(some.size(), {a.data + some.begin * (a.transposed ? a.stride : 1), a.stride, a.transposed},
                    first && part == 0, last && part + 1 == parts);
  }
}

/// Each rank forms JᵀJ of its own rows, and those are summed.
class ParameterSpace final : public NormalEquations {
 public:
  ParameterSpace(Jacobian& jacobian, const Ansatz& ansatz, Index batch)
      : NormalEquations(ansatz.device()),
        blocks_(jacobian, ansatz, batch, INFINITY, derivative_seconds),
        normal_(make_damped_matrix(device_, damping_weights(ansatz))) {}

  void linearise(double* gradient) override {
    blocks_.forget();
    project_residuals(gradient);
    blocks_.on_each([&](Range all, const double* matrix) {
      add_gram_in_parts(*normal_, all.size(), blocks_.rows(), blocks_.most_rows(), {matrix, all.size(), true}, true,
                        true, poll);
    });
  }

  bool project_residuals(double* gradient) override {
    blocks_.multiply_transposed(blocks_.take_residuals(), gradient);
    return true;
  }

  void find_step(Damping damping, const double* gradient, double* step, FunctionRef<void()> /*restore*/) override {
    device_.for_each({1, blocks_.parameters()}, Copy<double, double>{step, gradient});
    normal_->solve(shift_of_parameters(damping, blocks_.parameters()), step);
  }

  /// The Jacobian may need a block's room again for the mean fields.
  double memory_bytes() const override { return normal_->memory_bytes() + 2 * blocks_.bytes(); }

 private:
  JacobianBlocks blocks_;
  std::unique_ptr<DampedMatrix> normal_;
};

/// δ = Jᵀ (J Jᵀ + μ D)⁻¹ r. The ranks trade each block's rows for columns, and sum the Gram matrices of those.
class SampleSpace final : public NormalEquations {
 public:
  SampleSpace(Jacobian& jacobian, const Ansatz& ansatz, Index batch, double jacobian_bytes)
      : NormalEquations(ansatz.device()),
        blocks_(jacobian, ansatz, batch, jacobian_bytes, derivative_seconds),
        rows_(jacobian.equations() * batch),
        normal_(make_damped_matrix(device_, std::vector<double>(rows_, 1))),
        residuals_(device_),
        weights_(device_),
        outgoing_(device_),
        incoming_(device_) {
    const Ranks& ranks = device_.ranks();
    for (Index rank = 0; rank < ranks.size(); ++rank) {
      rows_of_.push_back(jacobian.equations() * ((batch - rank + ranks.size() - 1) / ranks.size()));
      if (rank < ranks.rank()) first_row_ += rows_of_.back();
    }
  }

  void linearise(double* gradient) override {
    const double* own = blocks_.take_residuals();
    device_.for_each({1, rows_}, Fill<double>{residuals_.reserve(rows_), 0});
    device_.for_each({1, blocks_.rows()}, Copy<double, double>{residuals_.data() + first_row_, own});
    device_.all_reduce(residuals_.data(), rows_);
    blocks_.forget();
    blocks_.on_each([&](Range some, const double* block) {
      blocks_.combine_rows(own, some, block, gradient);
      const Matrix<const double> columns = own_columns(block, some.size());
      add_gram_in_parts(*normal_, rows_, columns.stride, some.size() / device_.ranks().size(), columns, some.begin == 0,
                        some.end == blocks_.parameters(), poll);
    });
    device_.all_reduce(gradient, blocks_.parameters());
  }

  void find_step(Damping damping, const double* /*gradient*/, double* step, FunctionRef<void()> restore) override {
    device_.for_each({1, rows_}, Copy<double, double>{weights_.reserve(rows_), residuals_.data()});
    normal_->solve({damping.least, damping.usual, 0, 1 / static_cast<double>(rows_)}, weights_.data());
    if (!blocks_.is_whole()) restore();
    blocks_.multiply_transposed(weights_.data() + first_row_, step);
  }

  double memory_bytes() const override {
    return normal_->memory_bytes() + (device_.ranks().size() > 1 ? 4 : 2) * blocks_.bytes();
  }

 private:
  /// All ranks' rows of this rank's share of a block's columns, without padding.
  Matrix<const double> own_columns(const double* block, Index width) {
    const Index ranks = device_.ranks().size();
    if (ranks == 1) return {block, width};
    const auto share = [&](Index rank) { return Range{width * rank / ranks, width * (rank + 1) / ranks}; };
    const Index own_width = share(device_.ranks().rank()).size();
    const Index rows = blocks_.rows();
    outgoing_.reserve(rows * blocks_.width() + 1);
    incoming_.reserve(rows_ * (blocks_.width() / ranks + 1));
    sent_.clear();
    received_.clear();
    for (Index rank = 0; rank < ranks; ++rank) {
      const Range some = share(rank);
      device_.for_each({rows, some.size()}, Copy<double, double>{outgoing_.data() + rows * some.begin,
                                                                 block + some.begin, some.size(), width});
      sent_.push_back(rows * some.size());
      received_.push_back(rows_of_[rank] * own_width);
    }
    device_.all_to_all(outgoing_.data(), sent_, incoming_.data(), received_);
    return {incoming_.data(), own_width};
  }

  JacobianBlocks blocks_;
  Index rows_;
  Index first_row_ = 0;
  std::vector<Index> rows_of_, sent_, received_;  ///< For each rank.
  std::unique_ptr<DampedMatrix> normal_;
  Buffer<double> residuals_, weights_, outgoing_, incoming_;
};

/// The equations of ParameterSpace by conjugate gradients, with their diagonal as the preconditioner. An iteration
/// reads J twice, and sums one vector over the ranks. Every iterate lowers the linearised loss, so the last may be
/// rough.
class ConjugateGradients final : public NormalEquations {
 public:
  ConjugateGradients(Jacobian& jacobian, const Ansatz& ansatz, Index batch, double jacobian_bytes)
      : NormalEquations(ansatz.device()),
        blocks_(jacobian, ansatz, batch, jacobian_bytes, derivative_seconds),
        count_(ansatz.parameter_count()),
        host_weights_(damping_weights(ansatz)),
        weights_(device_),
        vectors_(device_),
        image_(device_) {}

  void linearise(double* gradient) override {
    if (weights_.size() == 0) weights_.assign(host_weights_);
    vectors_.reserve(vector_count * count_);
    image_.reserve(blocks_.rows() + 1);
    const double* residuals = blocks_.take_residuals();
    device_.for_each({1, count_}, Fill<double>{at(diagonal), 0});
    blocks_.forget();
    blocks_.on_each([&](Range some, const double* block) {
      blocks_.combine_rows(residuals, some, block, gradient);
      device_.for_each({1, some.size()}, AddSquares{at(diagonal) + some.begin, block, blocks_.rows(), some.size()});
    });
    device_.all_reduce(gradient, count_);
    device_.all_reduce(at(diagonal), count_);
  }

  bool project_residuals(double* gradient) override {
    if (blocks_.is_whole()) blocks_.multiply_transposed(blocks_.take_residuals(), gradient);
    return blocks_.is_whole();
  }

  void find_step(Damping damping, const double* gradient, double* step, FunctionRef<void()> restore) override {
    // It ends, after Nash and Sofer, once iterations like the last would add under this share to the gain so far.
    constexpr double least_progress = 1e-2;
    constexpr Index most_iterations = 200;
    if (!blocks_.is_whole()) restore();
    const Shape all{1, count_};
    device_.reduce_rows(Reduction::sum, all, at(diagonal), count_, at(number));
    device_.for_each(all, JacobiScales{at(shifts), at(inverses), at(diagonal), weights_.data(), at(number),
                                       shift_of_parameters(damping, count_)});
    device_.for_each(all, Copy<double, double>{at(remainder), gradient});
    device_.for_each(all, Fill<double>{step, 0});
    double gain = 0;
    double last_norm = 0;
    for (Index iteration = 1; iteration <= most_iterations; ++iteration) {
      poll();
      device_.for_each(all, Multiply{at(product), at(inverses), at(remainder)});
      const double norm = dot(product, remainder);
      if (norm == 0) return;
      if (iteration > 1) add(at(product), norm / last_norm, direction);
      device_.for_each(all, Copy<double, double>{at(direction), at(product)});
      apply_matrix();
      const double stride = norm / dot(direction, product);
      add(step, stride, direction);
      add(at(remainder), -stride, product);
      gain += stride * norm;
      if (!(static_cast<double>(iteration) * stride * norm > least_progress * gain)) return;
      last_norm = norm;
    }
  }

  double memory_bytes() const override {
    return 2 * blocks_.bytes() + 8 * static_cast<double>((vector_count + 1) * count_);
  }

 private:
  enum Vector : Index { diagonal, shifts, inverses, remainder, direction, product, scratch, number, vector_count };

  double* at(Vector vector) const { return vectors_.data() + vector * count_; }
  void add(double* to, double factor, Vector from) const {
    device_.for_each({1, count_}, Copy<double, double>{to, at(from), 0, 0, factor, 1});
  }
  double dot(Vector a, Vector b) const {
    repeatable_dot(device_, at(a), at(b), count_, at(scratch), at(number));
    return download_number(device_, at(number));
  }
  /// product = (JᵀJ + μ D)·direction.
  void apply_matrix() {
    blocks_.multiply(at(direction), image_.data());
    blocks_.multiply_transposed(image_.data(), at(product));
    device_.for_each({1, count_}, Multiply{at(scratch), at(shifts), at(direction)});
    add(at(product), 1, scratch);
  }

  JacobianBlocks blocks_;
  Index count_;
  std::vector<double> host_weights_;
  Buffer<double> weights_, vectors_, image_;
};

/// The coefficients of a series are conditioned well enough for conjugate gradients. Hidden layers are not.
bool is_mostly_linear(const Ansatz& ansatz) {
  const std::vector<double> weights = damping_weights(ansatz);
  return 2 * std::count(weights.begin(), weights.end(), linear_weight) > length(weights);
}

}  // namespace

bool NormalEquations::solve(Damping damping, const double* gradient, double* step, FunctionRef<void()> restore) {
  find_step(damping, gradient, step, restore);
  return !std::isnan(download_number(device_, step));
}

std::unique_ptr<NormalEquations> make_normal_equations(Jacobian& jacobian, const Ansatz& ansatz, Index batch,
                                                       double jacobian_bytes, LinearSolver solver) {
  // A Gram matrix of this side takes as long as a hundred iterations, which run at the speed of memory.
  constexpr Index largest_cheap_side = 4096;
  constexpr double share_of_memory = 0.8;  // The tables and the networks need the rest.
  if (ansatz.design().is_on_mesh()) return make_mesh_equations(jacobian, ansatz, batch);
  const Index rows = jacobian.equations() * batch;
  const Index count = ansatz.parameter_count();
  const double room = share_of_memory * ansatz.device().memory_bytes();
  if (solver == LinearSolver::iterative)
    return std::make_unique<ConjugateGradients>(jacobian, ansatz, batch, jacobian_bytes);

  std::unique_ptr<NormalEquations> direct;
  if (rows < count) {
    direct = std::make_unique<SampleSpace>(jacobian, ansatz, batch, jacobian_bytes);
  } else {
    direct = std::make_unique<ParameterSpace>(jacobian, ansatz, batch);
  }
  const bool is_dear = std::min(rows, count) > largest_cheap_side && is_mostly_linear(ansatz);
  if (solver == LinearSolver::direct || (!is_dear && direct->memory_bytes() <= room)) return direct;
  // Computing J again costs ten times as much as reading it, so as much of it is held as fits twice.
  return std::make_unique<ConjugateGradients>(jacobian, ansatz, batch, std::max(jacobian_bytes, room / 2));
}

}  // namespace ergomf
