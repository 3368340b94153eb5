#pragma once

#include <gecko/numerics/armadillo.hpp>

namespace gecko::core::sqp {

/// Second derivatives within each signal: a banded matrix, plus one that is diagonal in the sine basis.
struct Curvature {
  static constexpr std::size_t bands = 3;

  /// Entry b of sample i couples it to sample i + b, and stands at b * samples + i.
  std::vector<double> banded, spectral;

  explicit Curvature(std::size_t samples) : banded(bands * samples), spectral(samples) {}

  void add(double factor, const Curvature& other);
  /// Whether a band, or the spectral part, has anything for one signal.
  [[nodiscard]] bool has_band(std::size_t band, std::size_t signal, std::size_t length) const;
  [[nodiscard]] bool has_spectrum(std::size_t signal, std::size_t length) const;

  /// Adds rows C to `product`. Both have a column for each sample of one signal.
  void add_product(std::size_t signal, std::size_t length, const double* rows, std::size_t count,
                   double* product) const;
  /// rows C, for rows with a column for each sample. Any further columns give zeros.
  [[nodiscard]] arma::mat times(const arma::mat& rows, std::size_t length) const;
};

}  // namespace gecko::core::sqp
