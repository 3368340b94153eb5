#pragma once

#include <cuda_runtime.h>

#include "core/numerics/gpu/device.hpp"

namespace gecko::core::gpu {

inline void check(cudaError_t status) {
  if (status == cudaSuccess) return;
  cudaGetLastError();  // Or the next launch would be blamed for it.
  throw Failure(cudaGetErrorString(status));
}

}  // namespace gecko::core::gpu
