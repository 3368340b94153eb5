#include "core/numerics/propagation/unitary_propagator.hpp"

namespace gecko::core {

const arma::cx_mat& UnitaryPropagator::propagate(const Sector& sector, const PulseView& pulse, Expect expect) {
  sector_ = &sector;
  pulse_ = pulse;
  products_.reset();
  evolve(expect);
  return total_;
}

void UnitaryPropagator::pull_back(const arma::cx_mat& slope, double* gradient) {
  arma::cx_mat half(arma::size(total_));
  half.head_cols(slope.n_cols) = Complex(0, 0.5) * total_.t() * slope;
  trace_with(arma::cx_mat(half + half.t()).memptr(), 0, gradient);
}

void UnitaryPropagator::boundaries(Complex* states) {
  const arma::cx_mat& initial = sector_->initial;
  for (std::size_t l = 0; l <= pulse_.slices; ++l)
    states = std::copy_n(l == 0 ? initial.memptr() : slice_products().colptr(l - 1), initial.n_elem, states);
}

/// A slice moves every state after it, so its cotangent is the sum over those boundaries.
void UnitaryPropagator::pull_back_boundaries(const Complex* slopes, double* gradient) {
  const std::size_t n = total_.n_rows, d = sector_->initial.n_cols;
  const bool is_tiny = n <= 6;  // A call of the BLAS would take longer than the sums.
  arma::cx_mat cotangents(n * n, pulse_.slices, arma::fill::none), sum(n, n);
  arma::cx_mat head(sum.memptr(), n, d, false, true);
  for (std::size_t l = pulse_.slices; l-- > 0;) {
    Complex *product = slice_products().colptr(l), *slope = const_cast<Complex*>(slopes) + (l + 1) * n * d,
            *cotangent = cotangents.colptr(l);
    if (!is_tiny) head += arma::cx_mat(product, n, n, false, true).t() * arma::cx_mat(slope, n, d, false, true);
    for (std::size_t j = 0; is_tiny && j < d; ++j) {
      for (std::size_t i = 0; i < n; ++i) {
        Complex entry = sum.at(i, j);
        for (std::size_t k = 0; k < n; ++k) entry += plain_product(std::conj(product[k + i * n]), slope[k + j * n]);
        sum.at(i, j) = entry;
      }
    }
    for (std::size_t j = 0; j < n; ++j) {
      for (std::size_t i = 0; i < n; ++i) {
        const Complex odd = sum.at(i, j) - std::conj(sum.at(j, i));
        *cotangent++ = {-odd.imag() / 2, odd.real() / 2};
      }
    }
  }
  trace_with(cotangents.memptr(), n * n, gradient);
}

arma::cx_mat& UnitaryPropagator::slice_products() {
  if (products_.empty()) {
    products_.set_size(total_.n_elem, pulse_.slices);
    write_products(products_.memptr());
  }
  return products_;
}

}  // namespace gecko::core
