#include "core/numerics/linalg/tiled.hpp"

#include <gecko/types.hpp>

#include "core/base/threads.hpp"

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
void dpstrf_(const char* triangle, const int* n, double* a, const int* lda, int* pivots, int* rank,
             const double* tolerance, double* work, int* info, std::size_t);
}

namespace gecko::core {
namespace {

/// A smaller product runs faster as one call of the BLAS than in tiles.
constexpr int least_tiled = 96;
constexpr double least_products = 4e6;

int blas(arma::uword size) { return static_cast<int>(size); }

template <class Real, class Single, class Double>
auto routine(Single* single, Double* twice) {
  return std::get<std::is_same_v<Real, double>>(std::pair(single, twice));
}

/// The lower triangle of c (n x n) = beta c + alpha a a^T, for a (n x inner) stored as it is or transposed.
template <class Real>
void rank_update(int n, int inner, Real alpha, const Real* a, int lda, bool transposed, Real beta, Real* c,
                 int ldc) {
  const bool worth_threads = n >= least_tiled && 1.0 * n * n * inner > least_products;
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
  return std::clamp<arma::uword>(matrix.n_elem / entries_per_task, 1, 8);
}

/// Calls `work(group, its columns, the index of the first)` for each, on the threads.
template <class Real, class Work>
void for_each_column_group(const arma::Mat<Real>& matrix, const Work& work) {
  const arma::uword groups = column_groups(matrix);
  parallel_for(groups, [&](std::size_t group) {
    const arma::uword first = matrix.n_cols * group / groups, end = matrix.n_cols * (group + 1) / groups;
    const arma::Mat<Real> part(const_cast<Real*>(matrix.colptr(first)), matrix.n_rows, end - first, false, true);
    work(group, part, first);
  });
}

template <class Real>
void gram_of_side(const arma::Mat<Real>& matrix, bool wide, arma::Mat<Real>& gram) {
  const arma::uword side = wide ? matrix.n_rows : matrix.n_cols;
  gram.zeros(side, side);
  if (matrix.empty()) return;
  if (side >= least_tiled || column_groups(matrix) == 1 || !wide) {
    return rank_update<Real>(blas(side), blas(matrix.n_elem / side), 1, matrix.memptr(), blas(matrix.n_rows), !wide,
                             0, gram.memptr(), blas(side));
  }
  arma::Cube<Real> parts(side, side, column_groups(matrix));  // Few rows and many slices: split the sum instead.
  for_each_column_group(matrix, [&](std::size_t group, const arma::Mat<Real>& part, arma::uword /*first*/) {
    rank_update<Real>(blas(side), blas(part.n_cols), 1, part.memptr(), blas(side), false, 0,
                      parts.slice_memptr(group), blas(side));
  });
  for (arma::uword group = 0; group < parts.n_slices; ++group) gram += parts.slice(group);
}

template <class Real>
bool eliminate(arma::Mat<Real>& a, int first, int count, Real sign) {
  int n = blas(a.n_rows);
  // Wider panels suit the BLAS, and narrower ones the threads.
  const int panel = count < 512 ? count : (count < 2048 ? 128 : 256);
  for (int j = first; j < first + count; j += panel) {
    int size = std::min(panel, first + count - j), info = 0;
    Real* corner = a.colptr(static_cast<arma::uword>(j)) + j;
    if (sign < 0) a.submat(j, j, arma::size(size, size)) *= -1;
    char lower = 'L';
    arma::lapack::potrf(&lower, &size, corner, &n, &info);
    const int below = n - j - size, tile = std::max(panel, 128);
    if (info != 0 || below == 0) return info == 0;
    parallel_for(static_cast<std::size_t>((below + tile - 1) / tile), [&](std::size_t t) {
      const int top = static_cast<int>(t) * tile, rows = std::min(tile, below - top);
      routine<Real>(strsm_, dtrsm_)("R", "L", "T", "N", &rows, &size, &sign, corner, &n, corner + size + top, &n, 1,
                                    1, 1, 1);
    });
    const int beside = blas(a.n_cols) - j - size, under = below - beside;
    if (beside == 0) continue;
    Real* rest = corner + size + std::ptrdiff_t{size} * n;
    rank_update<Real>(beside, size, -sign, corner + size, n, false, 1, rest, n);
    if (const Real factor = -sign, one = 1; under > 0)
      arma::blas::gemm("N", "T", &under, &beside, &size, &factor, corner + size + beside, &n, corner + size, &n,
                       &one, rest + beside, &n);
  }
  return true;
}

}  // namespace

void parallel_for_if(bool worth_threads, std::size_t count, const std::function<void(std::size_t)>& task) {
  if (worth_threads) return parallel_for(count, task);
  for (std::size_t index = 0; index < count; ++index) task(index);
}

void overflowed() { throw Error("the Jacobian has overflowed. Check the units of the model and the pulse."); }

template <class Real>
void gram_matrix(const arma::Mat<Real>& matrix, arma::Mat<Real>& gram) {
  gram_of_side(matrix, matrix.n_rows <= matrix.n_cols, gram);
}

void row_gram_matrix(const arma::mat& matrix, arma::mat& gram) { gram_of_side(matrix, true, gram); }

template <class Real>
bool cholesky(arma::Mat<Real>& matrix) {
  return eliminate<Real>(matrix, 0, blas(matrix.n_rows), 1);
}

bool eliminate_columns(arma::mat& matrix, std::size_t first, std::size_t count, double sign) {
  return eliminate(matrix, blas(first), blas(count), sign);
}

double first_definite_shift(double shift, double growth, double floor,
                            const std::function<bool(double)>& factorises) {
  for (; std::isfinite(shift); shift = std::max(growth * shift, floor)) {
    if (factorises(shift)) return shift;
  }
  overflowed();
}

double first_definite_shift(double shift, double largest, const std::function<bool(double)>& factorises) {
  constexpr double growth = 100, rounding = 1e-14;  // A smaller share of the diagonal would not change it.
  return first_definite_shift(shift, growth, std::max(rounding * largest, 1e-280), factorises);
}

double shifted_cholesky(const arma::mat& matrix, double shift, arma::mat& factor) {
  return first_definite_shift(shift, matrix.empty() ? 0 : arma::abs(matrix.diag()).max(), [&](double tried) {
    factor = matrix;
    factor.diag() += tried;
    return cholesky(factor);
  });
}

arma::mat pivoted_cholesky(arma::mat matrix, double tolerance) {
  const int n = blas(matrix.n_rows);
  tolerance *= matrix.diag().max();
  std::vector<int> pivots(matrix.n_rows);
  std::vector<double> work(2 * matrix.n_rows);
  int rank = 0, info = 0;
  dpstrf_("L", &n, matrix.memptr(), &n, pivots.data(), &rank, &tolerance, work.data(), &info, 1);
  arma::mat factor(matrix.n_rows, static_cast<arma::uword>(rank));
  for (arma::uword j = 0; j < factor.n_cols; ++j) {
    for (arma::uword i = j; i < factor.n_rows; ++i)
      factor.at(static_cast<arma::uword>(pivots[i] - 1), j) = matrix.at(i, j);
  }
  return factor;
}

void solve_triangle(const arma::mat& factor, double* vector, bool transposed) {
  const int n = blas(factor.n_rows), step = 1;
  if (n > 0) dtrsv_("L", transposed ? "T" : "N", "N", &n, factor.memptr(), &n, vector, &step, 1, 1, 1);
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
  for_each_column_group(matrix, [&](std::size_t group, const arma::Mat<Real>& part, arma::uword first) {
    parts[group] = part * vectors.rows(first, first + part.n_cols - 1);
  });
  for (std::size_t group = 1; group < parts.size(); ++group) parts[0] += parts[group];
  return parts[0];
}

template <class Real>
arma::Mat<Real> tiled_transposed_times(const arma::Mat<Real>& matrix, const arma::Mat<Real>& vectors) {
  if (column_groups(matrix) == 1) return matrix.t() * vectors;
  arma::Mat<Real> product(matrix.n_cols, vectors.n_cols, arma::fill::none);
  for_each_column_group(matrix, [&](std::size_t /*group*/, const arma::Mat<Real>& part, arma::uword first) {
    product.rows(first, first + part.n_cols - 1) = part.t() * vectors;
  });
  return product;
}

arma::fvec gram_times(const arma::fmat& matrix, const float* vector) {
  arma::fmat sums(matrix.n_rows, column_groups(matrix));
  for_each_column_group(matrix, [&](std::size_t group, const arma::fmat& part, arma::uword /*first*/) {
    gram_pass(part.memptr(), part.n_rows, part.n_cols, vector, sums.colptr(group));
  });
  return arma::sum(sums, 1);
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
