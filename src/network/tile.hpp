#pragma once

#include "device/partial_sums.hpp"
#include "kernels/layer_kernels.hpp"
#include "network/design.hpp"
#include "network/jet_request.hpp"

namespace ergomf {

using Slot = Layout::Slot;

/// The patches that share each bias, in device memory. Empty where all share one.
struct BiasClasses {
  const Index* of_patch = nullptr;
  const Index* starts = nullptr;
  const Index* members = nullptr;
};

/// The operations of a network on the jets of one tile of samples, each with its adjoint.
template <class T>
struct Tile {
  Device& device;
  const T* weights;
  const T* transposed_weights;
  T* workspace;
  Index slot_rows;  ///< The room of each unit of a slot.
  JetLayout jet;
  Index patches;
  Index samples;
  bool sine;
  GradientTarget<T> gradient;  ///< Without one, the adjoints leave the parameters out.
  Buffer<T>* parts;            ///< Scratch for sums in two stages.

  Index points() const { return patches * samples; }
  Index rows() const { return jet.channels() * points(); }
  T* operator[](Slot slot) const { return workspace + slot.offset * slot_rows; }
  GradientTarget<T> gradient_of(Block block) const {
    return {gradient.data + block.offset, gradient.sample_stride, samples};
  }

  /// Calls a launch that adds to a block's gradient. Where its few threads would each sum over all samples, they write
  /// each sample's share instead, and those are summed in parallel.
  template <class Launch>
  void add_to_gradient(Block block, const Launch& launch) const {
    const Index size = block.size();
    if (gradient.sample_stride != 0 || size >= device.saturation()) return launch(gradient_of(block));
    device.for_each({1, samples * size}, Fill<T>{parts->reserve(samples * size), 0});
    launch(GradientTarget<T>{parts->data(), size, samples});
    sum_parts(device, parts->data(), samples, {1, size}, gradient.data + block.offset, size, true);
  }

  /// out (+)= in·W on `count` rows.
  void multiply(const T* in, Block w, T* out, Index count, bool accumulate, bool convolution = false) const {
    device.multiply(Product<T>{count,
                               w.columns,
                               w.rows,
                               {in, w.rows},
                               {weights + w.offset, w.columns},
                               {out, w.columns},
                               accumulate,
                               1,
                               convolution});
  }

  /// W̄ += inᵀ·out̄ on `count` rows. For one sample alone, its rows lie `samples` apart.
  void weight_gradient(const T* in, Block w, const T* out_bar, Index count, bool convolution = false) const {
    if (gradient.data == nullptr) return;
    const Index copies = gradient.copies();
    if (w.columns == 1 && w.rows > 1) {  // As one row it lies in the same places, and fills the vectors.
      return weight_gradient(out_bar, {w.offset, 1, w.rows, w.role}, in, count);
    }
    device.multiply(Product<T>{w.rows,
                               w.columns,
                               count / copies,
                               {in, w.rows * copies, true, w.rows},
                               {out_bar, w.columns * copies, false, w.columns},
                               {gradient.data + w.offset, w.columns, false, gradient.sample_stride},
                               true,
                               copies,
                               convolution && gradient.sample_stride == 0});
  }

  /// in̄ (+)= out̄·Wᵀ.
  void input_adjoint(Block w, Slot out_bar, Slot in_bar, bool accumulate) const {
    device.multiply(Product<T>{rows(),
                               w.rows,
                               w.columns,
                               {(*this)[out_bar], w.columns},
                               {transposed_weights + w.offset, w.rows},
                               {(*this)[in_bar], w.rows},
                               accumulate});
  }

  void linear(Slot in, Block w, Slot out, bool accumulate = false) const {
    multiply((*this)[in], w, (*this)[out], rows(), accumulate);
  }

  void linear_adjoint(Slot in, Block w, Slot out_bar, Slot in_bar, bool accumulate = false) const {
    weight_gradient((*this)[in], w, (*this)[out_bar], rows());
    input_adjoint(w, out_bar, in_bar, accumulate);
  }

  void add_bias(Block bias, Slot z, BiasClasses classes = {}) const {
    device.for_each({(points() + AddBias<T>::run - 1) / AddBias<T>::run, bias.columns},
                    AddBias<T>{(*this)[z], weights + bias.offset, classes.of_patch, points(), samples, bias.columns});
  }

  void bias_adjoint(Block bias, Slot z_bar, BiasClasses classes = {}) const {
    if (gradient.data == nullptr) return;
    add_to_gradient(bias, [&](GradientTarget<T> target) {
      device.for_each(
          {target.copies() * bias.rows, bias.columns},
          BiasGradient<T>{(*this)[z_bar], target, classes.starts, classes.members, bias.rows, patches, bias.columns});
    });
  }

  void activate(Slot z, Slot h) const {
    const Index plane = points() * z.units;
    device.for_each({1, plane}, Activate<T>{(*this)[z], (*this)[h], plane, jet, sigma()});
  }

  void activate_adjoint(Slot z, Slot h, Slot bar) const {
    const Index plane = points() * z.units;
    device.for_each({1, plane}, ActivateAdjoint<T>{(*this)[z], (*this)[h], (*this)[bar], plane, jet, sigma()});
  }

  Nonlinearity sigma() const { return {sine ? 1 : 0, 0, 1}; }
  Nonlinearity one_minus_sigma() const { return {sine ? 1 : 0, 1, -1}; }

  /// y (+)= g(z)⊙x.
  void gate(Nonlinearity g, Slot z, Slot x, Slot y, bool accumulate = false) const {
    const Index plane = points() * z.units;
    device.for_each({1, plane}, Gate<T>{(*this)[z], (*this)[x], (*this)[y], plane, jet, g, accumulate ? 1 : 0});
  }

  void gate_adjoint(Nonlinearity g, Slot z, Slot x, Slot y_bar, Slot z_bar, Slot x_bar, bool accumulate = false) const {
    const Index plane = points() * z.units;
    device.for_each({1, plane}, GateAdjoint<T>{(*this)[z], (*this)[x], (*this)[y_bar], (*this)[z_bar], (*this)[x_bar],
                                               plane, jet, g, accumulate ? 1 : 0});
  }
};

}  // namespace ergomf
