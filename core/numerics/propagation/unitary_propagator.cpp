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
  arma::cx_mat cotangents(n * n, pulse_.slices, arma::fill::none), sum(n, d), half(n, n);
  for (std::size_t l = pulse_.slices; l-- > 0;) {
    const arma::cx_mat product(slice_products().colptr(l), n, n, false, true);
    sum += product.t() * arma::cx_mat(const_cast<Complex*>(slopes) + (l + 1) * n * d, n, d, false, true);
    half.head_cols(d) = Complex(0, 0.5) * sum;
    arma::cx_mat(cotangents.colptr(l), n, n, false, true) = half + half.t();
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
