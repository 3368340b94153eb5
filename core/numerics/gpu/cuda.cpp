// device.hpp on CUDA's libraries. All goes to the default stream, on which cuBLAS gives the same bits every time.
#include "core/numerics/gpu/cuda.hpp"

#include <cublas_v2.h>
#include <cusolverDn.h>

#include <cstdint>
#include <vector>

namespace gecko::core::gpu {
namespace {

void check(cublasStatus_t status) {
  if (status != CUBLAS_STATUS_SUCCESS) throw Failure(std::string("cuBLAS: ") + cublasGetStatusString(status));
}

void check(cusolverStatus_t status) {
  if (status != CUSOLVER_STATUS_SUCCESS) throw Failure("cuSOLVER gave the status " + std::to_string(status));
}

using gpu::check;

/// It is never closed, since CUDA may have gone first when the process ends.
struct Device {
  Device() {
    int count = 0;
    const cudaError_t found = cudaGetDeviceCount(&count);
    if (found == cudaErrorInsufficientDriver)
      throw Failure("NVIDIA's driver is missing, or too old for CUDA " + std::to_string(CUDART_VERSION / 1000));
    check(found);
    check(cudaGetDeviceProperties(&properties, 0));
    cudaMemPoolProps where{};
    where.allocType = cudaMemAllocationTypePinned;
    where.location = {cudaMemLocationTypeDevice, 0};
    check(cudaMemPoolCreate(&pool, &where));
    std::uint64_t kept = UINT64_MAX;
    check(cudaMemPoolSetAttribute(pool, cudaMemPoolAttrReleaseThreshold, &kept));
    check(cublasCreate(&blas));
    check(cusolverDnCreate(&solver));
    check(cusolverDnCreateParams(&options));
  }

  cudaDeviceProp properties{};
  cudaMemPool_t pool{};
  cublasHandle_t blas{};
  cusolverDnHandle_t solver{};
  cusolverDnParams_t options{};
};

const Device& device() {
  static const Device opened;
  return opened;
}

template <class T>
constexpr bool is_single = std::is_same_v<RealOf<T>, float>;
template <class T>
constexpr cudaDataType type_of = Parts<T>::count == 1 ? (is_single<T> ? CUDA_R_32F : CUDA_R_64F)
                                                      : (is_single<T> ? CUDA_C_32F : CUDA_C_64F);

template <class Real, class Single, class Double>
auto routine(Single* single, Double* twice) {
  return std::get<!is_single<Real>>(std::pair(single, twice));
}

template <class T>
cublasOperation_t operation(const Matrices<T>& matrices) {
  return !matrices.adjoint ? CUBLAS_OP_N : (Parts<T>::count == 1 ? CUBLAS_OP_T : CUBLAS_OP_C);
}

/// Calls a routine of cuSOLVER with the memory that it has asked for. False if it gave up on any of the matrices.
template <class Call>
bool with_workspace(size_t device_bytes, size_t host_bytes, size_t count, const Call& call) {
  const Array<char> on_device(device_bytes);
  std::vector<char> on_host(host_bytes);
  Array<int> outcomes(count);
  outcomes.zeros();
  check(call(on_device.data, on_host.data(), outcomes.data));
  std::vector<int> seen(count);
  download(outcomes, seen.data());
  return std::ranges::all_of(seen, [](int outcome) { return outcome == 0; });
}

}  // namespace

const size_t batch_bytes = size_t{3} << 29;

std::string open_device() { return device().properties.name; }

Selection::Selection() {
  if (cudaGetDevice(&previous_) == cudaSuccess && previous_ != 0) cudaSetDevice(0);
}

Selection::~Selection() {
  if (previous_ != 0) cudaSetDevice(previous_);
}

double free_memory() {
  size_t free = 0, total = 0;
  trim();
  check(cudaMemGetInfo(&free, &total));
  return static_cast<double>(free);
}

void* allocate(size_t bytes) {
  void* memory = nullptr;
  if (bytes > 0) check(cudaMallocFromPoolAsync(&memory, bytes, device().pool, nullptr));
  return memory;
}

void deallocate(void* memory) noexcept {
  const Selection selection;  // A matrix that was handed out is freed out of turn.
  if (memory != nullptr) cudaFreeAsync(memory, nullptr);
}

void trim() noexcept {
  cudaStreamSynchronize(nullptr);
  cudaMemPoolTrimTo(device().pool, 0);
}

void clear(void* memory, size_t bytes) { check(cudaMemsetAsync(memory, 0, bytes)); }

void copy(void* to, size_t to_pitch, const void* from, size_t from_pitch, size_t width, size_t runs) {
  if (width * runs == 0) return;
  check(runs == 1 || (to_pitch == width && from_pitch == width)
            ? cudaMemcpy(to, from, width * runs, cudaMemcpyDefault)
            : cudaMemcpy2D(to, to_pitch, from, from_pitch, width, runs, cudaMemcpyDefault));
}

void check_launch() { check(cudaGetLastError()); }

template <class T>
void multiply(Matrices<T> left, Matrices<T> right, Matrices<T> result, Product kind) {
  if (result.count == 0) return;
  const Cx<RealOf<T>> one{1, 0}, kept{kind == Product::added ? 1.0F : 0.0F, 0};
  const cublasComputeType_t single = kind == Product::rough ? CUBLAS_COMPUTE_32F_FAST_TF32 : CUBLAS_COMPUTE_32F;
  check(cublasGemmStridedBatchedEx_64(
      device().blas, operation(left), operation(right), result.rows, result.columns,
      left.adjoint ? left.rows : left.columns, &one, left.data, type_of<T>, left.leading, left.stride, right.data,
      type_of<T>, right.leading, right.stride, &kept, result.data, type_of<T>, result.leading, result.stride,
      result.count, is_single<T> ? single : CUBLAS_COMPUTE_64F, CUBLAS_GEMM_DEFAULT));
}

template <class Real>
void multiply_vector(Matrices<Real> matrix, const Real* vector, Real* product) {
  const Real one = 1, zero = 0;
  check(routine<Real>(cublasSgemv_64, cublasDgemv_64)(device().blas, operation(matrix), matrix.rows, matrix.columns,
                                                      &one, matrix.data, matrix.leading, vector, 1, &zero, product,
                                                      1));
}

template <class Real>
void add_gram(Matrices<Real> matrix, Matrices<Real> gram) {
  const Real one = 1;
  check(routine<Real>(cublasSsyrk_64, cublasDsyrk_64)(device().blas, CUBLAS_FILL_MODE_LOWER, CUBLAS_OP_N,
                                                      matrix.rows, matrix.columns, &one, matrix.data,
                                                      matrix.leading, &one, gram.data, gram.leading));
}

template <class T>
void diagonalise(Matrices<T> matrices, RealOf<T>* values) {
  const auto call = [&](auto* function, auto... rest) {
    return function(device().solver, device().options, CUSOLVER_EIG_MODE_VECTOR, CUBLAS_FILL_MODE_LOWER,
                    matrices.rows, type_of<T>, matrices.data, matrices.leading, type_of<RealOf<T>>, values,
                    type_of<T>, rest..., matrices.count);
  };
  size_t device_bytes = 0, host_bytes = 0;
  check(call(cusolverDnXsyevBatched_bufferSize, &device_bytes, &host_bytes));
  if (!with_workspace(device_bytes, host_bytes, matrices.count, [&](void* on_device, void* on_host, int* outcomes) {
        return call(cusolverDnXsyevBatched, on_device, device_bytes, on_host, host_bytes, outcomes);
      }))
    throw Failure("cuSOLVER could not diagonalise a Hamiltonian");
}

template <class Real>
bool cholesky(Matrices<Real> matrix) {
  const auto call = [&](auto* function, auto... rest) {
    return function(device().solver, device().options, CUBLAS_FILL_MODE_LOWER, matrix.rows, type_of<Real>,
                    matrix.data, matrix.leading, type_of<Real>, rest...);
  };
  size_t device_bytes = 0, host_bytes = 0;
  check(call(cusolverDnXpotrf_bufferSize, &device_bytes, &host_bytes));
  return with_workspace(device_bytes, host_bytes, 1, [&](void* on_device, void* on_host, int* outcome) {
    return call(cusolverDnXpotrf, on_device, device_bytes, on_host, host_bytes, outcome);
  });
}

template <class Real>
void solve_factored(Matrices<Real> factor, Real* vector) {
  for (const cublasOperation_t each : {CUBLAS_OP_N, CUBLAS_OP_T})
    check(routine<Real>(cublasStrsv_64, cublasDtrsv_64)(device().blas, CUBLAS_FILL_MODE_LOWER, each,
                                                        CUBLAS_DIAG_NON_UNIT, factor.rows, factor.data,
                                                        factor.leading, vector, 1));
}

GECKO_INSTANTIATE_DEVICE(float)
GECKO_INSTANTIATE_DEVICE(double)

}  // namespace gecko::core::gpu
