#include "core/method/tiled.hpp"

#include "core/base/threads.hpp"
#include "core/method/gram_pass.hpp"

template <class Real>
using TriangularMatrixSolve = void(const char* side, const char* triangle, const char* transposed, const char* unit,
                                   const int* m, const int* n, const Real* alpha, const Real* a, const int* lda,
                                   Real* b, const int* ldb, std::size_t, std::size_t, std::size_t, std::size_t);
template <class Real>
using TriangularVectorSolve = void(const char* triangle, const char* transposed, const char* unit, const int* n,
                                   const Real* a, const int* lda, Real* x, const int* step, std::size_t,
                                   std::size_t, std::size_t);
extern "C" {
TriangularMatrixSolve<float> strsm_;
TriangularMatrixSolve<double> dtrsm_;
TriangularVectorSolve<float> strsv_;
TriangularVectorSolve<double> dtrsv_;
}

namespace gecko::core {
namespace {

int blas(arma::uword size) { return static_cast<int>(size); }

template <class Real, class Single, class Double>
auto routine(Single* single, Double* twice) {
  return std::get<std::is_same_v<Real, double>>(std::pair(single, twice));
}

/// The lower triangle of c (n x n) = beta c + alpha a a^T, for a (n x inner) stored as it is or transposed.
template <class Real>
void rank_update(int n, int inner, Real alpha, const Real* a, int lda, bool transposed, Real beta, Real* c,
                 int ldc) {
  const bool worth_threads = n >= 96 && 1.0 * n * n * inner > 4e6;
  const int across = worth_threads ? std::max(2, (n + 511) / 512) : 1,
            tile = ((n + across - 1) / across + 7) / 8 * 8;
  std::vector<std::pair<int, int>> tiles;
  for (int offset = (n - 1) / tile * tile; offset >= 0; offset -= tile) {  // The cheap diagonal tiles go last.
    for (int j = 0; j + offset < n; j += tile) tiles.emplace_back(j + offset, j);
  }
  parallel_for(tiles.size(), [&](std::size_t t) {
    const int i = tiles[t].first, j = tiles[t].second, rows = std::min(tile, n - i),
              columns = std::min(tile, n - j);
    const std::ptrdiff_t stride = transposed ? lda : 1;
    Real* out = c + i + std::ptrdiff_t{j} * ldc;
    if (i == j)
      arma::blas::syrk("L", transposed ? "T" : "N", &rows, &inner, &alpha, a + i * stride, &lda, &beta, out, &ldc);
    else
      arma::blas::gemm(transposed ? "T" : "N", transposed ? "N" : "T", &rows, &columns, &inner, &alpha,
                       a + i * stride, &lda, a + j * stride, &lda, &beta, out, &ldc);
  });
}

/// How many groups of columns a pass over the matrix is worth splitting into.
template <class Real>
arma::uword column_groups(const arma::Mat<Real>& matrix) {
  return std::clamp<arma::uword>(matrix.n_elem / 65536, 1, 8);
}

template <class Real>
arma::Mat<Real> column_group(const arma::Mat<Real>& matrix, arma::uword group, arma::uword& first) {
  const arma::uword groups = column_groups(matrix);
  first = matrix.n_cols * group / groups;
  return {const_cast<Real*>(matrix.colptr(first)), matrix.n_rows, matrix.n_cols * (group + 1) / groups - first,
          false, true};
}

}  // namespace

template <class Real>
void gram_matrix(const arma::Mat<Real>& matrix, arma::Mat<Real>& gram) {
  const arma::uword side = std::min(matrix.n_rows, matrix.n_cols);
  const bool wide = side == matrix.n_rows;
  gram.zeros(side, side);
  if (side >= 96 || column_groups(matrix) == 1 || !wide) {
    return rank_update<Real>(blas(side), blas(matrix.n_elem / side), 1, matrix.memptr(), blas(matrix.n_rows), !wide,
                             0, gram.memptr(), blas(side));
  }
  arma::Cube<Real> parts(side, side, column_groups(matrix));  // Few rows and many slices: split the sum instead.
  parallel_for(parts.n_slices, [&](std::size_t group) {
    arma::uword first = 0;
    const arma::Mat<Real> part = column_group(matrix, group, first);
    rank_update<Real>(blas(side), blas(part.n_cols), 1, part.memptr(), blas(side), false, 0,
                      parts.slice_memptr(group), blas(side));
  });
  for (arma::uword group = 0; group < parts.n_slices; ++group) gram += parts.slice(group);
}

template <class Real>
bool cholesky(arma::Mat<Real>& a) {
  int n = blas(a.n_rows);
  const int panel = n < 512 ? n : (n < 2048 ? 128 : 256);
  for (int j = 0; j < n; j += panel) {
    int size = std::min(panel, n - j), info = 0;
    Real* corner = a.colptr(static_cast<arma::uword>(j)) + j;
    char lower = 'L';
    arma::lapack::potrf(&lower, &size, corner, &n, &info);
    const int below = n - j - size;
    if (info != 0 || below == 0) return info == 0;
    parallel_for(static_cast<std::size_t>((below + panel - 1) / panel), [&](std::size_t t) {
      const int first = static_cast<int>(t) * panel, rows = std::min(panel, below - first);
      const Real one = 1;
      routine<Real>(strsm_, dtrsm_)("R", "L", "T", "N", &rows, &size, &one, corner, &n, corner + size + first, &n,
                                    1, 1, 1, 1);
    });
    rank_update<Real>(below, size, -1, corner + size, n, false, 1, corner + size + std::ptrdiff_t{size} * n, n);
  }
  return true;
}

template <class Real>
void solve_factored(const arma::Mat<Real>& factor, arma::Col<Real>& vector) {
  const int n = blas(factor.n_rows), step = 1;
  for (const char* transposed : {"N", "T"})
    routine<Real>(strsv_, dtrsv_)("L", transposed, "N", &n, factor.memptr(), &n, vector.memptr(), &step, 1, 1, 1);
}

template <class Real>
arma::Mat<Real> tiled_times(const arma::Mat<Real>& matrix, const arma::Mat<Real>& vectors) {
  if (column_groups(matrix) == 1) return matrix * vectors;
  std::vector<arma::Mat<Real>> parts(column_groups(matrix));
  parallel_for(parts.size(), [&](std::size_t group) {
    arma::uword first = 0;
    const arma::Mat<Real> part = column_group(matrix, group, first);
    parts[group] = part * vectors.rows(first, first + part.n_cols - 1);
  });
  for (std::size_t group = 1; group < parts.size(); ++group) parts[0] += parts[group];
  return parts[0];
}

template <class Real>
arma::Mat<Real> tiled_transposed_times(const arma::Mat<Real>& matrix, const arma::Mat<Real>& vectors) {
  if (column_groups(matrix) == 1) return matrix.t() * vectors;
  arma::Mat<Real> product(matrix.n_cols, vectors.n_cols, arma::fill::none);
  parallel_for(column_groups(matrix), [&](std::size_t group) {
    arma::uword first = 0;
    const arma::Mat<Real> part = column_group(matrix, group, first);
    product.rows(first, first + part.n_cols - 1) = part.t() * vectors;
  });
  return product;
}

double add_and_dot(arma::vec& vector, double factor, const double* added, const double* next) {
  constexpr arma::uword tile = 8192;
  const auto pass = [&](arma::uword first) {
    const arma::uword size = std::min(tile, vector.n_elem - first);
    double* own = &vector[first];
    for (arma::uword i = 0; added != nullptr && i < size; ++i) own[i] += factor * added[first + i];
    return next != nullptr ? arma::blas::dot(size, own, next + first) : 0;
  };
  if (vector.n_elem <= tile) return pass(0);
  arma::vec sums((vector.n_elem + tile - 1) / tile);
  parallel_for(sums.n_elem, [&](std::size_t t) { sums[t] = pass(t * tile); });
  return arma::accu(sums);
}

arma::vec gram_times(const arma::fmat& matrix, const arma::vec& vector) {
  const auto given = arma::conv_to<arma::fvec>::from(vector);
  arma::fmat sums(matrix.n_rows, column_groups(matrix));
  parallel_for(sums.n_cols, [&](std::size_t group) {
    arma::uword first = 0;
    const arma::fmat part = column_group(matrix, group, first);
    gram_pass(part.memptr(), part.n_rows, part.n_cols, given.memptr(), sums.colptr(group));
  });
  return arma::conv_to<arma::vec>::from(arma::sum(sums, 1));
}

#define GECKO_INSTANTIATE(Real)                                                         \
  template void gram_matrix(const arma::Mat<Real>&, arma::Mat<Real>&);                  \
  template bool cholesky(arma::Mat<Real>&);                                             \
  template void solve_factored(const arma::Mat<Real>&, arma::Col<Real>&);               \
  template arma::Mat<Real> tiled_times(const arma::Mat<Real>&, const arma::Mat<Real>&); \
  template arma::Mat<Real> tiled_transposed_times(const arma::Mat<Real>&, const arma::Mat<Real>&);
GECKO_INSTANTIATE(float)
GECKO_INSTANTIATE(double)
#undef GECKO_INSTANTIATE

}  // namespace gecko::core
