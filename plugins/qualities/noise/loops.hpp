// The filter function's inner loops, over `count` frequencies. A complex signal is its real and imaginary parts.
#pragma once

#include <complex>

namespace gecko::qualities {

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
};

/// In the widest vectors that this processor has.
Loops best_loops();

}  // namespace gecko::qualities
