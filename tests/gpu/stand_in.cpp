// core/numerics/gpu/device.hpp on the processor, so that all but the calls of CUDA are tested without a GPU.
// STAND_IN_BYTES is its memory, and it fails for good once STAND_IN_CALLS calls have been made. With
// STAND_IN_LOG, it leaves their number and the most memory that it has held in that file.
#include <atomic>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <gecko/numerics/armadillo.hpp>
#include <map>
#include <mutex>

#include "core/numerics/gpu/device.hpp"

namespace gecko::core::gpu {
namespace {

double setting(const char* name, double otherwise) {
  const char* given = std::getenv(name);
  return given != nullptr ? std::atof(given) : otherwise;
}

struct Books {
  ~Books() {
    if (const char* file = std::getenv("STAND_IN_LOG")) std::ofstream(file) << calls << ' ' << most;
  }
  std::mutex guard;  // A matrix is freed out of turn.
  std::map<void*, size_t> blocks;
  std::atomic<size_t> calls = 0, held = 0, most = 0;
} books;

template <class T>
using Standard = std::conditional_t<Parts<T>::count == 1, T, std::complex<RealOf<T>>>;

template <class T>
Standard<T>* standard(T* numbers) {
  return reinterpret_cast<Standard<T>*>(numbers);
}

template <class T>
arma::Mat<Standard<T>> matrix_of(Matrices<T> matrices, size_t l = 0) {
  arma::Mat<Standard<T>> one(matrices.rows, matrices.columns, arma::fill::none);
  for (size_t j = 0; j < one.n_cols; ++j) std::copy_n(standard(&matrices(0, j, l)), one.n_rows, one.colptr(j));
  if (matrices.adjoint) arma::inplace_trans(one);
  return one;
}

template <class T>
void store(const arma::Mat<Standard<T>>& one, Matrices<T> matrices, size_t l = 0) {
  if (one.n_rows != matrices.rows || one.n_cols != matrices.columns) throw std::logic_error("the sizes differ");
  for (size_t j = 0; j < one.n_cols; ++j) std::copy_n(one.colptr(j), one.n_rows, standard(&matrices(0, j, l)));
}

/// LAPACK and cuSOLVER leave the upper triangle alone.
template <class Real>
void store_lower(const arma::Mat<Real>& one, Matrices<Real> matrix) {
  for (size_t j = 0; j < one.n_cols; ++j) std::copy(one.colptr(j) + j, one.colptr(j) + one.n_rows, &matrix(j, j));
}

}  // namespace

const size_t batch_bytes = size_t{16} << 20;  // so that small problems take several

std::string open_device() { return "stand-in"; }
Selection::Selection() = default;
Selection::~Selection() { previous_ = 0; }
double free_memory() { return setting("STAND_IN_BYTES", 80e9) - static_cast<double>(books.held); }

void check_launch() {
  if (static_cast<double>(++books.calls) > setting("STAND_IN_CALLS", HUGE_VAL))
    throw Failure("unspecified launch failure");
}

/// All ones is NaN, which shows whatever is read before it is written.
void* allocate(size_t bytes) {
  check_launch();
  if (static_cast<double>(bytes) > free_memory()) throw Failure("out of memory");
  void* memory = std::memset(operator new(bytes), 0xff, bytes);
  const std::lock_guard lock(books.guard);
  books.most = std::max<size_t>(books.most, books.held += books.blocks[memory] = bytes);
  return memory;
}

void deallocate(void* memory) noexcept {
  const std::lock_guard lock(books.guard);
  books.held -= books.blocks.extract(memory).mapped();
  operator delete(memory);
}

void trim() noexcept {}
void clear(void* memory, size_t bytes) { std::memset(memory, 0, bytes); }

void copy(void* to, size_t to_pitch, const void* from, size_t from_pitch, size_t width, size_t runs) {
  check_launch();
  for (size_t run = 0; run < runs && width > 0; ++run)
    std::memcpy(static_cast<char*>(to) + run * to_pitch, static_cast<const char*>(from) + run * from_pitch, width);
}

template <class T>
void multiply(Matrices<T> left, Matrices<T> right, Matrices<T> result, Product kind) {
  for (size_t l = 0; l < result.count; ++l) {
    arma::Mat<Standard<T>> product = matrix_of(left, l) * matrix_of(right, l);
    if (kind == Product::added) product += matrix_of(result, l);
    store(product, result, l);
  }
}

template <class Real>
void multiply_vector(Matrices<Real> matrix, const Real* vector, Real* product) {
  const auto rows = static_cast<int>(matrix.rows), columns = static_cast<int>(matrix.columns),
             leading = static_cast<int>(matrix.leading), step = 1;
  const Real one = 1, zero = 0;
  std::fill_n(product, matrix.adjoint ? columns : rows, zero);
  arma::blas::gemv(matrix.adjoint ? "T" : "N", &rows, &columns, &one, matrix.data, &leading, vector, &step, &zero,
                   product, &step);
}

template <class Real>
void add_gram(Matrices<Real> matrix, Matrices<Real> gram) {
  const arma::Mat<Real> given = matrix_of(matrix);
  store_lower<Real>(matrix_of(gram) + given * given.t(), gram);
}

template <class T>
void diagonalise(Matrices<T> matrices, RealOf<T>* values) {
  for (size_t l = 0; l < matrices.count; ++l) {
    arma::Col<RealOf<T>> own(values + l * matrices.rows, matrices.rows, false, true);
    arma::Mat<Standard<T>> vectors;
    if (!arma::eig_sym(own, vectors, matrix_of(matrices, l))) throw Failure("no eigenvectors");
    store(vectors, matrices, l);
  }
}

template <class Real>
bool cholesky(Matrices<Real> matrix) {
  int size = static_cast<int>(matrix.rows), leading = static_cast<int>(matrix.leading), outcome = 0;
  char lower = 'L';
  arma::lapack::potrf(&lower, &size, matrix.data, &leading, &outcome);
  return outcome == 0;
}

template <class Real>
void solve_factored(Matrices<Real> factor, Real* vector) {
  int size = static_cast<int>(factor.rows), leading = static_cast<int>(factor.leading), one = 1, outcome = 0;
  char lower = 'L';
  arma::lapack::potrs(&lower, &size, &one, factor.data, &leading, vector, &size, &outcome);
}

GECKO_INSTANTIATE_DEVICE(float)
GECKO_INSTANTIATE_DEVICE(double)

void column_squares(Matrices<float> matrix, double* sums) {
  std::fill_n(sums, matrix.columns, 0.0);
  for_each(matrix.rows, matrix.columns, 1,
           [&](size_t i, size_t j, size_t) { sums[j] += double{matrix(i, j)} * matrix(i, j); });
}

/// Here a Half is a whole number of steps, which are about as coarse for a Jacobian's entries.
constexpr float half_step = 0x1p-16;

void round_columns(Matrices<float> from, const float* factors, Matrices<Half> to) {
  for_each(from.rows, from.columns, 1, [&](size_t i, size_t j, size_t) {
    to(i, j) = static_cast<Half>(std::clamp(from(i, j) * factors[j] / half_step + 32768.5F, 0.0F, 65535.0F));
  });
}

/// Larger matrices go the way of a GPU without clusters.
bool has_gram_pass(size_t rows) { return rows <= 1024; }

template <class Stored>
void gram_pass(Matrices<Stored> matrix, const float* weights, const float* vector, float* product) {
  arma::fmat own(matrix.rows, matrix.columns);
  std::transform(matrix.data, matrix.data + own.n_elem, own.begin(), [](Stored entry) {
    return std::is_same_v<Stored, Half> ? (static_cast<float>(entry) - 32768) * half_step
                                        : static_cast<float>(entry);
  });
  arma::fvec between = own.t() * arma::fvec(vector, own.n_rows);
  if (weights != nullptr) between %= arma::fvec(weights, own.n_cols);
  std::ranges::copy(arma::fvec(own * between), product);
}

template void gram_pass(Matrices<float>, const float*, const float*, float*);
template void gram_pass(Matrices<Half>, const float*, const float*, float*);

}  // namespace gecko::core::gpu
