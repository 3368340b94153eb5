// Gauss's rules, from the eigenvalues of a Jacobi matrix (Golub and Welsch, Math. Comp. 23, 221, 1969).
#pragma once

#include <gecko/sdk/arrays.hpp>

namespace gecko::qualities {

struct Quadrature {
  arma::vec nodes, weights;
};

/// For the mean over [-1, 1].
Quadrature gauss_legendre(std::size_t count);

/// A rule of at most `count` nodes that is as good as a given one within [-1, 1], for polynomials of a degree under
/// twice that. The recurrence is from Lanczos's method, with its vectors kept orthogonal.
Quadrature condensed(const Quadrature& given, std::size_t count);

}  // namespace gecko::qualities
