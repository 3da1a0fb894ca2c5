#pragma once

#include <array>

#include "kernels/array_kernels.hpp"
#include "kernels/chain_kernels.hpp"
#include "kernels/embedding_kernels.hpp"
#include "kernels/layer_kernels.hpp"
#include "kernels/line_kernels.hpp"
#include "kernels/matrix_kernels.hpp"
#include "kernels/mesh_kernels.hpp"
#include "kernels/move_kernels.hpp"
#include "kernels/point_kernels.hpp"
#include "kernels/series_kernels.hpp"
#include "kernels/tape_kernel.hpp"
#include "kernels/update_kernels.hpp"

namespace ergomf {

template <class... Kernels>
struct KernelList {
  template <class... More>
  constexpr KernelList<Kernels..., More...> operator+(KernelList<More...> /*more*/) const {
    return {};
  }
};

template <class T>
constexpr KernelList<Fill<T>, Copy<double, T>, Transpose<T>, SumParts<T>, EmbedPatches<T>, EmbedAxes<T>, AxisSlopes<T>,
                     SpreadSlopes<T>, SlopeGradient<T>, DirectionAdjoint<T>, AddBias<T>, BiasGradient<T>, Activate<T>,
                     ActivateAdjoint<T>, Gate<T>, GateAdjoint<T>, GatherRows<T>, MixRows<T>>
    kernels_in_precision;

/// Every kernel. Each back end compiles this list, and finds a kernel by its place in it.
constexpr auto all_kernels =
    kernels_in_precision<float> + kernels_in_precision<double> +
    KernelList<Copy<float, double>, Multiply, RunTape, RunStrands, FormPhasors, AddSeries, SeriesGradient,
               SeriesDirectionAdjoint, DrawUniform, DrawLattice, MapAxes, NumberColumns, JudgeGradient, Descend, Damp,
               PackTriangle, SpoilOnFailure, AddSquares, JacobiScales, AddMesh, MeshAdjoint, MeshDirectionAdjoint,
               ProposeMove, WeighMove, CopyWhere, Autocovariances, WindowWeights, LookUpLines, SeedLines>{};

/// The array of entry<Kernel>() over the catalog.
template <class Entry>
constexpr auto kernel_table(Entry entry) {
  return [&]<class... Kernels>(KernelList<Kernels...>) {
    return std::array{entry.template operator()<Kernels>()...};
  }(all_kernels);
}

}  // namespace ergomf
