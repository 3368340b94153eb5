#include "losses.hpp"

namespace gecko::open_systems {

using sdk::Complex;

double Losses::cost(const arma::cx_mat& states, arma::cx_mat* slope) const {
  const auto d = static_cast<double>(states.n_cols);
  arma::cx_mat moved(arma::size(states), arma::fill::none);
  double sum = 0;
  for (const Jump& jump : jumps) {
    moved.zeros();
    sdk::for_each_entry(jump.found.matrix, [&](arma::uword row, arma::uword column, Complex value) {
      for (arma::uword j = 0; j < states.n_cols; ++j)
        moved.at(row, j) += plain_product(value, states.at(column, j));
    });
    Complex mean = 0;
    double size = 0;
    for (arma::uword i = 0; i < states.n_elem; ++i) {
      mean += plain_product(std::conj(states[i]), moved[i]);
      size += moved[i].real() * moved[i].real() + moved[i].imag() * moved[i].imag();
    }
    mean /= d;
    sum += jump.rate / 2 * (size / d - std::norm(mean));
    if (slope == nullptr) continue;
    for (arma::uword i = 0; i < states.n_elem; ++i) {
      (*slope)[i] -= plain_product(jump.rate / d * std::conj(mean), moved[i]);
      moved[i] -= plain_product(mean, states[i]);
    }
    sdk::for_each_entry(jump.found.matrix, [&](arma::uword row, arma::uword column, Complex value) {
      const Complex factor = jump.rate / d * std::conj(value);
      for (arma::uword j = 0; j < states.n_cols; ++j)
        slope->at(column, j) += plain_product(factor, moved.at(row, j));
    });
  }
  return sum;
}

}  // namespace gecko::open_systems
