#include "core/numerics/optimiser/curvature.hpp"

#include "core/numerics/linalg/sine_transform.hpp"

namespace gecko::core::optimiser {
namespace {

bool any_nonzero(const double* values, std::size_t count) {
  return std::any_of(values, values + count, [](double value) { return value != 0; });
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
  const auto add_column = [&](std::size_t to, double factor, std::size_t from) {
    for (std::size_t r = 0; r < count; ++r) product[to * count + r] += factor * rows[from * count + r];
  };
  for (std::size_t band = 0; band < bands; ++band) {
    if (!has_band(band, signal, length)) continue;
    const double* entries = &banded[band * spectral.size() + signal * length];
    for (std::size_t l = 0; l + band < length; ++l) {
      add_column(l, entries[l], l + band);
      if (band > 0) add_column(l + band, entries[l], l);
    }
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

}  // namespace gecko::core::optimiser
