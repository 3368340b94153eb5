#pragma once

#include <gecko/plugin.h>

// A plugin prints nothing, and leaves threads to the host.
#ifndef ARMA_WARN_LEVEL
#define ARMA_WARN_LEVEL 0
#endif
#ifndef ARMA_DONT_USE_OPENMP
#define ARMA_DONT_USE_OPENMP
#endif
#include <armadillo>
#include <complex>

namespace gecko::sdk {

using Complex = std::complex<double>;

/// A matrix from its rows. Armadillo's own braces cannot tell a row of two reals from one complex number.
inline arma::cx_mat from_rows(std::initializer_list<std::initializer_list<Complex>> rows) { return {rows}; }

namespace detail {

inline GeckoComplex* raw(Complex* values) { return reinterpret_cast<GeckoComplex*>(values); }
inline const GeckoComplex* raw(const Complex* values) { return reinterpret_cast<const GeckoComplex*>(values); }

/// Views of the host's memory. They are strict: resizing one throws, where it would silently detach.
inline arma::mat view(const double* values, std::size_t rows, std::size_t columns) {
  return {const_cast<double*>(values), rows, columns, false, true};
}
inline arma::cx_mat view(const GeckoComplex* values, std::size_t rows, std::size_t columns) {
  return {reinterpret_cast<Complex*>(const_cast<GeckoComplex*>(values)), rows, columns, false, true};
}

template <class Number>
std::string shape(const arma::Mat<Number>& matrix) {
  return std::to_string(matrix.n_rows) + " x " + std::to_string(matrix.n_cols);
}

[[noreturn]] inline void out_of_range(const std::string& what, std::size_t index, std::size_t count) {
  throw std::out_of_range("it read " + what + " " + std::to_string(index) + ", but there are " +
                          std::to_string(count) + ", counted from 0");
}

inline GeckoPulse describe(const arma::mat& amplitudes, double dt) {
  return {sizeof(GeckoPulse), amplitudes.n_rows, amplitudes.n_cols, dt, amplitudes.memptr()};
}

}  // namespace detail
}  // namespace gecko::sdk
