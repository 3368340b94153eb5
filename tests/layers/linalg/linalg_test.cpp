#include "../support.hpp"
#include "core/numerics/linalg/least_squares.hpp"
#include "core/numerics/linalg/sine_transform.hpp"
#include "core/numerics/linalg/sparse.hpp"

namespace gecko::core::test {

inline Panels panels_of(const arma::mat& matrix) {
  return {matrix.n_rows, matrix.n_cols, 1,
          [&](std::size_t column, double* panel) { std::copy_n(matrix.colptr(column), matrix.n_rows, panel); }};
}

TEST_CASE("least squares matches the pseudo-inverse for wide, tall, tiled and deficient matrices") {
  arma::arma_rng::set_seed(1);
  for (const auto& [rows, columns, rank] :
       {std::array<arma::uword, 3>{16, 50, 6}, {50, 16, 6}, {530, 600, 500}, {16, 20'000, 15}}) {
    LeastSquares system;
    const arma::mat matrix = arma::randn(rows, rank) * arma::randn(rank, columns);
    system.assign(panels_of(matrix));
    system.factorise(0);
    const arma::mat inverse = arma::pinv(matrix, 1e-8);
    const arma::vec v = arma::randn(columns), b = matrix * v, shortest = inverse * b;
    const std::size_t expected = rank;
    CHECK(system.rank() == expected);
    CHECK(distance<double>(matrix * system.solve(b), b) < 1e-6);
    CHECK(distance(system.solve(b), shortest) < 1e-2);
    CHECK(arma::norm(matrix * (v - system.solve(system.times(v)))) < 1e-8 * arma::norm(b));
  }
}

TEST_CASE("the sine transform matches its definition for every length") {
  for (const std::size_t length : {1, 2, 3, 4, 15, 16, 17, 100, 316}) {
    arma::vec signal = arma::cos(arma::square(arma::regspace(1.0, static_cast<double>(length)))), expected(length);
    const auto ends = static_cast<double>(length + 1);
    for (std::size_t n = 1; n <= length; ++n) {
      for (std::size_t l = 1; l <= length; ++l)
        expected[n - 1] += std::sqrt(2 / ends) * signal[l - 1] * std::sin(pi * static_cast<double>(n * l) / ends);
    }
    for (const std::size_t count : {1, 5, 11}) {  // Alone, in part of a batch, and in a batch and after it.
      const arma::vec sizes = arma::regspace(1.0, static_cast<double>(count));
      arma::mat rows = sizes * signal.t();
      sine_transform(rows.memptr(), length, count, count, 1);
      CHECK(arma::abs(rows - sizes * expected.t()).max() < 1e-11);
    }
  }
}

TEST_CASE("single precision solves a large system, and hands on one that needs more digits") {
  arma::arma_rng::set_seed(1);
  for (const double smallest : {1.0, 1e-5}) {
    arma::mat matrix = 1e30 * arma::randn(903, 1201);
    const arma::vec v = arma::randn(1201);
    matrix.each_col() %= arma::logspace(0, std::log10(smallest), 903);
    const arma::vec b = matrix * v,
                    shortest = matrix.t() * arma::solve(matrix * matrix.t(), b, arma::solve_opts::fast);
    for (const bool few : {true, false}) {
      LeastSquares system;
      system.assign(panels_of(matrix));
      system.factorise(0, few);
      CHECK(system.surely_reaches(arma::randn(903)) == (smallest == 1));
      CHECK(arma::norm(matrix * system.solve(b, 0.04) - b) <= 0.04 * arma::norm(b));
      CHECK(arma::norm(matrix * system.solve(b) - b) <= 3e-5 * arma::norm(b));
      const arma::vec any = arma::randn(903);
      CHECK(arma::norm(matrix * system.solve(any) - any) <= (smallest == 1 ? 3e-5 : 1e-2) * arma::norm(any));
      CHECK(arma::norm(system.solve(system.times(v)) - shortest) <= (smallest == 1 ? 1e-4 : 1e-2) * arma::norm(v));
    }
  }
}

TEST_CASE("rows of zeros are not reached, though the least shift makes their equations solvable") {
  arma::arma_rng::set_seed(1);
  for (const arma::uword empty : {1, 30, 450, 900}) {
    arma::mat matrix(903, 1801, arma::fill::randn);
    matrix.head_rows(empty).zeros();
    LeastSquares system;
    system.assign(panels_of(matrix));
    system.factorise(0);
    for (int trial = 0; trial < 5; ++trial) CHECK(!system.surely_reaches(arma::randn(903)));
  }
}

TEST_CASE("refinement removes more than the factor's own rounding") {
  struct Inexact final : SingleMatrix {  // the identity, whose solves are off by 1e-4
    void times(const float* vector, bool /*transposed*/, float* product) override {
      std::copy_n(vector, rows, product);
    }
    void gram_times(const float* vector, bool /*rough*/, float* product) override { times(vector, false, product); }
    bool factorise(float /*shift*/) override { return true; }
    void solve_factored(float* vector) override {
      arma::fvec(vector, rows, false, true) %= 1 + 1e-4F * arma::randn<arma::fvec>(rows);
    }
  } matrix;
  arma::arma_rng::set_seed(1);
  matrix.rows = matrix.columns = 100;
  MixedPrecisionNormalEquations equations(matrix);
  equations.set_damping(0, true);
  const arma::vec wanted = arma::randn(100);
  arma::vec found = wanted;
  CHECK(equations.inverse_times(found, LeastSquares::fine));
  CHECK(arma::norm(found - wanted) <= LeastSquares::fine * arma::norm(wanted));
}

TEST_CASE("a shift is raised just until the matrix is definite, and one that never is ends in an error") {
  const arma::mat indefinite{{1, 3}, {3, 1}};  // Its eigenvalues are 4 and -2.
  arma::mat factor;
  const double shift = shifted_cholesky(indefinite, 0, factor);
  CHECK((shift > 2 && shift <= 200));
  factor = arma::trimatl(factor);
  CHECK(distance<double>(factor * factor.t(), indefinite + shift * arma::eye(2, 2)) < 1e-13);
  CHECK(shifted_cholesky(arma::eye(2, 2), 0.5, factor) == 0.5);
  CHECK_THROWS_AS(first_definite_shift(1, 10, 0, [](double) { return false; }), Error);
}

TEST_CASE("sparse products match dense ones") {
  arma::arma_rng::set_seed(1);
  arma::cx_mat dense(7, 5, arma::fill::randn);
  dense.elem(arma::find(arma::real(dense) > 0)).zeros();
  const arma::cx_mat right(5, 2, arma::fill::randn), left(7, 2, arma::fill::randn);
  CHECK(distance<Complex>(times(sparse_of(dense), 7, right), dense * right) < 1e-14);
  CHECK(distance<Complex>(adjoint_times(sparse_of(dense), 5, left), dense.t() * left) < 1e-14);
}

}  // namespace gecko::core::test
