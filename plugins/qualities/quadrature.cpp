#include "quadrature.hpp"

namespace gecko::qualities {
namespace {

/// Of a measure with that total, whose orthonormal polynomials have this three-term recurrence.
Quadrature from_recurrence(const arma::vec& diagonal, const arma::vec& beside, double total) {
  arma::mat jacobi = arma::diagmat(diagonal), vectors;
  for (arma::uword k = 0; k < beside.n_elem; ++k) jacobi(k, k + 1) = jacobi(k + 1, k) = beside[k];
  arma::vec nodes;
  if (!arma::eig_sym(nodes, vectors, jacobi)) throw std::runtime_error("a quadrature rule has overflowed");
  return {nodes, total * arma::square(vectors.row(0).t())};
}

}  // namespace

Quadrature gauss_legendre(std::size_t count) {
  arma::vec beside(count - 1);
  for (std::size_t k = 1; k < count; ++k) beside[k - 1] = 1 / std::sqrt(4 - 1 / std::pow(k, 2));
  return from_recurrence(arma::vec(count), beside, 1);
}

Quadrature condensed(const Quadrature& given, std::size_t count) {
  constexpr double exhausted = 1e-10;
  const double total = arma::accu(given.weights);
  if (!(total > 0)) return {};
  arma::mat basis = arma::sqrt(given.weights / total);
  std::vector<double> diagonal, beside;
  for (;;) {
    arma::vec next = given.nodes % basis.tail_cols(1);
    diagonal.push_back(arma::dot(next, basis.tail_cols(1)));
    for (int pass = 0; pass < 2; ++pass) next -= basis * (basis.t() * next);
    if (diagonal.size() == count || arma::norm(next) < exhausted) break;
    basis.insert_cols(basis.n_cols, next / beside.emplace_back(arma::norm(next)));
  }
  return from_recurrence(arma::vec(diagonal), arma::vec(beside), total);
}

}  // namespace gecko::qualities
