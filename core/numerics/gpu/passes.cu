// The passes over a Jacobian that cuBLAS lacks. Each sum is added in a fixed order.
#include <cooperative_groups.h>
#include <cuda_fp16.h>

#include "core/numerics/gpu/cuda.hpp"

namespace gecko::core::gpu {
namespace {

constexpr unsigned warp = 32, most_threads = 512;
/// A thread holds so many quads of a column, of the next column and of the sum, which fills its registers.
constexpr unsigned held = 8, most_cluster_blocks = 8;

template <class Real>
__device__ Real warp_sum(Real own) {
  for (unsigned apart = warp / 2; apart > 0; apart /= 2) own += __shfl_xor_sync(~0U, own, apart);
  return own;
}

/// A warp takes a column.
__global__ void column_squares_kernel(Matrices<float> matrix, double* sums) {
  const size_t j = (blockIdx.x * blockDim.x + threadIdx.x) / warp;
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

/// Four neighbouring entries, as they are stored.
template <class Stored>
using Quad = std::conditional_t<std::is_same_v<Stored, float>, float4, uint2>;

[[maybe_unused]] __device__ float4 widen(float4 quad) { return quad; }
[[maybe_unused]] __device__ float4 widen(uint2 quad) {
  const float2 low = __half22float2(reinterpret_cast<const __half2&>(quad.x)),
               high = __half22float2(reinterpret_cast<const __half2&>(quad.y));
  return {low.x, low.y, high.x, high.y};
}

/// A cluster of blocks holds a column in its registers, or two in half precision, between their product with the
/// vector and their part of the sum. Each cluster leaves a column of `sums`, and a 1 to add that up with.
template <class Stored>
__global__ __launch_bounds__(most_threads, 1) void gram_pass_kernel(Matrices<Stored> matrix, const float* weights,
                                                                    const float4* vector, float4* sums,
                                                                    float* ones) {
#if __CUDA_ARCH__ >= 900
  constexpr unsigned together = sizeof(float) / sizeof(Stored);
  const auto cluster = cooperative_groups::this_cluster();
  const unsigned blocks = cluster.num_blocks(), team = blockIdx.x / blocks, teams = gridDim.x / blocks,
                 quads = matrix.rows / gram_pass_rows, columns = matrix.columns, warps = blockDim.x / warp,
                 first = cluster.block_rank() * blockDim.x * held + threadIdx.x, lane = threadIdx.x % warp;
  // The two sides take turns, so one barrier a round is enough.
  __shared__ float parts[2][together][most_cluster_blocks * most_threads / warp];
  float4 sum[held] = {};
  Quad<Stored> now[together][held], next[together][held];
  const auto is_own = [&](unsigned q) { return first + q * blockDim.x < quads; };
  const auto fetch = [&](unsigned j) {
    for (unsigned c = 0; c < together; ++c) {
      const auto* column = reinterpret_cast<const Quad<Stored>*>(matrix.data) + size_t{j + c} * quads + first;
      for (unsigned q = 0; q < held; ++q)
        next[c][q] = j + c < columns && is_own(q) ? __ldcs(column + q * blockDim.x) : Quad<Stored>{};
    }
  };
  fetch(together * team);
  cluster.sync();
  for (unsigned j = together * team, side = 0; j < columns; j += together * teams, side ^= 1) {
    memcpy(now, next, sizeof now);
    fetch(j + together * teams);
    float dots[together] = {};
#pragma unroll
    for (unsigned q = 0; q < held; ++q) {
      const float4 x = is_own(q) ? __ldg(vector + first + q * blockDim.x) : float4{};
      for (unsigned c = 0; c < together; ++c) {
        const float4 a = widen(now[c][q]);
        dots[c] += x.x * a.x + x.y * a.y + x.z * a.z + x.w * a.w;
      }
    }
    for (unsigned c = 0; c < together; ++c) {
      const float own = warp_sum(dots[c]) * (weights != nullptr && j + c < columns ? weights[j + c] : 1);
      if (lane < blocks)
        *cluster.map_shared_rank(&parts[side][c][cluster.block_rank() * warps + threadIdx.x / warp], lane) = own;
    }
    blocks > 1 ? cluster.sync() : __syncthreads();
#pragma unroll
    for (unsigned c = 0; c < together; ++c) {
      float dot = 0;
      for (unsigned part = lane; part < blocks * warps; part += warp) dot += parts[side][c][part];
      dot = warp_sum(dot);
#pragma unroll
      for (unsigned q = 0; q < held; ++q) {
        const float4 a = widen(now[c][q]);
        sum[q] = {sum[q].x + dot * a.x, sum[q].y + dot * a.y, sum[q].z + dot * a.z, sum[q].w + dot * a.w};
      }
    }
  }
#pragma unroll
  for (unsigned q = 0; q < held; ++q) {
    if (is_own(q)) sums[size_t{team} * quads + first + q * blockDim.x] = sum[q];
  }
  if (first == 0) ones[team] = 1;
#endif
}

constexpr unsigned parts_of(size_t whole, size_t part) { return (whole + part - 1) / part; }
constexpr unsigned cluster_blocks(size_t rows) { return parts_of(rows, gram_pass_rows * held * most_threads); }

}  // namespace

void column_squares(Matrices<float> matrix, double* sums) {
  column_squares_kernel<<<parts_of(matrix.columns, most_threads / warp), most_threads>>>(matrix, sums);
  check_launch();
}

void round_columns(Matrices<float> from, const float* factors, Matrices<Half> to) {
  for_each(from.rows / gram_pass_rows, from.columns, 1, [=] GECKO_KERNEL(size_t q, size_t j, size_t) {
    const float4 quad = reinterpret_cast<const float4*>(&from(0, j))[q];
    const __half2 low = __floats2half2_rn(factors[j] * quad.x, factors[j] * quad.y),
                  high = __floats2half2_rn(factors[j] * quad.z, factors[j] * quad.w);
    reinterpret_cast<uint2*>(&to(0, j))[q] = {reinterpret_cast<const unsigned&>(low),
                                              reinterpret_cast<const unsigned&>(high)};
  });
}

bool has_gram_pass(size_t rows) {
  constexpr int first_with_clusters = 90;
  cudaFuncAttributes built{};
  check(cudaFuncGetAttributes(&built, gram_pass_kernel<float>));
  return built.ptxVersion >= first_with_clusters && cluster_blocks(rows) <= most_cluster_blocks;
}

template <class Stored>
void gram_pass(Matrices<Stored> matrix, const float* weights, const float* vector, float* product) {
  const unsigned blocks = cluster_blocks(matrix.rows);
  cudaLaunchAttribute cluster{};
  cluster.id = cudaLaunchAttributeClusterDimension;
  cluster.val.clusterDim = {blocks, 1, 1};
  cudaLaunchConfig_t launch{
      blocks, warp * parts_of(matrix.rows, gram_pass_rows * held * warp * blocks), 0, nullptr, &cluster, 1};
  int teams = 0;
  check(cudaOccupancyMaxActiveClusters(&teams, gram_pass_kernel<Stored>, &launch));
  launch.gridDim = teams * blocks;
  const Array<float> sums(matrix.rows, teams), ones(teams);
  check(cudaLaunchKernelEx(&launch, gram_pass_kernel<Stored>, matrix, weights,
                           reinterpret_cast<const float4*>(vector), reinterpret_cast<float4*>(sums.data),
                           ones.data));
  multiply_vector<float>(sums, ones.data, product);
}

template void gram_pass(Matrices<float>, const float*, const float*, float*);
template void gram_pass(Matrices<Half>, const float*, const float*, float*);

}  // namespace gecko::core::gpu
