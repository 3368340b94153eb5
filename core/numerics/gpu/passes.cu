// The two passes over a Jacobian that cuBLAS lacks. Each sum is added in a fixed order.
#include <cooperative_groups.h>

#include "core/numerics/gpu/cuda.hpp"

namespace gecko::core::gpu {
namespace {

constexpr unsigned warp = 32, pass_threads = 512, warps = pass_threads / warp;
/// A thread holds so many float4 of a column, of the next column and of the sum, which fills its registers.
constexpr unsigned held = 8, most_cluster_blocks = 8;

template <class Real>
__device__ Real warp_sum(Real own) {
  for (unsigned apart = warp / 2; apart > 0; apart /= 2) own += __shfl_xor_sync(~0U, own, apart);
  return own;
}

/// A warp takes a column.
__global__ void column_squares_kernel(Matrices<float> matrix, double* sums) {
  const size_t j = blockIdx.x * warps + threadIdx.x / warp;
  if (j >= matrix.columns) return;
  double sum = 0;
#pragma unroll 8
  for (size_t i = threadIdx.x % warp; i < matrix.rows; i += warp) {
    const double entry = matrix(i, j);
    sum += entry * entry;
  }
  sum = warp_sum(sum);
  if (threadIdx.x % warp == 0) sums[j] = sum;
}

/// A cluster of blocks holds one column at a time in its registers, between its product with the vector and its
/// part of the sum. Each cluster leaves a column of `sums`.
__global__ __launch_bounds__(pass_threads, 1) void gram_pass_kernel(
    [[maybe_unused]] const float4* matrix, [[maybe_unused]] size_t quads, [[maybe_unused]] size_t columns,
    [[maybe_unused]] const float* weights, [[maybe_unused]] const float4* vector, [[maybe_unused]] float4* sums) {
#if __CUDA_ARCH__ >= 900
  const auto cluster = cooperative_groups::this_cluster();
  const unsigned blocks = cluster.num_blocks(), team = blockIdx.x / blocks, teams = gridDim.x / blocks,
                 first = cluster.block_rank() * pass_threads * held + threadIdx.x, lane = threadIdx.x % warp;
  __shared__ float parts[2][most_cluster_blocks * warps];  // They take turns, so one barrier a column is enough.
  float4 sum[held] = {}, column[held], next[held];
  const auto is_own = [&](unsigned q) { return first + q * pass_threads < quads; };
  const auto fetch = [&](size_t j) {
#pragma unroll
    for (unsigned q = 0; q < held; ++q)
      next[q] = j < columns && is_own(q) ? __ldcs(matrix + j * quads + first + q * pass_threads) : float4{};
  };
  fetch(team);
  cluster.sync();
  unsigned side = 0;
  for (size_t j = team; j < columns; j += teams, side ^= 1) {
#pragma unroll
    for (unsigned q = 0; q < held; ++q) column[q] = next[q];
    fetch(j + teams);
    const float weight = weights[j];
    float dot = 0;
#pragma unroll
    for (unsigned q = 0; q < held; ++q) {
      const float4 x = is_own(q) ? __ldg(vector + first + q * pass_threads) : float4{};
      dot += x.x * column[q].x + x.y * column[q].y + x.z * column[q].z + x.w * column[q].w;
    }
    dot = warp_sum(dot);
    if (lane < blocks)
      *cluster.map_shared_rank(&parts[side][cluster.block_rank() * warps + threadIdx.x / warp], lane) = dot;
    blocks > 1 ? cluster.sync() : __syncthreads();
    dot = 0;
    for (unsigned part = lane; part < blocks * warps; part += warp) dot += parts[side][part];
    dot = weight * warp_sum(dot);
#pragma unroll
    for (unsigned q = 0; q < held; ++q)
      sum[q] = {sum[q].x + dot * column[q].x, sum[q].y + dot * column[q].y, sum[q].z + dot * column[q].z,
                sum[q].w + dot * column[q].w};
  }
#pragma unroll
  for (unsigned q = 0; q < held; ++q) {
    if (is_own(q)) sums[team * quads + first + q * pass_threads] = sum[q];
  }
#endif
}

}  // namespace

void column_squares(Matrices<float> matrix, double* sums) {
  column_squares_kernel<<<(matrix.columns + warps - 1) / warps, pass_threads>>>(matrix, sums);
  check_launch();
}

bool gram_pass(Matrices<float> matrix, const float* weights, const float* vector, float* product) {
  constexpr int first_with_clusters = 90;
  const size_t quads = matrix.rows / gram_pass_rows;
  const unsigned blocks = (quads + pass_threads * held - 1) / (pass_threads * held);
  cudaFuncAttributes built{};
  check(cudaFuncGetAttributes(&built, gram_pass_kernel));
  if (built.ptxVersion < first_with_clusters || blocks > most_cluster_blocks) return false;

  cudaLaunchAttribute cluster{};
  cluster.id = cudaLaunchAttributeClusterDimension;
  cluster.val.clusterDim = {blocks, 1, 1};
  cudaLaunchConfig_t launch{blocks, pass_threads, 0, nullptr, &cluster, 1};
  int teams = 0;
  check(cudaOccupancyMaxActiveClusters(&teams, gram_pass_kernel, &launch));
  if (teams == 0) return false;
  launch.gridDim = teams * blocks;
  const Array<float> parts(matrix.rows, teams);
  check(cudaLaunchKernelEx(&launch, gram_pass_kernel, reinterpret_cast<const float4*>(matrix.data), quads,
                           matrix.columns, weights, reinterpret_cast<const float4*>(vector),
                           reinterpret_cast<float4*>(parts.data)));
  const Matrices<float> sums = parts;
  for_each(matrix.rows, 1, 1, [=] GECKO_KERNEL(size_t i, size_t, size_t) {
    float total = 0;
    for (size_t team = 0; team < sums.columns; ++team) total += sums(i, team);
    product[i] = total;
  });
  return true;
}

}  // namespace gecko::core::gpu
