#pragma once

#include "kernels/kernel.hpp"

namespace ergomf {

/// Runs a kernel over a block of rows and columns on the calling thread.
using KernelLoop = void (*)(const void* kernel, Range rows, Range columns);

// The loops of the whole catalog. kernel_loops.cpp is compiled once for each.
const KernelLoop* scalar_kernel_loops();
const KernelLoop* neon_kernel_loops();
const KernelLoop* avx2_kernel_loops();
const KernelLoop* avx512_kernel_loops();

}  // namespace ergomf
