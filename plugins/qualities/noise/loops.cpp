#include "loops.hpp"

#include <gecko/numerics/instruction_set.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "qualities/noise/loops.cpp"
// clang-format off
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace gecko::qualities::HWY_NAMESPACE {

void add(std::size_t count, std::complex<double> factor, const double* u, const double* v, double* HWY_RESTRICT x,
         double* HWY_RESTRICT y) {
  for (std::size_t w = 0; w < count; ++w) {
    x[w] += factor.real() * u[w] - factor.imag() * v[w];
    y[w] += factor.real() * v[w] + factor.imag() * u[w];
  }
}

void add_real(std::size_t count, std::complex<double> factor, const double* u, double* HWY_RESTRICT x,
              double* HWY_RESTRICT y) {
  for (std::size_t w = 0; w < count; ++w) {
    x[w] += factor.real() * u[w];
    y[w] += factor.imag() * u[w];
  }
}

void turn(std::size_t count, const double* u, const double* v, double* HWY_RESTRICT x, double* HWY_RESTRICT y) {
  for (std::size_t w = 0; w < count; ++w) {
    const double real = x[w] * u[w] - y[w] * v[w];
    y[w] = x[w] * v[w] + y[w] * u[w];
    x[w] = real;
  }
}

void window(std::size_t count, double dt, double shift, const double* omegas, const double* u, const double* v,
            double* HWY_RESTRICT windows, double* HWY_RESTRICT cosines) {
  const double c = std::cos(shift), s = std::sin(shift);
  for (std::size_t w = 0; w < count; ++w) {
    // The sine of a sum comes from its parts, except where that would cancel.
    const double angle = omegas[w] * dt / 2 + shift, square = angle * angle, small = square < 1e-4 ? 1 : 0;
    cosines[w] = u[w] * c - v[w] * s;
    windows[w] =
        dt * (small * (1 - square / 6 * (1 - square / 20)) + (1 - small) * (v[w] * c + u[w] * s) / (angle + small));
  }
}

Loops all_loops() { return {add, add_real, turn, window}; }

}  // namespace gecko::qualities::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gecko::qualities {

Loops best_loops() { return GECKO_BEST_VERSION(all_loops)(); }

}  // namespace gecko::qualities
#endif
