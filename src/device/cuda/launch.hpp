#pragma once

#include <cuda_runtime_api.h>

#include "kernels/kernel.hpp"

/// All the code that runs on a GPU.
namespace ergomf::cuda {

/// A kernel of the catalog, with a thread for each element. Neighbouring threads take neighbouring columns.
cudaError_t launch_kernel(Index id, Shape shape, const void* kernel, cudaStream_t stream);

/// The sum, or else the maximum, of each row.
cudaError_t launch_row_reduction(bool sum, Shape shape, const double* rows, Index stride, double* out,
                                 cudaStream_t stream);

}  // namespace ergomf::cuda
