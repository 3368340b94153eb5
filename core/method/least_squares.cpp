// Large products are cut into tiles that depend on the size alone, and each tile is one call of a
// single-threaded BLAS. That uses every core and rounds the same way on any number of them.
#include "core/method/least_squares.hpp"

#include <gecko/types.hpp>

#include "core/base/threads.hpp"

extern "C" {
void dtrsm_(const char* side, const char* triangle, const char* transposed, const char* unit, const int* m,
            const int* n, const double* alpha, const double* a, const int* lda, double* b, const int* ldb,
            std::size_t, std::size_t, std::size_t, std::size_t);
void dtrsv_(const char* triangle, const char* transposed, const char* unit, const int* n, const double* a,
            const int* lda, double* x, const int* step, std::size_t, std::size_t, std::size_t);
void dpstrf_(const char* triangle, const int* n, double* a, const int* lda, int* pivots, int* rank,
             const double* tolerance, double* work, int* info, std::size_t);
}

namespace gecko::core {
namespace {

int blas(arma::uword size) { return static_cast<int>(size); }

/// The lower triangle of c (n x n) = beta c + alpha a a^T, for a (n x inner) stored as it is or transposed.
void rank_update(int n, int inner, double alpha, const double* a, int lda, bool transposed, double beta, double* c,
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
    double* out = c + i + std::ptrdiff_t{j} * ldc;
    if (i == j)
      arma::blas::syrk("L", transposed ? "T" : "N", &rows, &inner, &alpha, a + i * stride, &lda, &beta, out, &ldc);
    else
      arma::blas::gemm(transposed ? "T" : "N", transposed ? "N" : "T", &rows, &columns, &inner, &alpha,
                       a + i * stride, &lda, a + j * stride, &lda, &beta, out, &ldc);
  });
}

bool cholesky(arma::mat& a) {
  int n = blas(a.n_rows);
  const int panel = n < 512 ? n : (n < 2048 ? 128 : 256);
  for (int j = 0; j < n; j += panel) {
    int size = std::min(panel, n - j), info = 0;
    double* corner = a.colptr(static_cast<arma::uword>(j)) + j;
    char lower = 'L';
    arma::lapack::potrf(&lower, &size, corner, &n, &info);
    const int below = n - j - size;
    if (info != 0 || below == 0) return info == 0;
    parallel_for(static_cast<std::size_t>((below + panel - 1) / panel), [&](std::size_t t) {
      const int first = static_cast<int>(t) * panel, rows = std::min(panel, below - first);
      const double one = 1;
      dtrsm_("R", "L", "T", "N", &rows, &size, &one, corner, &n, corner + size + first, &n, 1, 1, 1, 1);
    });
    rank_update(below, size, -1, corner + size, n, false, 1, corner + size + std::ptrdiff_t{size} * n, n);
  }
  return true;
}

/// How many groups of columns a pass over the matrix is worth splitting into.
arma::uword column_groups(const arma::mat& matrix) { return std::clamp<arma::uword>(matrix.n_elem / 65536, 1, 8); }

arma::mat column_group(const arma::mat& matrix, arma::uword group, arma::uword& first) {
  const arma::uword groups = column_groups(matrix);
  first = matrix.n_cols * group / groups;
  return {const_cast<double*>(matrix.colptr(first)), matrix.n_rows, matrix.n_cols * (group + 1) / groups - first,
          false, true};
}

}  // namespace

void LeastSquares::update() {
  const arma::uword side = std::min(matrix.n_rows, matrix.n_cols);
  gram_.zeros(side, side);
  if (side >= 96 || column_groups(matrix) == 1 || !wide()) {
    return rank_update(blas(side), blas(matrix.n_elem / side), 1, matrix.memptr(), blas(matrix.n_rows), !wide(), 0,
                       gram_.memptr(), blas(side));
  }
  arma::cube parts(side, side, column_groups(matrix));  // Few rows and many slices: split the sum instead.
  parallel_for(parts.n_slices, [&](std::size_t group) {
    arma::uword first = 0;
    const arma::mat part = column_group(matrix, group, first);
    rank_update(blas(side), blas(part.n_cols), 1, part.memptr(), blas(side), false, 0, parts.slice_memptr(group),
                blas(side));
  });
  for (arma::uword group = 0; group < parts.n_slices; ++group) gram_ += parts.slice(group);
}

void LeastSquares::factorise(double damping) {
  const double mean = arma::trace(gram_) / static_cast<double>(gram_.n_rows);
  if (!std::isfinite(mean)) throw Error("the Jacobian has overflowed. Check the units of the model and the pulse.");
  for (shift_ = std::max({damping * mean, 1e-13 * gram_.diag().max(), 1e-280});; shift_ *= 100) {
    factor_ = gram_;
    factor_.diag() += shift_;
    if (cholesky(factor_)) return;
  }
}

arma::vec LeastSquares::inverse_times(arma::vec vector) const {
  const int n = blas(factor_.n_rows), step = 1;
  for (const char* transposed : {"N", "T"})
    dtrsv_("L", transposed, "N", &n, factor_.memptr(), &n, vector.memptr(), &step, 1, 1, 1);
  return vector;
}

arma::mat times(const arma::mat& matrix, const arma::mat& vectors) {
  if (column_groups(matrix) == 1) return matrix * vectors;
  std::vector<arma::mat> parts(column_groups(matrix));
  parallel_for(parts.size(), [&](std::size_t group) {
    arma::uword first = 0;
    const arma::mat part = column_group(matrix, group, first);
    parts[group] = part * vectors.rows(first, first + part.n_cols - 1);
  });
  for (std::size_t group = 1; group < parts.size(); ++group) parts[0] += parts[group];
  return parts[0];
}

arma::mat transposed_times(const arma::mat& matrix, const arma::mat& vectors) {
  if (column_groups(matrix) == 1) return matrix.t() * vectors;
  arma::mat product(matrix.n_cols, vectors.n_cols, arma::fill::none);
  parallel_for(column_groups(matrix), [&](std::size_t group) {
    arma::uword first = 0;
    const arma::mat part = column_group(matrix, group, first);
    product.rows(first, first + part.n_cols - 1) = part.t() * vectors;
  });
  return product;
}

arma::vec LeastSquares::solve(const arma::vec& b) const {
  return wide() ? transposed_times(matrix, inverse_times(b)) : inverse_times(transposed_times(matrix, b));
}

arma::vec LeastSquares::solve_transposed(const arma::vec& v) const {
  return wide() ? inverse_times(times(matrix, v)) : times(matrix, inverse_times(v - project(v)));
}

arma::vec LeastSquares::project(const arma::vec& v) const { return v - solve(times(matrix, v)); }

std::size_t LeastSquares::rank() const {
  arma::mat pivoted = gram_;
  const int n = blas(gram_.n_rows);
  const double tolerance = 1e-12 * gram_.diag().max();
  std::vector<int> pivots(gram_.n_rows);
  std::vector<double> work(2 * gram_.n_rows);
  int rank = 0, info = 0;
  dpstrf_("L", &n, pivoted.memptr(), &n, pivots.data(), &rank, &tolerance, work.data(), &info, 1);
  return static_cast<std::size_t>(rank);
}

}  // namespace gecko::core
