#pragma once

#include <gecko/types.hpp>
#include <string>
#include <utility>

#include "core/numerics/gpu/matrices.hpp"

/// All that the library asks of CUDA, cuBLAS and cuSOLVER. The work is queued in order, and only one thread at a
/// time may ask. tests/gpu has the same on the processor, so that the rest is tested where there is no GPU.
namespace gecko::core::gpu {

/// What these throw.
struct Failure : Error {
  using Error::Error;
};

/// Returns its name.
std::string open_device();
double free_memory();
/// The memory of a batch that is large enough to keep it busy.
extern const size_t batch_bytes;

/// While one lives, this thread's work goes to that GPU, whichever the calling program had chosen for its own.
class Selection {
 public:
  Selection();
  Selection(const Selection&) = delete;
  Selection& operator=(const Selection&) = delete;
  ~Selection();

 private:
  int previous_ = 0;
};

/// Memory that is freed stays at hand until trim().
void* allocate(size_t bytes);
void deallocate(void* memory) noexcept;
void trim() noexcept;
void clear(void* memory, size_t bytes);
/// So many runs of `width` bytes, each a pitch after the last. Either side may be the processor's.
void copy(void* to, size_t to_pitch, const void* from, size_t from_pitch, size_t width, size_t runs);

/// Matrices with memory of their own, which is not cleared.
template <class T>
class Array : public Matrices<T> {
 public:
  explicit Array(size_t height, size_t width = 1, size_t batch = 1)
      : Matrices<T>{static_cast<T*>(allocate(sizeof(T) * height * width * batch)), height, width, batch} {}
  Array(const Array&) = delete;
  Array& operator=(const Array&) = delete;
  ~Array() { deallocate(this->data); }

  void zeros() { clear(this->data, sizeof(T) * this->stride * this->count); }
};

/// For one matrix, or for a batch without gaps.
template <class T>
void upload(const void* from, Matrices<T> to) {
  copy(to.data, sizeof(T) * to.leading, from, sizeof(T) * to.rows, sizeof(T) * to.rows, to.columns * to.count);
}
template <class T>
void download(Matrices<T> from, void* to) {
  copy(to, sizeof(T) * from.rows, from.data, sizeof(T) * from.leading, sizeof(T) * from.rows,
       from.columns * from.count);
}

enum class Product {
  plain,
  added,  ///< to what the result holds
  rough,  ///< factors in single precision may be rounded to TF32, for the tensor cores
};
/// result = left right, for each matrix of the result.
template <class T>
void multiply(Matrices<T> left, Matrices<T> right, Matrices<T> result, Product kind = Product::plain);
/// product = matrix vector, for one real matrix.
template <class Real>
void multiply_vector(Matrices<Real> matrix, const Real* vector, Real* product);
/// The lower triangle of gram += matrix matrix^T.
template <class Real>
void add_gram(Matrices<Real> matrix, Matrices<Real> gram);

/// Replaces each Hermitian matrix by its eigenvectors.
template <class T>
void diagonalise(Matrices<T> matrices, RealOf<T>* values);
/// In the lower triangle. False if the matrix is not positive.
template <class Real>
bool cholesky(Matrices<Real> matrix);
template <class Real>
void solve_factored(Matrices<Real> factor, Real* vector);

// NOLINTBEGIN(bugprone-macro-parentheses)
/// For the file that defines those.
#define GECKO_INSTANTIATE_DEVICE(Real)                                                         \
  template void multiply(Matrices<Real>, Matrices<Real>, Matrices<Real>, Product);             \
  template void multiply(Matrices<Cx<Real>>, Matrices<Cx<Real>>, Matrices<Cx<Real>>, Product); \
  template void multiply_vector(Matrices<Real>, const Real*, Real*);                           \
  template void add_gram(Matrices<Real>, Matrices<Real>);                                      \
  template void diagonalise(Matrices<Real>, Real*);                                            \
  template void diagonalise(Matrices<Cx<Real>>, Real*);                                        \
  template bool cholesky(Matrices<Real>);                                                      \
  template void solve_factored(Matrices<Real>, Real*);
// NOLINTEND(bugprone-macro-parentheses)

/// The sum of the squares in each column.
void column_squares(Matrices<float> matrix, double* sums);
/// The bits of a number in half precision.
enum class Half : unsigned short {};
/// to = from diag(factors)
void round_columns(Matrices<float> from, const float* factors, Matrices<Half> to);
/// Whether this GPU has gram_pass() for so many rows, which must be a multiple of `gram_pass_rows`.
bool has_gram_pass(size_t rows);
inline constexpr size_t gram_pass_rows = 4;
/// product = matrix diag(weights) matrix^T vector, in one pass over the matrix. Null weights are all 1.
template <class Stored>
void gram_pass(Matrices<Stored> matrix, const float* weights, const float* vector, float* product);

/// Throws if the last kernel could not be queued.
void check_launch();

#ifdef __CUDACC__
template <class Work>
__global__ void for_each_kernel(unsigned rows, unsigned columns, unsigned count, Work work) {
  const unsigned i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i >= rows) return;
  for (unsigned l = blockIdx.z; l < count; l += gridDim.z) {
    for (unsigned j = blockIdx.y * blockDim.y + threadIdx.y; j < columns; j += gridDim.y * blockDim.y)
      work(i, j, l);
  }
}

/// work(i, j, l) for all the indices under these, in any order. Neighbours in i should be so in memory.
template <class Work>
void for_each(size_t rows, size_t columns, size_t count, Work work) {
  constexpr size_t threads = 256, warp = 32, most_blocks = 65535;
  if (rows * columns * count == 0) return;
  const size_t across = columns < threads / warp ? threads : warp, down = threads / across;
  const dim3 blocks((rows + across - 1) / across, std::min((columns + down - 1) / down, most_blocks),
                    std::min(count, most_blocks));
  for_each_kernel<<<blocks, dim3(across, down)>>>(rows, columns, count, work);
  check_launch();
}
#else
template <class Work>
void for_each(size_t rows, size_t columns, size_t count, Work work) {
  for (size_t l = 0; l < count; ++l) {
    for (size_t j = 0; j < columns; ++j) {
      for (size_t i = 0; i < rows; ++i) work(i, j, l);
    }
  }
}
#endif

}  // namespace gecko::core::gpu
