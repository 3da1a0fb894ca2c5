// SGD and Adam.
#include <bit>

#include "device/partial_sums.hpp"
#include "kernels/update_kernels.hpp"
#include "loss/gradient.hpp"
#include "optimizer/optimizer.hpp"

namespace ergomf {
namespace {

class Descent final : public Optimizer {
 public:
  Descent(Objective& objective, bool adam)
      : ansatz_(objective.batch().ansatz),
        device_(ansatz_.device()),
        count_(ansatz_.parameter_count()),
        adam_(adam),
        differentiate_(objective),
        gradient_(device_),
        last_good_(device_),
        moments_(device_),
        state_(device_, {DescentState{0, 1, 0, 1, 1, 1}}) {}

  void step(double learning_rate) override {
    reserve();
    add_time(device_, times.derivatives, [&] { differentiate_.compute(gradient_.data()); });
    add_time(device_, times.update, [&] { descend(learning_rate); });
  }

  Health health() override {
    constexpr double most_strikes = 8;
    const DescentState state = state_.to_host()[0];
    const bool failing = state.strikes > most_strikes;
    if (failing) ansatz_.assign(last_good_.to_host());
    return {std::sqrt(state.squared_norm), failing};
  }

  double memory_bytes(Index /*batch_size*/) const override { return 8.0 * 5 * static_cast<double>(count_); }

  void exchange(const Exchange& with) override {
    reserve();
    for (const auto& [name, buffer] :
         {std::pair{"optimizer/last_good", &last_good_}, {"optimizer/moments", &moments_}}) {
      std::vector<double> values = buffer->to_host();
      with(name, values, buffer->size());
      if (with.restores()) buffer->assign(values);
    }
    DescentState state = state_.to_host()[0];
    with("optimizer/squared_norm", state.squared_norm);
    with("optimizer/strikes", state.strikes);
    with("optimizer/caution", state.caution);
    with("optimizer/mean_decay", state.mean_decay);
    with("optimizer/square_decay", state.square_decay);
    state_.assign({state});
  }

 private:
  void descend(double learning_rate) {
    double* g = gradient_.data();
    repeatable_dot(device_, g, g, count_, g + count_, &state_.data()->squared_norm);
    device_.for_each({}, JudgeGradient{state_.data()});
    double* square = adam_ ? moments_.data() + count_ : nullptr;
    device_.for_each({1, count_}, Descend{ansatz_.parameters(), last_good_.data(), g, moments_.data(), square,
                                          state_.data(), learning_rate});
    ansatz_.publish();
  }

  void reserve() {
    if (gradient_.size() > 0) return;
    gradient_.reserve(2 * count_);  // And scratch for its norm.
    moments_.reserve(adam_ ? 2 * count_ : 0);
    device_.for_each({1, count_}, Copy<double, double>{last_good_.reserve(count_), ansatz_.parameters()});
  }

  Ansatz& ansatz_;
  Device& device_;
  Index count_;
  bool adam_;
  Gradient differentiate_;
  Buffer<double> gradient_, last_good_, moments_;
  Buffer<DescentState> state_;
};

}  // namespace

std::unique_ptr<Optimizer> make_descent(Objective& objective, bool adam) {
  return std::make_unique<Descent>(objective, adam);
}

}  // namespace ergomf
