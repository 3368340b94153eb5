#include "core/numerics/sqp/curvature.hpp"

#include "core/numerics/linalg/sine_transform.hpp"

namespace gecko::core::sqp {
namespace {

bool any_nonzero(const double* values, std::size_t count) {
  return std::any_of(values, values + count, [](double value) { return value != 0; });
}

void add_scaled_columns(const double* __restrict factors, std::size_t columns, std::size_t rows,
                        const double* __restrict from, double* __restrict to) {
  for (std::size_t l = 0; l < columns && rows == 1; ++l) to[l] += factors[l] * from[l];
  for (std::size_t l = 0; l < columns && rows > 1; ++l) {
    for (std::size_t r = l * rows; r < (l + 1) * rows; ++r) to[r] += factors[l] * from[r];
  }
}

}  // namespace

void Curvature::add(double factor, const Curvature& other) {
  for (std::size_t j = 0; j < banded.size(); ++j) banded[j] += factor * other.banded[j];
  for (std::size_t j = 0; j < spectral.size(); ++j) spectral[j] += factor * other.spectral[j];
}

bool Curvature::has_band(std::size_t band, std::size_t signal, std::size_t length) const {
  return band < length && any_nonzero(&banded[band * spectral.size() + signal * length], length - band);
}

bool Curvature::has_spectrum(std::size_t signal, std::size_t length) const {
  return any_nonzero(&spectral[signal * length], length);
}

void Curvature::add_product(std::size_t signal, std::size_t length, const double* rows, std::size_t count,
                            double* product) const {
  for (std::size_t band = 0; band < bands; ++band) {
    if (!has_band(band, signal, length)) continue;
    const double* entries = &banded[band * spectral.size() + signal * length];
    add_scaled_columns(entries, length - band, count, rows + band * count, product);
    if (band > 0) add_scaled_columns(entries, length - band, count, rows, product + band * count);
  }
  if (!has_spectrum(signal, length)) return;
  arma::mat modes(rows, count, length);
  sine_transform(modes.memptr(), length, count, count, 1);
  modes.each_row() %= arma::rowvec(&spectral[signal * length], length);
  sine_transform(modes.memptr(), length, count, count, 1);
  arma::mat(product, count, length, false, true) += modes;
}

arma::mat Curvature::times(const arma::mat& rows, std::size_t length) const {
  arma::mat product(arma::size(rows));
  for (std::size_t first = 0; first < spectral.size() && !rows.empty(); first += length)
    add_product(first / length, length, rows.colptr(first), rows.n_rows, product.colptr(first));
  return product;
}

}  // namespace gecko::core::sqp
