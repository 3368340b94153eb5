#include "plugins/solvers/lbfgsb.hpp"

#include <doctest/doctest.h>

namespace gecko::solvers {
namespace {

arma::mat filled(arma::uword count, double value) { return arma::ones(count, 1) * value; }

/// Rosenbrock's function, chained over all the variables. Its minimum is 0, where each is 1.
double rosenbrock(const arma::mat& x, arma::mat& gradient) {
  double sum = 0;
  gradient.zeros(arma::size(x));
  for (arma::uword i = 0; i + 1 < x.n_elem; ++i) {
    const double valley = x[i + 1] - x[i] * x[i];
    sum += 100 * valley * valley + (1 - x[i]) * (1 - x[i]);
    gradient[i] -= 400 * x[i] * valley + 2 * (1 - x[i]);
    gradient[i + 1] += 200 * valley;
  }
  return sum;
}

int iterations_of(Lbfgsb& search, const Lbfgsb::Function& function) {
  int count = 0;
  for (double before = HUGE_VAL; count < 1000 && search.iterate(function); before = search.value, ++count)
    REQUIRE(search.value < before);
  return count;
}

}  // namespace

TEST_SUITE_BEGIN("solvers");

TEST_CASE("L-BFGS-B finds Rosenbrock's minimum, and the one against a bound") {
  Lbfgsb free(arma::vec{-1.2, 1}, filled(2, -HUGE_VAL), filled(2, HUGE_VAL), 5);
  CHECK(iterations_of(free, rosenbrock) < 60);
  CHECK(arma::abs(free.x - 1).max() < 1e-9);
  Lbfgsb bounded(arma::vec{-1.2, 1}, filled(2, -2), arma::vec{0.5, 2}, 5);
  CHECK(iterations_of(bounded, rosenbrock) < 60);
  CHECK(bounded.x[0] == 0.5);
  CHECK(std::abs(bounded.x[1] - 0.25) < 1e-8);
}

TEST_CASE("L-BFGS-B meets the optimality conditions of random quadratics in a box") {
  for (int seed = 1; seed <= 20; ++seed) {
    CAPTURE(seed);
    arma::arma_rng::set_seed(seed);
    const arma::uword count = 3 * static_cast<arma::uword>(seed);
    const arma::mat root = arma::randn(2 * count, count), hessian = root.t() * root,
                    centre = 2 * arma::randn(count, 1);
    arma::mat lower = filled(count, -1), upper = filled(count, 1), slope;
    lower[0] = upper[0] = 0.5;
    lower[1] = -(upper[1] = HUGE_VAL);
    const auto quadratic = [&](const arma::mat& x, arma::mat& gradient) {
      REQUIRE(arma::accu(x < lower) + arma::accu(x > upper) == 0);
      gradient = hessian * (x - centre);
      return arma::dot(gradient, x - centre) / 2;
    };
    Lbfgsb search(3 * arma::randn(count, 1), lower, upper, 1 + seed % 7);
    CHECK(iterations_of(search, quadratic) < 150);
    quadratic(search.x, slope);
    CHECK(arma::abs(arma::min(arma::max(search.x - slope, lower), upper) - search.x).max() < 1e-4);
  }
}

TEST_CASE("L-BFGS-B steps back from where its function has no value") {
  const auto barrier = [](const arma::mat& x, arma::mat& gradient) {
    gradient = 100 - 1 / x;
    return 100 * x[0] - std::log(x[0]);
  };
  Lbfgsb search(filled(1, 0.5), filled(1, -HUGE_VAL), filled(1, HUGE_VAL), 5);
  iterations_of(search, barrier);
  CHECK(std::abs(search.x[0] - 0.01) < 1e-8);
}

TEST_SUITE_END();

}  // namespace gecko::solvers
