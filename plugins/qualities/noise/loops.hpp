// The filter function's inner loops, over `count` frequencies. A complex signal is its real and imaginary parts.
#pragma once

#include <complex>
#include <cstdint>
#include <span>

namespace gecko::qualities {

/// An entry of a sparse matrix.
struct Link {
  std::uint32_t row, column;
  std::complex<double> value;
};

struct Loops {
  /// x + i y += factor (u + i v), and the same for a real u.
  void (*add)(std::size_t count, std::complex<double> factor, const double* u, const double* v, double* x,
              double* y);
  void (*add_real)(std::size_t count, std::complex<double> factor, const double* u, double* x, double* y);
  /// x + i y *= u + i v
  void (*turn)(std::size_t count, const double* u, const double* v, double* x, double* y);
  /// dt sinc(angle) and cos(angle) for angle = omega dt/2 + shift, from u + i v = exp(i omega dt/2).
  void (*window)(std::size_t count, double dt, double shift, const double* omegas, const double* u, const double* v,
                 double* windows, double* cosines);
  /// The sum of u (x + i y).
  std::complex<double> (*dot)(std::size_t count, const double* u, const double* x, const double* y);
  /// These take `count` complex numbers for each state, and links in the order of their rows. out += i sign links z
  void (*product)(std::size_t count, std::span<const Link> links, double sign, const std::complex<double>* z,
                  std::complex<double>* out);
  /// Adds to each link's value the sum of conj(left[row]) right[column].
  void (*overlaps)(std::size_t count, std::span<Link> links, const std::complex<double>* left,
                   const std::complex<double>* right);
};

/// In the widest vectors that this processor has.
Loops best_loops();

}  // namespace gecko::qualities
