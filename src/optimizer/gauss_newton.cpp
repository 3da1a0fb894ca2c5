// Levenberg-Marquardt: a damped Gauss-Newton step, kept if it lowers the loss on its own batch.
#include <algorithm>
#include <array>

#include "device/partial_sums.hpp"
#include "optimizer/normal_equations.hpp"
#include "optimizer/optimizer.hpp"

namespace ergomf {
namespace {

class GaussNewton final : public Optimizer {
 public:
  GaussNewton(Objective& objective, double jacobian_bytes)
      : objective_(objective),
        ansatz_(objective.batch().ansatz),
        device_(ansatz_.device()),
        count_(ansatz_.parameter_count()),
        jacobian_bytes_(jacobian_bytes),
        jacobian_(std::make_unique<Jacobian>(objective)),
        vectors_(device_) {}

  void step(double learning_rate) override {
    step_with_polls(learning_rate, [] {});
  }

  void step_with_polls(double /*learning_rate*/, FunctionRef<void()> poll) override {
    const double start = device_.seconds();
    const Index batch_size = objective_.batch().global_count();
    if (!equations_) equations_ = make_normal_equations(*jacobian_, ansatz_, batch_size, jacobian_bytes_);
    equations_->poll = poll;
    vectors_.reserve(5 * count_ + figure_count);
    equations_->derivative_seconds = 0;
    device_.for_each({}, Copy<double, double>{figure(loss_before), objective_.evaluate(true)});
    equations_->linearise(gradient());
    dot(gradient(), gradient(), squared_gradient);
    device_.for_each({1, count_}, Copy<double, double>{origin(), ansatz_.parameters()});
    try {
      search(static_cast<double>(batch_size));
    } catch (...) {
      move(0);
      throw;
    }
    times.derivatives += equations_->derivative_seconds;
    times.update += device_.seconds() - start - equations_->derivative_seconds;
  }

  void shorten_steps() override {
    damping_.least = std::clamp(100 * damping_.least, 1e-7, 3e-2);
    damping_.usual = std::max(10 * damping_.usual, damping_.least);
  }

  Health health() override { return {gradient_norm_, failures_ >= 5, loss_ratio_, has_more_to_gain_}; }

  double memory_bytes(Index batch_size) const override {
    return 32 * static_cast<double>(count_) +
           make_normal_equations(*jacobian_, ansatz_, batch_size, jacobian_bytes_)->memory_bytes();
  }

  void exchange(const Exchange& with) override {
    with("optimizer/damping", damping_.usual);
    with("optimizer/least_damping", damping_.least);
    with("optimizer/failures", failures_);
    with("optimizer/loss_ratio", loss_ratio_);
    with("optimizer/gradient_norm", gradient_norm_);
    with("optimizer/has_more_to_gain", has_more_to_gain_);
  }

 private:
  static constexpr double most_damping = 1e8;
  /// Gains, which are 1 for an undamped step on linear equations.
  static constexpr double overshot = 0.25;
  static constexpr double overdamped = 1.2;
  /// Shares of the loss: that a step must have promised, and that one leaves which had nothing to gain.
  static constexpr double worth_gaining = 0.2;
  static constexpr double at_rest = 0.99;

  double* gradient() const { return vectors_.data(); }
  double* direction() const { return vectors_.data() + count_; }
  double* origin() const { return vectors_.data() + 2 * count_; }
  double* correction() const { return vectors_.data() + 3 * count_; }

  /// What a trial is judged by. The host fetches them together, so a step that is kept waits for the device once.
  enum Figure : Index { loss_before, squared_gradient, loss_after, slope, figure_count };
  double* figure(Figure which) const { return vectors_.data() + 5 * count_ + which; }

  void dot(const double* a, const double* b, Figure out) {
    repeatable_dot(device_, a, b, count_, vectors_.data() + 4 * count_, figure(out));
  }

  void move(double share) {
    device_.for_each({1, count_}, Copy<double, double>{ansatz_.parameters(), origin()});
    if (share != 0)
      device_.for_each({1, count_}, Copy<double, double>{ansatz_.parameters(), direction(), 0, 0, -share, 1});
    ansatz_.publish();
  }

  /// A straight step leaves a curved valley, as when a cluster slides to its place. Further steps with the same J lead
  /// back into it; they are damped more, so that they do not slide on. Returns the loss at their end.
  double bend(double loss, double before) {
    for (int round = 0; round < 4 && loss >= before && equations_->project_residuals(correction()); ++round) {
      equations_->poll();
      equations_->find_step({damping_.least, 100 * damping_.usual}, correction(), correction(), [] {});
      device_.for_each({1, count_}, Copy<double, double>{direction(), correction(), 0, 0, 1, 1});
      move(1);
      if (const double last = std::exchange(loss, objective_.loss()); !(loss < 0.7 * last)) break;
    }
    return loss;
  }

  void search(double batch_size) {
    loss_ratio_ = 1;
    has_more_to_gain_ = false;
    bool moved = false;
    const auto restore = [&] {
      if (!moved) return;
      move(0);
      objective_.evaluate();
    };
    for (int trial = 0; trial < 8; ++trial) {
      equations_->poll();
      equations_->find_step(damping_, gradient(), direction(), restore);
      move(1);
      moved = true;
      device_.for_each({}, Copy<double, double>{figure(loss_after), objective_.evaluate()});
      dot(direction(), gradient(), slope);
      std::array<double, figure_count> found{};
      device_.download(found.data(), figure(loss_before), sizeof found);
      const double before = found[loss_before];
      const double after = found[loss_after];
      failures_ = std::isfinite(before) ? 0 : failures_ + 1;
      if (failures_ > 0) return move(0);
      gradient_norm_ = 2 * std::sqrt(found[squared_gradient]) / batch_size;
      // The model promises between one and two times δ·Jᵀr. A solve that has failed gives NaN, and is tried again.
      const double gain = (before - after) / (found[slope] / batch_size);
      if (gain > 0) {
        loss_ratio_ = after / before;
        has_more_to_gain_ =
            (gain < overshot && found[slope] / batch_size > worth_gaining * before) ||
            (gain > overdamped && trial == 0 && damping_.usual > damping_.least && loss_ratio_ < at_rest);
        damping_.usual = std::max(damping_.least, damping_.usual * (gain > 0.75 ? 0.1 : gain > 0.4 ? 0.5 : 1.5));
        return;
      }
      if (const double bent = bend(after, before); bent < before) {
        loss_ratio_ = bent / before;
        damping_.usual = std::max(damping_.least, damping_.usual / 2);
        return;
      }
      damping_.usual =
          std::clamp(damping_.usual * (trial == 0 ? 10 : 30), equations_->least_useful_damping(), most_damping);
    }
    move(0);
    damping_.usual = std::min(damping_.usual, 1e3);
  }

  Objective& objective_;
  Ansatz& ansatz_;
  Device& device_;
  Index count_;
  double jacobian_bytes_;
  std::unique_ptr<Jacobian> jacobian_;
  std::unique_ptr<NormalEquations> equations_;
  Buffer<double> vectors_;
  Damping damping_;
  double gradient_norm_ = 0;
  double loss_ratio_ = 1;
  bool has_more_to_gain_ = false;
  Index failures_ = 0;
};

}  // namespace

std::unique_ptr<Optimizer> make_gauss_newton(Objective& objective, double jacobian_bytes) {
  return std::make_unique<GaussNewton>(objective, jacobian_bytes);
}

}  // namespace ergomf
